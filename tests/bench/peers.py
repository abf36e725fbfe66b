"""The other programs, each at the best settings that we found for it."""

import json
import re
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import numpy as np
from numpy.typing import NDArray

from graphs import Graph
from measure import DAMPING, THREADS, TOLERANCE, Result, run, warm

GRIDS = (8, 32, 64)


def numbers(pattern: str, text: str) -> list[float]:
    return [float(found) for found in re.findall(pattern, text)]


def gap(program: Path, graph: Graph, passes: int) -> list[Result]:
    """Its 32-bit floats cannot show a change of 1e-9, so it gets as many passes as our power method took."""
    warm(graph.text)
    done = run(program, "-f", graph.text, "-n", 3, "-i", passes, "-t", 0, "-a")
    load = sum(numbers(r"(?:Read|Build) Time: *([\d.]+)", done.output))
    trial = median(numbers(r"Trial Time: *([\d.]+)", done.output))
    top = {int(node): float(rank) for node, rank in re.findall(r"^(\d+):([\d.e-]+)$", done.output, re.MULTILINE)}
    return [Result("GAP", load, trial / passes, passes, load + trial, done.peak_bytes, top_ranks=top)]


def compressed_rows(graph: Graph, by: int) -> tuple[NDArray[np.int64], NDArray[np.uint32]]:
    """The offsets and the other ends of the links, sorted by source (0) or by target (1)."""
    ends = np.fromfile(graph.pairs, np.uint32).reshape(-1, 2)
    if by == 0:
        ends = ends[:, ::-1].copy()
    links = ends.view(np.uint64).ravel()
    links.sort()
    return np.searchsorted(links, np.arange(graph.nodes + 1, dtype=np.uint64) << 32), ends[:, 0].copy()


def pcpm_pass(program: Path, graph: Graph, passes: int) -> Callable[[], float]:
    """Returns a function that times one pass, as the mean of `passes`. The graph is in PCPM's own binary form."""
    path = graph.pairs.with_suffix(".csr")
    if not path.exists():
        offsets, ends = compressed_rows(graph, by=0)
        with path.with_suffix(".part").open("wb") as draft:
            draft.writelines([np.append([graph.nodes, graph.links], offsets[:-1]).astype(np.uint32), ends])
        path.with_suffix(".part").rename(path)

    def timed() -> float:
        done = run(program.resolve(), path.name, THREADS, passes, folder=path.parent)
        return numbers(r"\.csr, ([\d.]+)", done.output)[0] / passes

    return timed


def gridgraph(programs: Path, graph: Graph, passes: int, folder: Path) -> list[Result]:
    """Picks the best grid from cache, then ranks with a budget that makes it read past the cache."""

    def rank(grid: Path, passes: int, gigabytes: int) -> tuple[float, int]:
        done = run(programs / "pagerank", grid, passes, gigabytes)
        degrees, total = numbers(r"([\d.]+) seconds", done.output)
        return (total - degrees) / passes, done.peak_bytes

    tried = []
    for partitions in GRIDS:
        grid = folder / f"grid-{partitions}"
        warm(graph.pairs)
        prepared = run(programs / "preprocess", "-i", graph.pairs, "-o", grid, "-v", graph.nodes, "-p", partitions)
        tried.append((rank(grid, 2, 16)[0], prepared.seconds, partitions))
    cached, prepare, partitions = min(tried)
    best = folder / f"grid-{partitions}"
    per_pass, peak = rank(best, passes, 1)
    ranks = np.fromfile(best / "pagerank", np.float32, graph.nodes).astype(np.float64) / graph.nodes
    for grid in folder.glob("grid-*"):
        shutil.rmtree(grid)
    results = [Result("GridGraph, cached", prepare, cached)]
    name = "GridGraph, direct" if 8 * graph.links > 1 << 30 else "GridGraph, 1 GB"
    return [*results, Result(name, prepare, per_pass, passes, None, peak, ranks)]


def webgraph(programs: Path, graph: Graph, most_passes: int, folder: Path) -> list[Result]:
    """It ranks the transpose, and its threshold is on the error bound rather than the change."""
    base, output, tool = folder / "transpose", folder / "transpose.ranks", programs / "webgraph"
    warm(graph.text)
    columns = ["--source-column", 1, "--target-column", 0]
    sizes = ["--num-nodes", graph.nodes, "-t", THREADS, "-m", "25%"]
    built = run(tool, "from", "arcs", *columns, *sizes, base, stdin=graph.text)
    indexes = [run(tool, "build", index, base) for index in ("ef", "dcf")]
    stop = ["--threshold", TOLERANCE * DAMPING / (1 - DAMPING), "--max-iter", most_passes]
    ranked = run(programs / "webgraph-rank", "pagerank", base, "-o", output, "--fmt", "java", "-t", THREADS, *stop)
    passes = int(max(numbers(r"(?i)iteration (\d+)", ranked.output)))
    steps = [built, *indexes, ranked]
    name = "webgraph" if passes < most_passes else "webgraph, stopped early"
    total = sum(step.seconds for step in steps)
    peak, ranks = max(step.peak_bytes for step in steps), np.fromfile(output, ">f8").astype(np.float64)
    for file in folder.glob("transpose.*"):
        file.unlink()
    return [Result(name, built.seconds, ranked.seconds / passes, passes, total, peak, ranks)]


def networkit(graph: Graph, folder: Path) -> list[Result]:
    output = folder / "networkit.f64"
    warm(graph.text)
    done = run(sys.executable, Path(__file__).with_name("networkit_peer.py"), graph.text, graph.nodes, output)
    load, seconds, passes = json.loads(done.output.splitlines()[-1])
    ranks = np.fromfile(output)
    output.unlink()
    return [Result("NetworKit", load, seconds / passes, passes, load + seconds, done.peak_bytes, ranks)]
