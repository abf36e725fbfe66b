"""Text to ranks with graph-mate, which works in memory and in single precision. Argument: the links."""

import sys

import graph_mate

from measure import DAMPING

# Single precision cannot show a change of 1e-9.
TOLERANCE = 1e-7

graph = graph_mate.DiGraph.load(sys.argv[1], file_format=graph_mate.FileFormat.EdgeList)
result = graph.page_rank(max_iterations=100, tolerance=TOLERANCE, damping_factor=DAMPING)
print(result.ran_iterations, result.scores().sum())
