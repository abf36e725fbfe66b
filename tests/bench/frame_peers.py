"""From one polars frame of links to a frame of ranks. Prints the seconds and the bytes that the call added."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl

DAMPING, TOLERANCE = 0.85, 1e-9


def with_pr_extsort(links: pl.DataFrame, memory: str) -> pl.DataFrame:
    import pr_extsort

    return pr_extsort.rank(links, source="source", target="target", memory=memory).to_polars()


def with_igraph(links: pl.DataFrame, _: str) -> pl.DataFrame:
    import igraph

    ranks = igraph.Graph(edges=links.to_numpy(), directed=True).pagerank(damping=DAMPING)
    return pl.DataFrame({"rank": ranks}).with_row_index("id")


def with_scipy(links: pl.DataFrame, _: str) -> pl.DataFrame:
    from scipy.sparse import csr_array

    sources, targets = links["source"].to_numpy(), links["target"].to_numpy()
    nodes = int(max(sources.max(), targets.max())) + 1
    degrees = np.bincount(sources, minlength=nodes)
    matrix = csr_array((1 / degrees[sources], (targets, sources)), shape=(nodes, nodes))
    ranks, change, is_terminal = np.full(nodes, 1 / nodes), 1.0, degrees == 0
    while change >= TOLERANCE:
        following = DAMPING * (matrix @ ranks) + (1 - DAMPING + DAMPING * ranks[is_terminal].sum()) / nodes
        ranks, change = following, np.abs(following - ranks).sum()
    return pl.DataFrame({"rank": ranks}).with_row_index("id")


def status(name: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(name))


def main() -> None:
    program, pairs, memory = sys.argv[1:]
    ends = np.fromfile(pairs, np.uint32).reshape(-1, 2)
    links = pl.DataFrame({"source": ends[:, 0].astype(np.int64), "target": ends[:, 1].astype(np.int64)})
    del ends
    rank = globals()[f"with_{program}"]
    small = pl.DataFrame({"source": np.arange(100) % 37, "target": np.arange(100) % 23})
    small_times = []
    for _ in range(21):
        start = time.perf_counter()
        rank(small, memory)
        small_times.append(time.perf_counter() - start)
    # This sets the peak back to what is resident now.
    Path("/proc/self/clear_refs").write_text("5")
    before, start = status("VmRSS"), time.perf_counter()
    ranks = rank(links, memory)
    figures = [time.perf_counter() - start, status("VmHWM") - before, np.median(small_times), ranks["rank"].max()]
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
