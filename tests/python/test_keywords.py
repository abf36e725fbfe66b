"""Signatures, help, static types, and the errors for wrong keywords."""

import datetime
import inspect
import pydoc
import re
import subprocess
import sys
import types
import typing

import numpy
import pandas
import pytest

import pr_extsort
from conftest import ROOT, solved
from pr_extsort._spelling import respelled

LINKS = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]

FUNCTIONS = {
    "rank": pr_extsort.rank,
    "build": pr_extsort.build,
    "iterate": pr_extsort.iterate,
    "update": pr_extsort.update,
    "inspect": pr_extsort.inspect,
    "compare": pr_extsort.compare,
    "clean": pr_extsort.clean,
    "export": pr_extsort.Ranking.export,
    "backlinks": pr_extsort.Ranking.backlinks,
    "related": pr_extsort.Ranking.related,
    "report": pr_extsort.Ranking.report,
    "node": pr_extsort.Ranking.node,
    "link": pr_extsort.Ranking.link,
    "find": pr_extsort.Ranking.find,
    "verify": pr_extsort.Ranking.verify,
}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_every_flag_of_a_command_is_a_documented_keyword(command):
    help = subprocess.check_output(["pr-extsort", command, "--help"], text=True)
    flags = {flag.replace("-", "_") for flag in re.findall(r"^(?:  -\w, | {6})--([a-z-]+)", help, re.MULTILINE)}
    function = FUNCTIONS[command]
    # A result stands for its files, and returns what the command prints.
    flags -= {"help", "json", "no_header", "no_node_header"}
    if "." in function.__qualname__:
        flags -= {"links", "ranks", "work_dir", "set", "output"}
    if command == "update":
        flags -= {"work_dir"}
    parameters = inspect.signature(function).parameters
    assert flags and flags <= parameters.keys()
    assert all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values())
    assert all(re.search(rf"\b{flag}\b", function.__doc__) for flag in flags)
    assert not re.search(r"(?<![\w`])--[a-z]", function.__doc__)


def test_the_help_of_the_package_is_a_short_guide_to_all_its_functions():
    help = pydoc.render_doc(pr_extsort, renderer=pydoc.plaintext)
    assert len(help.splitlines()) < 100
    functions = [name for name, _ in inspect.getmembers(pr_extsort, inspect.isfunction) if name[0] != "_"]
    assert "open" in functions and all(re.search(rf"\b{name}\b", help) for name in functions)


def test_the_name_pagerank_is_pointed_to_rank():
    with pytest.raises(AttributeError, match=r"pr_extsort\.rank\(links\)"):
        pr_extsort.pagerank(LINKS)


def test_importing_everything_leaves_the_built_in_open():
    names = {}
    exec("from pr_extsort import *", names)
    assert {"rank", "Ranking", "InputError"} <= names.keys() and "open" not in names


PROGRAM = """
import io
import pr_extsort

ranking = pr_extsort.rank([(1, 2)], damping=0.9, self_loops="drop", seeds={1: 2.0}, memory="1G", progress=print)
total: float = ranking[1] + ranking.outcome.passes + ranking.node(1)["in_degree"]
names: list[str] = pr_extsort.rank("links.csv", seed_sets={"a": [1]}).sets()
with pr_extsort.open("job") as opened:
    opened.top(3, degrees=True).save(io.BytesIO(), format="csv")
pr_extsort.rank([(1, 2)], dampnig=0.9)  # wrong
pr_extsort.rank([(1, 2)], damping="high")  # wrong
pr_extsort.rank([(1, 2)], self_loops="remove")  # wrong
pr_extsort.build([(1, 2)], "L.bin", damping=0.9)  # wrong
ranking.to_pandsa()  # wrong
ranking.export(scale="log")  # wrong
ranking.node(1)["indegree"]  # wrong
ranking.get([1])  # wrong
pr_extsort.pagerank([(1, 2)])  # wrong
"""


@pytest.mark.parametrize("checker", [["mypy", "--strict"], ["pyright", "--pythonpath", sys.executable]])
def test_type_checkers_reject_mistakes_and_nothing_else(checker, folder):
    (folder / "program.py").write_text(PROGRAM)
    configuration = ["--config-file", ROOT / "pyproject.toml"] if checker[0] == "mypy" else []
    command = [sys.executable, "-m", *checker, *configuration, "program.py"]
    output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    rejected = {int(line) for line in re.findall(r"program\.py:(\d+):(?:\d+ -)? error", output)}
    assert rejected == {number for number, line in enumerate(PROGRAM.splitlines(), 1) if "# wrong" in line}, output


def check_type(value, annotation):
    """Returns the keys of typed dictionaries that `value` fills."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if typing.is_typeddict(annotation):
        fields = typing.get_type_hints(annotation)
        assert value.keys() <= fields.keys(), annotation
        own = {(annotation, key) for key in value}
        return own.union(*(check_type(item, fields[key]) for key, item in value.items()))
    if origin is types.UnionType or origin is typing.Union:
        return set() if value is None else check_type(value, arguments[0])
    if origin is list:
        return set().union(*(check_type(item, arguments[0]) for item in value))
    assert value in arguments if origin is typing.Literal else isinstance(value, origin or annotation)
    return set()


@pytest.mark.filterwarnings("ignore::pr_extsort.RankWarning")
def test_the_typed_dictionaries_have_exactly_the_keys_of_the_results():
    weighted = [(*link, 2) for link in LINKS]
    ranking = pr_extsort.rank([*weighted, ("a", None, 1)], work_dir="job", bad_lines="skip")
    rankings = pr_extsort.rank(LINKS, seed_sets={"one": ["a"]})
    results = [
        (ranking.node("c"), pr_extsort.NodeDetails),
        (ranking.link("a", "b"), pr_extsort.LinkDetails),
        (ranking.find("a"), list[pr_extsort.Match]),
        (ranking.info(), pr_extsort.RankInfo),
        (rankings.info(), pr_extsort.SetsInfo),
        (ranking.graph.info(), pr_extsort.GraphInfo),
        (ranking.verify(), pr_extsort.Verification),
        (rankings.verify(), pr_extsort.Verification),
        (ranking.summary, pr_extsort.Summary),
        (pr_extsort.compare(ranking, rankings["one"]), pr_extsort.Comparison),
        (pr_extsort.inspect(LINKS), pr_extsort.Inspection),
        (pr_extsort.stored_results("job"), list[pr_extsort.StoredResult]),
    ]
    filled = set().union(*(check_type(value, annotation) for value, annotation in results))
    assert filled == {(record, key) for record, _ in filled for key in typing.get_type_hints(record)}


@pytest.mark.parametrize(
    ("options", "exception", "words"),
    [
        ({"alpha": 0.9}, TypeError, "did you mean 'damping'"),
        ({"personalization": {"a": 1}}, TypeError, "did you mean 'seeds'"),
        ({"self_loop": "drop"}, TypeError, "did you mean 'self_loops'"),
        ({"sum_by": "x"}, TypeError, "another function"),
        ({"self_loops": "remove"}, ValueError, "self_loops must be one of 'keep', 'drop', 'error'"),
        ({"damping": "high"}, TypeError, "damping must be a finite number"),
        ({"damping": float("nan")}, ValueError, "damping must be a finite number"),
        ({"damping": 2}, ValueError, "^damping is 2"),
        ({"undirected": "no"}, TypeError, "True or False"),
        ({"top": 2.5}, TypeError, "whole number"),
        ({"threads": -1}, ValueError, "^threads=-1"),
        ({"memory": "lots"}, ValueError, '^memory="lots": write a size'),
        ({"memory": "1MiB"}, ValueError, 'write memory="32MiB"'),
        ({"iterations": 3, "tolerance": 1e-3}, ValueError, "leave out tolerance and max_iterations"),
        ({"node_id": "name"}, ValueError, "node_id has no effect without nodes"),
        ({"spark_tasks": 2}, ValueError, "without spark"),
        ({"seed": {"a": 1}}, TypeError, "pass it as seeds"),
        ({"progress": "yes"}, TypeError, "a function"),
    ],
)
def test_wrong_keywords(options, exception, words):
    with pytest.raises(exception, match=words) as raised:
        pr_extsort.rank(LINKS, **options)
    assert isinstance(raised.value, pr_extsort.UsageError)


def test_rows_report_a_wrong_keyword_before_they_are_read():
    with pytest.raises(TypeError, match="did you mean 'degrees'"):
        pr_extsort.rank(LINKS).top(3, degree=True)


def test_values_may_be_spelled_as_python_or_the_command_would():
    frame = pandas.DataFrame([(*link, "x", 1) for link in LINKS], columns=["source", "target", "kind", "n"])
    for options in [
        {"memory": 64 << 20, "threads": numpy.int64(1), "checkpoint_every": datetime.timedelta(minutes=1)},
        {"memory": "64MiB", "threads": "1", "checkpoint_every": 60, "damping": "0.85", "undirected": False},
        {"link_attributes": "kind,n", "where": {"kind": "x"}, "snapshots": range(1, 3), "seeds": None},
        {"link_attributes": [2, "n"], "where": ["kind=x", "n>0"], "snapshots": "1,2"},
    ]:
        ranking = pr_extsort.rank(frame, **options)
        assert ranking.to_dict() == solved(LINKS)
        assert ranking.graph.info()["link_attributes"] == (["kind", "n"] if "where" in options else [])
    with open("links.txt", "w") as file:
        file.write("source target\ntarget source\n")
    for options in ({"header": False}, {"no_header": True}):
        assert pr_extsort.rank("links.txt", **options).graph.info()["links"] == 2


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("give --source 2 --target 3, or --no-header", "give source=1 target=2, or header=False"),
        ("--source and --target are both x", "source and target are both x"),
        ("try --bad-lines skip; --undirected mirrors", 'try bad_lines="skip"; undirected=True mirrors'),
        ("--weight flights uses it, and --where left out 2", 'weight="flights" uses it, and where left out 2'),
        ("give --split ';' or --nodes FILE", 'give split=";" or nodes=FILE'),
        ('no node "--damping" in a/--top --top-x', 'no node "--damping" in a/--top --top-x'),
        ("`pr-extsort build FILE --links L.bin` makes one", "`pr-extsort build FILE --links L.bin` makes one"),
    ],
)
def test_flags_in_messages_become_keywords(message, expected):
    assert respelled(message) == expected


def test_the_advice_of_an_error_works_as_it_is_written():
    frame = pandas.DataFrame([*LINKS * 3, ("a", None)], columns=["source", "target"])
    with pytest.raises(pr_extsort.InputError) as raised:
        pr_extsort.rank(frame)
    assert (raised.value.path, raised.value.line) == ("<links>", 13)
    name, value = re.search(r'(\w+)="(\w+)"', str(raised.value)).groups()
    with pytest.warns(pr_extsort.RankWarning):
        assert pr_extsort.rank(frame, **{name: value}).to_dict() == solved(LINKS)
