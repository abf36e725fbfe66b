"""The commands under their own names, and the README's lines."""

import re
import subprocess
import sys

import pytest

import pr_extsort
from conftest import ROOT, solved

LINKS = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("e", "c"), ("b", "a")]


def test_look_ups():
    ranking = pr_extsort.rank(LINKS)
    assert {id: ranking[id] for id in "abcde"} == solved(LINKS)
    assert (len(ranking), "a" in ranking, "z" in ranking, ranking.get("z")) == (5, True, False, None)
    assert list(ranking.top(2)) == list(ranking)[:2]
    assert ranking.node("c")["in_degree"] == 2 and not ranking.link("a", "c")["exists"]
    assert list(ranking.graph.links()) == sorted(LINKS)
    assert ranking.outcome.stop == "Converged" and ranking.outcome.error_bound < 1e-8
    with pytest.raises(KeyError, match="no node"):
        ranking["z"]


def test_models():
    ranking = pr_extsort.rank(LINKS, damping=0.6, seeds={"a": 1, "e": 3}, dangling_to=["b"])
    assert ranking.to_dict() == solved(LINKS, alpha=0.6, personalization={"a": 1, "e": 3}, dangling={"b": 1})
    assert ranking.verify()["finished"]
    assert pr_extsort.rank([*LINKS, ("d", "old")], aliases={"old": "e"}).to_dict() == solved([*LINKS, ("d", "e")])


def test_seed_sets():
    rankings = pr_extsort.rank(LINKS, seed_sets={"one": ["a"], "two": {"d": 2, "e": 1}})
    assert rankings.sets() == ["one", "two"]
    assert rankings["one"].to_dict() == solved(LINKS, personalization={"a": 1})
    assert rankings.to_dict()["two"] == solved(LINKS, personalization={"d": 2, "e": 1})


def test_build_iterate_update_compare():
    graph = pr_extsort.build(LINKS, "L.bin")
    assert pr_extsort.iterate(graph, "I.bin", steps=2).outcome[:3] == ("Paused", 2, 2)
    old = pr_extsort.iterate("L.bin", "I.bin")
    assert old.outcome.new_passes == old.outcome.passes - 2
    changed = pr_extsort.update(graph, "L2.bin", add_link=("d", "f"), remove=[("b", "a")])
    new = pr_extsort.iterate(changed, "I2.bin", start=old)
    assert new.to_dict() == solved([*LINKS[:-1], ("d", "f")])
    assert "f" in [mover["id"] for mover in pr_extsort.compare(old, new)["movers"]]


def test_a_work_folder_resumes():
    with pytest.raises(pr_extsort.NotConvergedError) as failure:
        pr_extsort.rank(LINKS, work_dir="job", max_iterations=3)
    assert failure.value.ranking.outcome.passes == 3
    ranking = pr_extsort.rank(LINKS, work_dir="job")
    assert ranking.outcome.new_passes == ranking.outcome.passes - 3


def test_ids_stay_text_in_displays(folder):
    ranking = pr_extsort.rank([("<script>", "\x1b[2J"), ("-x", "<script>")])
    ranking.report("report.html")
    assert "<script>" not in ranking._repr_html_() + (folder / "report.html").read_text()
    assert "\x1b" not in repr(ranking) and repr(ranking).startswith("Ranking of 3 nodes")
    assert ranking.node("-x")["out_degree"] == 1


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", "\n".join(blocks)], check=True)


def test_the_command_is_installed():
    def run(line):
        return subprocess.run(["pr-extsort", *line.split()], capture_output=True, text=True, check=False)

    links = [line.split() for line in (ROOT / "fixtures/web.tsv").read_text().splitlines()[1:]]
    rows = [line.split() for line in run("rank fixtures/web.tsv").stdout.splitlines()[1:]]
    assert {id: float(rank) for id, rank in rows} == solved(links)
    assert run("rank").returncode == 2
    assert run("build fixtures/web.tsv --links L.bin").returncode == 0
    assert run("experiment --links L.bin --memory 64MiB --solver power").stdout.count("yes") == 1


def test_no_other_package_is_needed():
    script = """
import sys
sys.modules.update(dict.fromkeys(["numpy", "pandas", "polars", "pyarrow", "scipy", "networkx"]))
import pr_extsort
print(pr_extsort.rank([(1, 2), (2, 1)]).to_dict())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "{1: 0.5, 2: 0.5}\n"
