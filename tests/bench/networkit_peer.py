"""Ranks a graph with NetworKit, in a process of its own: TEXT NODES OUTPUT."""

import json
import sys
import time
from pathlib import Path

import networkit as nk
import numpy as np

from graphs import read_columns
from measure import DAMPING, TOLERANCE


def main() -> None:
    start = time.perf_counter()
    table = read_columns(Path(sys.argv[1]), {"source": "uint32", "target": "uint32"})
    links = np.column_stack([column.to_numpy() for column in table.columns[::-1]]).view(np.uint64).ravel()
    del table
    # Sorted links go in much faster than shuffled ones, the sort included.
    links.sort()
    graph = nk.Graph(int(sys.argv[2]), directed=True)
    for part in np.array_split(links, 64):
        graph.addEdges((part >> np.uint64(32), part & np.uint64(0xFFFF_FFFF)))
    loaded = time.perf_counter()
    sinks = nk.centrality.SinkHandling.DistributeSinks
    ranking = nk.centrality.PageRank(graph, damp=DAMPING, tol=TOLERANCE, distributeSinks=sinks)
    ranking.norm = nk.centrality.Norm.L1_NORM
    ranking.run()
    print(json.dumps([loaded - start, time.perf_counter() - loaded, ranking.numberOfIterations()]))
    np.array(ranking.scores()).tofile(sys.argv[3])


if __name__ == "__main__":
    main()
