"""Changes to a graph keep its weights."""

import pandas
import pytest

import pr_extsort
from conftest import solved

WEIGHTED = [("a", "b", 2.0), ("b", "a", 1.0)]


@pytest.mark.parametrize(
    ("change", "weight"),
    [
        ({"add_link": ("a", "c")}, 1),
        ({"add_link": ("a", "c", 2.5)}, 2.5),
        ({"add_link": [("a", "c", 2), ("a", "c", 3)]}, 5),
        ({"add": [("a", "c")]}, 1),
        ({"add": [("a", "c", 4)]}, 4),
        ({"add": [("a", "c", 4)], "weight": None}, 1),
    ],
)
def test_adding_to_a_weighted_graph(change, weight):
    frame = pandas.DataFrame(WEIGHTED, columns=["citing", "cited", "count"])
    graph = pr_extsort.build(frame, "old.bin", source="citing", target="cited", weight="count")
    assert sorted(pr_extsort.update(graph, "new.bin", **change).links()) == sorted([*WEIGHTED, ("a", "c", weight)])


def test_removing_from_a_weighted_graph():
    graph = pr_extsort.build(WEIGHTED, "old.bin")
    for change in ({"remove_link": ("a", "b")}, {"remove": [("a", "b")]}, {"remove": WEIGHTED[:1]}):
        assert list(pr_extsort.update(graph, "new.bin", **change).links()) == WEIGHTED[1:]


@pytest.mark.parametrize("table", [list, lambda rows: pandas.DataFrame(rows, columns=["source", "target", "weight"])])
@pytest.mark.filterwarnings("ignore:.*weight:pr_extsort.RankWarning")
def test_weights_are_not_dropped_from_links_added_to_an_unweighted_graph(table):
    graph = pr_extsort.build([("a", "b")], "old.bin")
    with pytest.raises(ValueError, match="weight=None"):
        pr_extsort.update(graph, "new.bin", add=table([("b", "c", 3)]))
    with pytest.raises(ValueError, match="weight"):
        pr_extsort.update(graph, "new.bin", add_link=("b", "c", 3))
    changed = pr_extsort.update(graph, "new.bin", add=table([("b", "c", 3)]), weight=None)
    assert list(changed.links()) == [("a", "b"), ("b", "c")]


def test_an_update_needs_a_change():
    with pytest.raises(ValueError, match="no change"):
        pr_extsort.update(pr_extsort.build(WEIGHTED, "old.bin"), "new.bin")


def test_a_change_and_its_ranks_need_no_names(folder):
    links = [("a", "b"), ("b", "c")]
    before = pr_extsort.rank(links)
    changed = pr_extsort.update(before, add=[("c", "a")])
    after = pr_extsort.iterate(changed, start=before)
    changed.close()
    assert after.to_dict() == solved([*links, ("c", "a")]) and before.to_dict() == solved(links)
    assert after.verify()["finished"] and after.summary["files"] == []
    before.close()
    after.close()
    assert not list((folder / "scratch").iterdir())


def test_a_graph_without_ranks_is_pointed_to_iterate():
    before = pr_extsort.rank([("a", "b")], work_dir="job")
    changed = pr_extsort.update("job", "job2/L.bin", add=[("b", "a")])
    for call in (lambda: pr_extsort.rank(changed), lambda: pr_extsort.compare(before, changed)):
        with pytest.raises(TypeError, match=r"iterate\(graph\)"):
            call()
    with pytest.raises(ValueError, match=r"not ranked yet; call iterate\(work_dir='job2'\)"):
        pr_extsort.compare("job", "job2")
    assert pr_extsort.iterate(changed).to_dict() == solved([("a", "b"), ("b", "a")])
    assert pr_extsort.compare("job", "job2")["nodes_in_both"] == 2


def test_an_updated_graph_warns_of_a_model_that_is_not_given_again():
    links = [("a", "b"), ("b", "c")]
    before = pr_extsort.rank(links, seeds=["b"], damping=0.6, work_dir="job")
    for old in (before, "job"):
        changed = pr_extsort.update(old, add=[("c", "a")])
        with pytest.warns(pr_extsort.RankWarning, match="ranked with damping and seeds, which do not carry over"):
            pr_extsort.iterate(changed)
        # On a ring of three, the seed holds (1 - d) / (1 - d^3).
        assert pr_extsort.iterate(changed, seeds=["b"], damping=0.6)["b"] == pytest.approx(0.4 / (1 - 0.6**3))
        assert pr_extsort.iterate(changed, seeds=None, damping=None)["b"] == pytest.approx(1 / 3)
    with pytest.raises(TypeError, match=r"output='DIR/L\.bin'"):
        pr_extsort.update("job", work_dir="job2", add=[("c", "a")])


def test_the_advice_for_an_array_of_ranks_works():
    ranking = pr_extsort.rank([(2, 0), (1, 0)])
    with pytest.raises(AttributeError, match="sort_values"):
        ranking.to_numpy()
    assert list(ranking.to_pandas().sort_values("id")["rank"].to_numpy()) == [ranking[node] for node in range(3)]
