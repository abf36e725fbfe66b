"""An id that went in finds its node again, and seeds are never taken for something else."""

import datetime
import uuid
from pathlib import Path

import numpy
import pandas
import polars
import pytest

import pr_extsort
from conftest import solved

LINKS = [("a", "b"), ("b", "c"), ("c", "b")]

IDS = {
    "bytes": [b"a", b"b", "é".encode()],
    "whole floats": [1.0, 2.0, -3.0],
    "floats": [1.5, 2.0, 1e-7],
    "float32": list(numpy.array([0.1, 2, 3], "float32")),
    "timestamps": list(pandas.to_datetime(["2026-01-01 00:00", "2026-01-02 12:30", "1960-01-03 00:00"])),
    "zoned timestamps": list(pandas.date_range("2026-01-01", periods=3, tz="Europe/Oslo")),
    "dates": [datetime.date(2026, 1, day) for day in (1, 2, 3)],
    "uuids": [uuid.UUID(int=number << 100) for number in (1, 2, 3)],
    "huge": [2**70, 2**70 + 1, 5],
}


@pytest.mark.parametrize("table", [list, lambda rows: pandas.DataFrame(rows, columns=["source", "target"])])
@pytest.mark.parametrize("kind", IDS)
def test_ids_are_found_as_they_were_given_and_as_they_come_back(kind, table):
    a, b, c = IDS[kind]
    ranking = pr_extsort.rank(table([(a, b), (b, c), (c, b)]))
    assert dict(zip("abc", (ranking[a], ranking[b], ranking[c]), strict=True)) == solved(LINKS)
    assert all(ranking[id] == rank for id, rank in ranking.to_dict().items())
    assert all(id in ranking for id in ranking.to_pandas()["id"])
    assert ranking.node(b)["in_degree"] == 2 and ranking.link(a, b)["exists"]


def test_bytes_are_text():
    assert pr_extsort.rank([(a.encode(), b.encode()) for a, b in LINKS]).to_dict() == solved(LINKS)
    with pytest.raises(ValueError, match="<links>:2.*UTF-8"):
        pr_extsort.rank([(b"a", b"b"), (b"\xff", b"a")])


def test_equal_numbers_are_one_id():
    assert pr_extsort.rank([(1, 2.0), (2, 1.0)]).to_dict() == {1: 0.5, 2: 0.5}


def test_text_after_many_floats_is_an_error_that_names_its_row():
    with pytest.raises(ValueError, match="row 9001"):
        pr_extsort.rank([(0.5, 1.5)] * 9000 + [("a", 1.5)])


def test_a_list_is_no_id():
    ranking = pr_extsort.rank(LINKS)
    for look_up in (ranking.get, ranking.__getitem__, ranking.__contains__, ranking.node):
        with pytest.raises(TypeError, match=r"export\(ids="):
            look_up(["a"])
    assert ranking.export(ids=["a"]).to_dict() == {"a": ranking["a"]}


def test_strings_in_a_list_of_seeds_are_ids_even_if_files_have_those_names():
    Path("a").write_text("c\n")
    for seeds in (["a"], ("a",), {"a"}, numpy.array(["a"]), polars.Series(["a"]), pandas.Index(["a"])):
        assert pr_extsort.rank(LINKS, seeds=seeds).to_dict() == solved(LINKS, personalization={"a": 1})
    for seeds in ("a", Path("a"), [Path("a")]):
        assert pr_extsort.rank(LINKS, seeds=seeds).to_dict() == solved(LINKS, personalization={"c": 1})
    with pytest.raises(OSError, match=r"seeds=\['b'\]"):
        pr_extsort.rank(LINKS, seeds="b")


def test_strings_in_a_list_of_nodes_are_files_only_where_that_is_clear():
    Path("z").write_text("id\ny\n")
    Path("nodes.csv").write_text("id\nx\n")
    with pytest.raises(TypeError, match="a set for ids, or pathlib.Path"):
        pr_extsort.rank(LINKS, nodes=["z"])
    for nodes, lone in [({"z"}, "z"), ([Path("z")], "y"), (["nodes.csv"], "x"), (["w"], "w")]:
        with pytest.warns(pr_extsort.RankWarning):
            assert pr_extsort.rank(LINKS, nodes=nodes).to_dict() == solved(LINKS, [lone])


@pytest.mark.parametrize(
    "options",
    [{"seed": []}, {"seeds": []}, {"seeds": {}}, {"seed_sets": {}}, {"seed_sets": {"one": ["a"], "none": []}}],
)
def test_empty_seeds_are_refused(options):
    with pytest.raises(ValueError, match="empty"):
        pr_extsort.rank(LINKS, **options)


@pytest.mark.parametrize("ids", [[0, 1], [1, 3], [3, 0, 1]])
def test_ids_in_the_index_of_a_frame(ids):
    links = [(0, 1), (1, 2), (2, 3), (3, 1)]
    frame = pandas.DataFrame({"id": ids, "weight": [2, 3, 1][: len(ids)]}).set_index("id")
    assert isinstance(frame.index, pandas.RangeIndex) == (len(ids) == 2)
    expected = solved(links, personalization=frame["weight"].to_dict())
    assert pr_extsort.rank(links, seeds=frame).to_dict() == expected
    assert pr_extsort.rank(links, seeds=frame["weight"]).to_dict() == expected
    assert pr_extsort.rank(links, seed_sets={"one": frame["weight"]}).to_dict() == {"one": expected}


def test_evenly_spaced_sources_in_the_index_of_a_frame():
    links = [(0, 2), (2, 4), (4, 2)]
    frame = pandas.DataFrame(links, columns=["source", "target"]).set_index("source")
    assert pr_extsort.rank(frame).to_dict() == solved(links)


@pytest.mark.parametrize("name", ["id", "paper_id", "userId"])
def test_a_column_that_is_called_id_holds_ids(name):
    links = [(5, 6), (6, 0), (0, 1)]
    chosen = pandas.DataFrame({name: [1, 5, 6]})[1:][name]
    expected = solved(links, personalization={5: 1, 6: 1})
    assert pr_extsort.rank(links, seeds=chosen).to_dict() == expected
    assert pr_extsort.rank(links, seed_sets={"one": chosen}).to_dict() == {"one": expected}
    labelled = pandas.Series(["a"], index=["first"], name=name)
    assert pr_extsort.rank(LINKS, seeds=labelled).to_dict() == solved(LINKS, personalization={"a": 1})
    for unclear in (chosen.rename("paid"), pandas.Series([1, 1], index=[5, 6], name=name)):
        with pytest.raises(TypeError, match="index or its values"):
            pr_extsort.rank(links, seeds=unclear)
