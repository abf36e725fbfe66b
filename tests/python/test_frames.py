"""Frames are converted a slice at a time, and only in the columns that the job reads."""

import re
import subprocess
import sys

import pandas
import polars
import pyarrow
import pytest

import pr_extsort
from conftest import solved
from pr_extsort._chunks import FIRST_ROWS
from pr_extsort._frames import BATCH_ROWS

LINKS = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]
ENDS = {"source": [source for source, _ in LINKS], "target": [target for _, target in LINKS]}


@pytest.mark.parametrize(
    "unused",
    [
        [1, "x", 2.5, None],
        [None] * 4,
        [{"a": 1}, [2], {3}, object()],
        [1j, 2j, 3j, 4j],
        [2**100] * 4,
        [b"\xff"] * 4,
        ["\ud800"] * 4,
        pandas.arrays.SparseArray([0, 0, 1, 0]),
        pandas.Categorical([1, "x", None, 1]),
    ],
)
def test_an_unused_column_of_pandas_fails_no_call(unused):
    column = pandas.Series(unused, dtype=object if isinstance(unused, list) else None)
    assert pr_extsort.rank(pandas.DataFrame(ENDS).assign(unused=column)).to_dict() == solved(LINKS)


@pytest.mark.parametrize("kind", [polars.Int128, polars.Null, polars.Object, polars.List(polars.Null)])
def test_an_unused_column_of_polars_fails_no_call(kind):
    frame = polars.DataFrame(ENDS).with_columns(unused=polars.Series([None] * 4, dtype=kind))
    assert pr_extsort.rank(frame).to_dict() == solved(LINKS)
    assert pr_extsort.rank(frame.lazy()).to_dict() == solved(LINKS)


def test_an_unused_column_of_pyarrow_fails_no_call():
    assert pr_extsort.rank(pyarrow.table({**ENDS, "unused": [None] * 4})).to_dict() == solved(LINKS)


def test_ids_of_types_that_arrow_lacks():
    links = [(1, 2), (2, 3), (3, 2)]
    wide = polars.DataFrame(links, {"source": polars.Int128, "target": polars.Int128}, orient="row")
    assert pr_extsort.rank(wide).to_dict() == solved(links)
    mixed = pandas.DataFrame([(1, "x"), ("x", 1)], columns=["source", "target"])
    assert pr_extsort.rank(mixed).to_dict() == {"1": 0.5, "x": 0.5}


def test_only_a_sample_of_an_unused_column_is_converted():
    conversions = []

    class Counted:
        def __str__(self):
            conversions.append(self)
            return "x"

    rows = 10 * FIRST_ROWS
    frame = pandas.DataFrame({"source": range(rows), "unused": Counted(), "target": [*range(1, rows), 0]})
    assert pr_extsort.rank(frame)[rows - 1] == pytest.approx(1 / rows)
    assert 0 < len(conversions) <= FIRST_ROWS + 10


MEASURE = """
import pandas, polars, pr_extsort

def status(name):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(name)) >> 10

urls = [f"https://example.org/{'x' * 400}/{number}" for number in range(100)]
table = eval(input())
pr_extsort.rank(table(100), memory="32MiB")
table = table(int(input()))
open("/proc/self/clear_refs", "w").write("5")
before = status("VmRSS")
print(len(pr_extsort.rank(table, memory="32MiB")), status("VmHWM") - before)
"""

# Each is a function from a number of rows to a table of 100 nodes, and the rows that make it over 100 MiB as Arrow.
LARGE_TABLES = {
    "objects": (
        "lambda n: pandas.DataFrame({'source': urls * (n // 100), 'target': urls[::-1] * (n // 100),"
        " 'note': urls * (n // 100)}, dtype=object)",
        200_000,
    ),
    "lists": ("lambda n: pandas.DataFrame({'source': urls * (n // 100), 'target': [urls] * n})", 3000),
    "rows of lists": ("lambda n: [(url, urls) for url in urls * (n // 100)]", 3000),
}


@pytest.mark.parametrize("kind", LARGE_TABLES)
def test_python_objects_are_read_within_the_cap(kind):
    table, rows = LARGE_TABLES[kind]
    output = subprocess.check_output([sys.executable, "-c", MEASURE], input=f"{table}\n{rows}\n", text=True)
    nodes, added = map(int, output.split())
    assert nodes == 100 and added <= 32


def test_pandas_needs_no_pyarrow():
    script = """
import sys
sys.modules["pyarrow"] = None
import pandas, pr_extsort
frame = pandas.DataFrame({"source": [1, 2], "target": [2, 1], "count": [0.5, 2]})
print(pr_extsort.rank(frame, weight="count").to_pandas().to_dict("list"))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "{'id': [1, 2], 'rank': [0.5, 0.5]}\n"


@pytest.mark.parametrize("library", [pandas, polars])
def test_a_column_of_lists(library):
    frame = library.DataFrame({"source": ["a", "b", "c"], "target": [["b"], ["c"], ["a", "d"]]})
    assert pr_extsort.rank(frame).to_dict() == solved(LINKS)


@pytest.mark.parametrize("library", [pandas, polars])
def test_a_column_of_weights_is_not_ignored_in_silence(library):
    weighted = [(*link, weight) for weight, link in enumerate(LINKS, 1)]
    frame = library.DataFrame({**ENDS, "weight": [1, 2, 3, 4]})
    with pytest.warns(pr_extsort.RankWarning, match='pass weight="weight" to use it, or weight=None'):
        ranking = pr_extsort.rank(frame, quiet=True)
    assert ranking.to_dict() == solved(LINKS) and len(ranking.summary["warnings"]) == 1
    assert pr_extsort.rank(frame, weight="weight").to_dict() == solved(weighted)
    assert pr_extsort.rank(frame, weight=None).to_dict() == solved(LINKS)


def test_neither_are_the_weights_of_a_file(folder):
    (folder / "links.txt").write_text("1 2 0.5\n1 3 2.5\n")
    with pytest.warns(pr_extsort.RankWarning, match="pass weight=2 "):
        pr_extsort.build("links.txt", "L.bin", source=0, target=1)
    assert pr_extsort.rank("links.txt", weight=2).to_dict() == solved([(1, 2, 0.5), (1, 3, 2.5)])


def test_a_lazy_frame_is_read_as_its_batches_come():
    rows = 3 * BATCH_ROWS + 5
    ring = polars.LazyFrame({"source": range(rows)}).with_columns(target=(polars.col("source") + 1) % rows)
    ranks = pr_extsort.rank(ring.with_columns(unused=None).unique()).to_polars()["rank"]
    assert len(ranks) == rows and ranks.max() == pytest.approx(1 / rows)
    with pytest.raises(pr_extsort.InputError, match="no links"):
        pr_extsort.rank(ring.filter(False))
    with pytest.raises(polars.exceptions.InvalidOperationError):
        pr_extsort.rank(ring.cast(polars.UInt16))


LISTS = {"a": ["b", "c"], "b": [], "c": None, "d": ["a", "b"], "e": []}
LIST_TABLES = {
    "pandas": lambda ids, lists: pandas.DataFrame({"id": ids, "references": lists}),
    "pandas of arrays": lambda ids, lists: pyarrow.table({"id": ids, "references": lists}).to_pandas(),
    "pandas of sets": lambda ids, lists: pandas.DataFrame({"id": ids, "references": [set(it or ()) for it in lists]}),
    "polars": lambda ids, lists: polars.DataFrame({"id": ids, "references": lists}),
    "lazy": lambda ids, lists: polars.LazyFrame({"id": ids, "references": lists}),
    "sliced": lambda ids, lists: pyarrow.table({"id": ["x", *ids], "references": [["y"], *lists]}).slice(1),
    "rows": lambda ids, lists: [(id, items or []) for id, items in zip(ids, lists, strict=True)],
}


@pytest.mark.parametrize("kind", LIST_TABLES)
def test_a_row_with_a_list_is_a_node_even_if_the_list_is_empty(kind):
    ranking = pr_extsort.rank(LIST_TABLES[kind](list(LISTS), list(LISTS.values())))
    assert ranking.to_dict() == solved([(id, item) for id in LISTS for item in LISTS[id] or ()], LISTS)


@pytest.mark.parametrize("library", [pandas, polars])
def test_a_path_through_a_list_of_objects(library):
    references = [[{"DOI": "b"}, {"DOI": None}], [{"DOI": "a"}, {"DOI": "c"}]]
    frame = library.DataFrame({"DOI": ["a", "b"], "year": [2020, 2021], "reference": references})
    ranking = pr_extsort.rank(frame, source="DOI", target="reference.DOI", node_attributes="year")
    assert [tally["count"] for tally in ranking.summary["left_out"]] == [1]
    assert ranking.to_dict() == solved([("a", "b"), ("b", "a"), ("b", "c")])
    assert ranking.node("b")["attributes"] == {"year": "2021"}


def test_a_list_that_the_cap_cannot_hold_is_refused_with_a_cap_that_can():
    targets = [f"{number:01000}" for number in range(5000)]
    frame = polars.DataFrame({"source": ["a", "b"], "target": [targets, ["a"]]})
    with pytest.raises(pr_extsort.BudgetError, match="long lists") as raised:
        pr_extsort.rank(frame, memory="32MiB")
    enough = re.search(r'memory="(\w+)"', str(raised.value))[1]
    assert pr_extsort.rank(frame, memory=enough).to_dict() == solved([("b", "a"), *(("a", id) for id in targets)])


def test_a_tuple_in_a_cell_is_one_id():
    frame = pandas.DataFrame({"source": [(0, 0), (0, 1)], "target": [(0, 1), (0, 0)]})
    ranking = pr_extsort.rank(frame)
    assert len(ranking) == 2 and ranking[0, 1] == pytest.approx(0.5)
