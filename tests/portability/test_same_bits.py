"""Files move between systems, and every system computes the same bits."""

import json

import networkx as nx
import pytest

from program import FIXTURES, assert_ranks_of, parse_ranks


@pytest.fixture
def crawl(native):
    """g.tsv has hubs, terminal nodes and weights."""
    rows = native.run("generate", "--scale", 11, "--edge-factor", 8).splitlines()
    links = [(*row.split("\t"), 1 + index % 7 / 3) for index, row in enumerate(dict.fromkeys(rows))]
    links += [(f"leaf {index}", "hub", 0.1) for index in range(5000)]
    (native.folder / "g.tsv").write_text("".join(f"{a}\t{b}\t{weight}\n" for a, b, weight in links))
    return nx.DiGraph((a, b, {"weight": weight}) for a, b, weight in links)


@pytest.mark.parametrize("options", ["--solver power", "--solver power --engine merge", "--solver auto --weight 3"])
def test_each_system_goes_on_with_the_others_job(tested, native, crawl, options):
    options = ["g.tsv", *options.split()]
    whole = native.ranks(*options, "--work-dir", "whole")
    assert_ranks_of(crawl, whole, weight="weight" if "--weight" in options else None)
    for job, first, second in [("there", tested, native), ("here", native, tested)]:
        first.run("rank", *options, "--work-dir", job, "--steps", 3)
        assert second.ranks(*options, "--work-dir", job) == whole
    assert (tested.folder / "there/L.bin").read_bytes() == (tested.folder / "whole/L.bin").read_bytes()


def test_a_single_precision_pass_has_the_same_bits(tested, native):
    # Only graphs of over half a million sources get such passes.
    native.run("generate", "--model", "uniform", "--scale", 20, "--edge-factor", 1, "--output", "g.tsv")
    native.run("build", "g.tsv", "--links", "L.bin")
    exports = []
    for program in (native, tested):
        native.run("iterate", "--links", "L.bin", "--ranks", "I.bin", "--restart", "--steps", 1)
        stats = program.run("iterate", "--links", "L.bin", "--ranks", "I.bin", "--steps", 1, "--stats", "-")
        assert json.loads(stats.splitlines()[-1])["single_precision"]
        exports.append(native.run("export", "--links", "L.bin", "--ranks", "I.bin"))
    assert exports[0] == exports[1]


def test_power_steps_give_the_bits_of_a_file_from_x86_64_linux(tested):
    links, ranks = (FIXTURES / "format-1" / name for name in ("routes.links", "routes.ranks"))
    model = ["--seed", "OSL", "--dangling", "uniform"]
    tested.run("iterate", "--links", links, "--ranks", "I.bin", *model, "--solver", "power", "--iterations", 3)
    exports = [parse_ranks(tested.run("export", "--links", links, "--ranks", path)) for path in (ranks, "I.bin")]
    assert exports[0] == exports[1] != {}
