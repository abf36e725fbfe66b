"""pr-extsort beside other programs, and its two engines beside each other."""

import json
import subprocess
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

import peers
from graphs import Graph, prepare
from measure import Ranks, Result, mebibytes, print_row, print_table, run, warm
from ours import Ours


def errors(result: Result, exact: Ranks) -> tuple[float | None, float | None]:
    """The L1 error, and the largest relative error of the top five, which are all that GAP prints."""
    top = result.top_ranks
    if result.ranks is not None:
        top = {node: result.ranks[node] for node in np.argpartition(exact, -5)[-5:]}
    l1 = None if result.ranks is None else float(np.abs(result.ranks - exact).sum())
    return l1, max((float(abs(rank / exact[node] - 1)) for node, rank in top.items()), default=None)


def other_programs(options: Namespace, graph: Graph, passes: int) -> Iterator[Result]:
    if options.gap:
        yield from peers.gap(options.gap, graph, passes)
    if options.webgraph:
        yield from peers.webgraph(options.webgraph, graph, options.webgraph_passes, options.folder)
    if not options.no_networkit:
        yield from peers.networkit(graph, options.folder)


def compare_on(options: Namespace, graph: Graph) -> None:
    ours, output = Ours(options.program, options.folder), options.folder / "ranks.tsv"
    builds, whole, power, auto, tight = [], [], [], [], []
    for _ in range(options.rounds):
        warm(graph.text)
        whole.append(ours.call("rank", graph.text, "--order", "id", "--output", output, memory="256MiB"))
        builds.append(ours.build(graph.text))
        tight.append(ours.iterate("--iterations", 5, memory="32MiB"))
        power.append(ours.iterate("--solver", "power"))
        auto.append(ours.iterate("--solver", "auto"))
    output.unlink()
    ranks = ours.dense_ranks()
    ours.iterate("--solver", "power", "--tolerance", 1e-13)
    exact = ours.dense_ranks()
    ours.clear()

    def setting(name: str, runs: list) -> Result:
        return Result(name, None, median(each.median() for each in runs), None, None, runs[0].run.peak_bytes)

    main = setting("pr-extsort", power)
    main.prepare, main.text_to_ranks = (median(each.seconds for each in runs) for runs in (builds, whole))
    main.passes, main.ranks, main.peak_bytes = len(auto[0].lines), ranks, max(each.peak_bytes for each in whole)
    results = [main, setting("pr-extsort, 32 MiB", tight)]

    def row(result: Result) -> list[object]:
        times = [(getattr(result, name), getattr(main, name)) for name in ("prepare", "per_pass", "text_to_ranks")]
        timed = [figure for theirs, own in times for figure in (theirs, theirs and theirs / own)]
        return [result.name, *timed, result.passes, mebibytes(result.peak_bytes), *errors(result, exact)]

    header = ["program", "prepare s", "ratio", "pass s", "ratio", "text to ranks s", "ratio", "passes", "peak MiB"]
    title = f"{graph.name}: {graph.nodes:,} nodes, {graph.links:,} links"
    print_table(title, [*header, "L1 error", "top 5 error"], [row(result) for result in results])
    for result in other_programs(options, graph, len(power[0].lines)):
        print_row(row(result))
    solvers = [(len(runs[0].lines), median(each.seconds for each in runs)) for runs in (power, auto)]
    print(f"\nBytes of L per link per pass: {power[0].median('link_bytes_read') / graph.links:.2f}")
    print("Power: {} passes, {:.3f} s. Auto: {} passes, {:.3f} s.".format(*solvers[0], *solvers[1]), flush=True)


def peers_part(options: Namespace) -> None:
    for name in options.graphs:
        compare_on(options, prepare(options.program, name, options.scale, options.folder))


def build_bare_sort(root: Path) -> str:
    build = ["cargo", "bench", "--bench", "bare_sort", "--no-run", "--message-format", "json"]
    messages = subprocess.run(build, cwd=root, capture_output=True, text=True, check=True).stdout.splitlines()
    return next(m["executable"] for m in map(json.loads, messages) if m.get("target", {}).get("kind") == ["bench"])


def engines_part(options: Namespace) -> None:
    bare_sort = options.bare_sort or build_bare_sort(options.root)
    graph, ours = prepare(options.program, "rmat", options.scale, options.folder), Ours(options.program, options.folder)
    ours.build(graph.pairs, "--input-format", "u32")
    planned = ours.iterate("--iterations", 9).median()
    merge = ours.iterate("--iterations", options.rounds, "--engine", "merge")
    rows: list[list[object]] = [["planned pass", planned, merge.median() / planned], ["merge pass", merge.median(), 1]]
    for size in (16, 32):
        seconds = median(run(bare_sort, graph.links, size, options.folder).seconds for _ in range(options.rounds))
        rows.append([f"bare extsort, {size}-byte records", seconds, merge.median() / seconds])
    print_table(f"Engines on {graph.name} at 256 MiB", ["work", "seconds", "merge pass / this"], rows)
    print(f"\nThe merge engine's peak: {mebibytes(merge.run.peak_bytes)} MiB")
    ours.clear()
