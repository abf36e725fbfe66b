"""More from one graph: many seed sets in shared passes, and an update beside a fresh build."""

import json
from argparse import Namespace
from pathlib import Path

import numpy as np

import shapes
from graphs import Graph, prepare
from measure import mebibytes, print_table, run, warm
from ours import Ours
from side_by_side import URL_LINKS, Timed, begin, compare

SHARED_SCALE, SHARED_SETS, MANY_SETS, SEEDS_EACH = 22, 16, 1000, 5
CHANGED_EVERY = 200


def write_sets(path: Path, graph: Graph, count: int) -> list[list[int]]:
    sets = np.random.default_rng(1).integers(graph.nodes, size=(count, SEEDS_EACH)).tolist()
    path.write_text("set\tid\n" + "".join(f"{name}\t{seed}\n" for name, seeds in enumerate(sets) for seed in seeds))
    return sets


def sets_part(options: Namespace) -> None:
    ours, file = Ours(options.program, options.folder), options.folder / "sets.tsv"

    def iterate(program: Ours, *arguments: object) -> float:
        return program.call("iterate", *ours.files, "--restart", *arguments, memory="2GiB").seconds

    def singly(program: Ours) -> Timed:
        return lambda: sum(iterate(program, *(f"--seed={seed}" for seed in seeds)) for seeds in sets)

    graph = prepare(options.program, "rmat", SHARED_SCALE, options.folder)
    ours.build(graph.pairs, "--input-format", "u32")
    sets = write_sets(file, graph, SHARED_SETS)
    begin("Seed sets at 2 GiB")
    others = {"a run for each": singly(ours)}
    if options.earlier:
        others["a run for each, earlier"] = singly(Ours(options.earlier, options.folder))
    compare(options, f"{SHARED_SETS} sets, {graph.name}", lambda: iterate(ours, "--seed-sets", file), others)

    rows: list[list[object]] = []
    for name in (name for name in options.graphs if name not in ("rmat", "uniform", "hosts")):
        graph = prepare(options.program, name, options.scale, options.folder)
        ours.build(graph.pairs, "--input-format", "u32")
        write_sets(file, graph, MANY_SETS)
        done = ours.call("iterate", *ours.files, "--seed-sets", file, "--top", 100, memory="64MiB")
        rows.append([graph.name, done.seconds, mebibytes(done.peak_bytes), mebibytes(ours.ranks.stat().st_size)])
    print_table(f"{MANY_SETS} sets with --top 100 at 64 MiB", ["graph", "seconds", "peak MiB", "I, MiB"], rows)
    file.unlink()
    ours.clear()


def write_changes(links: Path, added: Path, removed: Path) -> None:
    """Some links go, and as many come from the same sources: one in ten to a new page."""
    with links.open("rb") as lines, added.open("wb") as adding, removed.open("wb") as removing:
        target = b""
        for number, line in enumerate(lines):
            if number % CHANGED_EVERY == 1:
                removing.write(line)
                is_new = number % (10 * CHANGED_EVERY) == 1
                adding.write(line.split(b"\t")[0] + b"\t" + target + (b"?new\n" if is_new else b"\n"))
            elif number % CHANGED_EVERY == 0:
                target = line.split()[1]


def updates_part(options: Namespace) -> None:
    folder = options.folder
    ours, urls = Ours(options.program, folder), shapes.urls(folder, URL_LINKS)
    files = added, removed, links, ranks = [folder / name for name in ("add.tsv", "remove.tsv", "new.L", "new.I")]
    write_changes(urls, added, removed)

    def build() -> float:
        warm(urls)
        return ours.build(urls).seconds

    def update() -> float:
        links.unlink(missing_ok=True)
        changes = ["--add", added, "--remove", removed, "--output", links]
        return ours.call("update", "--links", ours.links, *changes, memory="256MiB").seconds

    def passes(*start: object) -> int:
        ours.call("iterate", "--links", links, "--ranks", ranks, "--restart", *start, memory="256MiB")
        return int(json.loads(run(options.program, "info", ranks, "--json").output)["passes"])

    build()
    begin("An update at 256 MiB")
    compare(options, "1% of the links, URLs", update, {"a fresh build": build})
    ours.iterate()
    print(f"\nPasses: {passes()} cold, {passes('--start', ours.ranks, '--start-links', ours.links)} warm.")
    for file in files:
        file.unlink()
    ours.clear()
