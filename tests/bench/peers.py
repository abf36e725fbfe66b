"""The other programs, each at the best settings that we found for it."""

import json
import re
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from numpy.typing import NDArray

from graphs import Graph
from measure import DAMPING, THREADS, TOLERANCE, Result, run, warm

GRID_PARTITIONS = 32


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


def gridgraph(programs: Path, graph: Graph, passes: int, folder: Path) -> Result:
    """With a budget of 1 GB, less than its links take, it reads them past the page cache."""
    grid = folder / "grid"
    warm(graph.pairs)
    prepared = run(programs / "preprocess", "-i", graph.pairs, "-o", grid, "-v", graph.nodes, "-p", GRID_PARTITIONS)
    done = run(programs / "pagerank", grid, passes, 1)
    degrees, total = numbers(r"([\d.]+) seconds", done.output)
    ranks = np.fromfile(grid / "pagerank", np.float32, graph.nodes).astype(np.float64) / graph.nodes
    shutil.rmtree(grid)
    per_pass = (total - degrees) / passes
    return Result("GridGraph", prepared.seconds + degrees, per_pass, passes, None, done.peak_bytes, ranks)


def lumos(programs: Path, graph: Graph, passes: int, folder: Path) -> Result:
    """The same budget and grid as GridGraph's. It uses the partitioning that Lumos recommends."""
    grid = folder / "grid"
    warm(graph.pairs)
    layout = ["-v", graph.nodes, "-p", GRID_PARTITIONS, "-t", 0, "-m", 0]
    prepared = run(programs / "preprocess", "-i", graph.pairs, "-o", grid, *layout)
    done = run(programs / "pagerank", grid, passes, 1)
    seconds = numbers(r"pagerank took ([\d.]+) seconds", done.output)[0]
    ranks = np.fromfile(grid / "pagerank", np.float32, graph.nodes).astype(np.float64) / graph.nodes
    renumbered = np.fromfile(grid / "otn", np.uint32, graph.nodes)
    shutil.rmtree(grid)
    return Result("Lumos", prepared.seconds, seconds / passes, passes, None, done.peak_bytes, ranks[renumbered])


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
