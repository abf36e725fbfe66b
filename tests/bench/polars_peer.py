"""Text to ranks in memory, as a user of polars and SciPy would write it. Arguments: the links, the output."""

import sys

import numpy as np
import polars as pl
from scipy import sparse

from measure import DAMPING, TOLERANCE


def main(links: str, output: str) -> None:
    kind = pl.Categorical(pl.Categories("ids"))
    frame = pl.scan_csv(links, separator="\t", has_header=False, schema={"source": kind, "target": kind}).collect()
    sources, targets = (frame[end].to_physical().to_numpy() for end in frame.columns)
    nodes = int(max(sources.max(), targets.max())) + 1
    backlinks = sparse.csr_array((np.ones(len(sources), bool), (targets, sources)), shape=(nodes, nodes)).astype(float)
    degrees = np.bincount(backlinks.indices, minlength=nodes)
    is_terminal, shares = degrees == 0, 1 / np.maximum(degrees, 1)
    ranks, change = np.full(nodes, 1 / nodes), 1.0
    while change >= TOLERANCE:
        jump = (1 - DAMPING + DAMPING * ranks[is_terminal].sum()) / nodes
        following = jump + DAMPING * (backlinks @ (ranks * shares))
        ranks, change = following, np.abs(following - ranks).sum()
    ids = pl.Series(np.arange(nodes, dtype=np.uint32)).cat.to(kind)
    pl.DataFrame({"id": ids, "rank": ranks}).sort("rank", descending=True).write_csv(output, separator="\t")


if __name__ == "__main__":
    main(*sys.argv[1:])
