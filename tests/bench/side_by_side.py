"""Whole runs beside graph-mate and polars, and passes beside PCPM and an earlier release. The programs take turns."""

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from statistics import median

import peers
import shapes
from graphs import prepare
from measure import Run, print_row, print_table, run, warm
from ours import Ours, Passes

HOSTS = 4_000_000
URL_LINKS = 1 << 25
TEXT_SCALE = 23

Timed = Callable[[], float]


def compare(options: Namespace, work: str, ours: Timed, others: dict[str, Timed]) -> None:
    rounds = [[timed() for timed in (ours, *others.values())] for _ in range(options.rounds)]
    own, *theirs = map(median, zip(*rounds, strict=True))
    for name, seconds in zip(others, theirs, strict=True):
        print_row([work, name, own, seconds, seconds / own])


def begin(title: str) -> None:
    print_table(title, ["work", "against", "ours s", "theirs s", "ratio"], [])


def builds_part(options: Namespace) -> None:
    folder = options.folder
    ours = Ours(options.program, folder)
    one_thread = Ours(options.program, folder, threads=1)
    text = prepare(options.program, "rmat", TEXT_SCALE, folder).text
    urls = shapes.urls(folder, URL_LINKS)

    def warmed(links: Path, timed: Callable[[], Run]) -> Timed:
        def seconds() -> float:
            warm(links)
            return timed().seconds

        return seconds

    def rank(links: Path, output: Path) -> Timed:
        return warmed(links, lambda: ours.call("rank", links, "--output", output, memory="256MiB"))

    def script(name: str, links: Path, *more: Path) -> Timed:
        return warmed(links, lambda: run(sys.executable, Path(__file__).with_name(name), links, *more))

    begin("From text, at 256 MiB")
    parquet, tsv = folder / "ranks.parquet", folder / "ranks.tsv"
    graph_mate = {"graph-mate": script("graph_mate_peer.py", text)}
    compare(options, "text to ranks, R-MAT", rank(text, parquet), graph_mate)
    slower = {"1 thread": warmed(text, lambda: one_thread.build(text))}
    compare(options, "build, R-MAT", warmed(text, lambda: ours.build(text)), slower)
    compare(options, "text to ranks, URLs", rank(urls, tsv), {"polars and SciPy": script("polars_peer.py", urls, tsv)})
    parquet.unlink()
    tsv.unlink()
    ours.clear()


def static_part(options: Namespace) -> None:
    """The static binary has another C library, and so another allocator and another `memcpy`."""
    folder = options.folder
    hosts = shapes.hosts(folder, HOSTS // 4)
    works: dict[str, list[object]] = {
        "R-MAT": [prepare(options.program, "rmat", 21, folder).text],
        "URLs": [shapes.urls(folder, URL_LINKS // 8)],
        "hosts": [hosts.links, "--nodes", hosts.nodes],
    }
    output = folder / "ranks.parquet"

    def rank(program: Path, inputs: list[object]) -> Timed:
        return lambda: Ours(program, folder).call("rank", *inputs, "--output", output, memory="256MiB").seconds

    begin("The static binary, from text to ranks at 256 MiB")
    for name, inputs in works.items():
        compare(options, name, rank(options.static, inputs), {"the usual build": rank(options.program, inputs)})
    output.unlink()


def passes_part(options: Namespace) -> None:
    ours = Ours(options.program, options.folder)
    begin("Passes at 256 MiB")
    for name in options.graphs:
        others: dict[str, Timed] = {}
        if name == "hosts":
            hosts = shapes.hosts(options.folder, HOSTS)
            ours.build(hosts.links, "--nodes", hosts.nodes)
        else:
            graph = prepare(options.program, name, options.scale, options.folder)
            if options.pcpm:
                others["PCPM"] = peers.pcpm_pass(options.pcpm, graph, 5 if graph.links > 10**8 else 100)
            ours.build(graph.pairs, "--input-format", "u32")
        if options.earlier:
            others["earlier"] = lambda: passes_of(Ours(options.earlier, options.folder)).seconds

        rounds = [(passes_of(ours), {peer: timed() for peer, timed in others.items()}) for _ in range(options.rounds)]
        each_pass = median(passes.median() for passes, _ in rounds)
        all_passes = median(passes.seconds for passes, _ in rounds)
        print_row([f"all {len(rounds[0][0].lines)} passes, {Path(name).name}", None, all_passes, None, None])
        for peer in others:
            work, own = ("the median pass", each_pass) if peer == "PCPM" else ("all passes", all_passes)
            theirs = median(times[peer] for _, times in rounds)
            print_row([work, peer, own, theirs, theirs / own])
    ours.clear()


def passes_of(program: Ours) -> Passes:
    warm(program.links)
    return program.iterate()
