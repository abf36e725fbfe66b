"""The Python package beside igraph and SciPy. It must be installed where this runs."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from statistics import median

from graphs import prepare
from measure import mebibytes, print_table, run

# About 30 million links.
SCALE = 21
PROGRAMS = [("pr_extsort", "48MiB"), ("pr_extsort", "1GiB"), ("scipy", ""), ("igraph", "")]


def frames_part(options: Namespace) -> None:
    script = Path(__file__).with_name("frame_peers.py")
    for name in options.graphs:
        graph = prepare(options.program, name, SCALE, options.folder)
        rounds = [
            [
                json.loads(run(sys.executable, script, program, graph.pairs, memory).output)
                for program, memory in PROGRAMS
            ]
            for _ in range(options.rounds)
        ]
        rows: list[list[object]] = []
        for (program, memory), results in zip(PROGRAMS, zip(*rounds, strict=True), strict=True):
            seconds, added, small, greatest = map(median, zip(*results, strict=True))
            rows.append([f"{program} {memory}", seconds, mebibytes(added), 1000 * small, f"{greatest:.6e}"])
        header = ["program", "seconds", "added MiB", "100 links, ms", "greatest rank"]
        print_table(f"A frame of {graph.links:,} links ({graph.name}) to a frame of ranks", header, rows)
