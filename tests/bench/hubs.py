"""The printed error bound beside the true error, on a graph whose hubs have 20 million backlinks.

Node 0 is a hub that links to the first leaves and to node 1, which is terminal. Every leaf links to both.
Nodes of one class have equal ranks, so the true ranks solve four equations, here in exact fractions.
"""

import json
from argparse import Namespace
from fractions import Fraction

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from measure import print_table, run
from ours import Ours

LEAVES = 20_000_000
LINKED_LEAVES = 1000

HUB, TERMINAL, LINKED, OTHER = range(4)
SIZES = [1, 1, LINKED_LEAVES, LEAVES - LINKED_LEAVES]

# Damping, what becomes of the terminal mass, and a seed. A number names the node that gets that mass.
MODELS: list[tuple[str, str | int, int | None]] = [
    ("0.85", "teleport", None),
    ("0.95", "uniform", HUB),
    ("0.85", HUB, None),
    ("0.999", "teleport", None),
    ("0.999", "drop", HUB),
]


def solve(rows: list[list[Fraction]]) -> list[Fraction]:
    """Gauss-Jordan elimination. The diagonal dominates each column, so it needs no pivoting."""
    for pivot in range(len(rows)):
        rows[pivot] = [value / rows[pivot][pivot] for value in rows[pivot]]
        for index, row in enumerate(rows):
            if index != pivot:
                rows[index] = [value - row[pivot] * other for value, other in zip(row, rows[pivot], strict=True)]
    return [row[-1] for row in rows]


def true_ranks(hub_weight: int, damping: Fraction, dangling: str | int, seed: int | None) -> list[float]:
    """The rank of one node of each class. A leaf's link to the hub has `hub_weight`, and all others 1."""

    def only(node: int | None) -> list[Fraction]:
        return [Fraction(kind == node) for kind in range(4)]

    uniform = [Fraction(size, sum(SIZES)) for size in SIZES]
    teleport = uniform if seed is None else only(seed)
    by_name = {"teleport": teleport, "uniform": uniform, "drop": only(None)}
    from_terminal = only(dangling) if isinstance(dangling, int) else by_name[dangling]
    from_hub = [Fraction(links, LINKED_LEAVES + 1) for links in (0, 1, LINKED_LEAVES, 0)]
    from_leaf = [Fraction(weight, hub_weight + 1) for weight in (hub_weight, 1, 0, 0)]
    moves = [from_hub, from_terminal, from_leaf, from_leaf]
    rows = [
        [(source == target) - damping * moves[source][target] for source in range(4)]
        + [(1 - damping) * teleport[target]]
        for target in range(4)
    ]
    return [float(mass / size) for mass, size in zip(solve(rows), SIZES, strict=True)]


def hubs_part(options: Namespace) -> None:
    ours = Ours(options.program, options.folder)
    table = options.folder / "hubs.parquet"
    output = options.folder / "ranks.parquet"
    leaves = np.arange(2, LEAVES + 2, dtype=np.uint32)
    sources = np.concatenate([np.zeros(LINKED_LEAVES + 1, np.uint32), np.repeat(leaves, 2)])
    targets = np.concatenate([np.arange(1, LINKED_LEAVES + 2), np.tile([0, 1], LEAVES)]).astype(np.uint32)
    weights = np.where(targets == HUB, 3, 1).astype(np.uint8)
    parquet.write_table(pa.table({"source": sources, "target": targets, "strength": weights}), table)

    rows: list[list[object]] = []
    for hub_weight, weighting in [(1, []), (3, ["--weight", "strength"])]:
        ours.build(table, "--source", "source", "--target", "target", *weighting)
        for damping, dangling, seed in MODELS:
            model = ["--damping", damping, *([] if seed is None else ["--seed", str(seed)])]
            if isinstance(dangling, int):
                (options.folder / "dangling.txt").write_text(f"{dangling}\n")
                model += ["--dangling-to", str(options.folder / "dangling.txt")]
            else:
                model += ["--dangling", dangling]
            passes = ours.iterate(*model, memory="1GiB")
            bound = json.loads(run(options.program, "info", ours.ranks, "--json").output)["error_bound"]
            ours.call("export", *ours.files, "--order", "id", "--output", output, memory="1GiB")
            ranks = parquet.read_table(output, columns=["rank"])["rank"].to_numpy()
            exact = np.repeat(true_ranks(hub_weight, Fraction(damping), dangling, seed), SIZES)
            error = float(np.abs(ranks - exact).sum())
            if not error <= bound:
                raise RuntimeError(f"{model}: the error is {error}, and its bound {bound}")
            rows.append([bool(weighting), damping, dangling, seed, len(passes.lines), bound, error])
    for path in (table, output, options.folder / "dangling.txt"):
        path.unlink()
    ours.clear()
    header = ["weighted", "damping", "dangling", "seed", "passes", "bound", "error"]
    print_table("The bound with hubs of 20 million backlinks", header, rows)
