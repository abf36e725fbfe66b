"""The commands as functions."""

from __future__ import annotations

import os
import weakref
from collections.abc import Mapping
from typing import Any

from . import _native
from ._calls import RESOURCES, Call
from ._errors import NotConvergedError
from ._results import Graph, Outcome, RankFile, Ranking, Rankings
from ._tables import is_row


def rank(links: Any, /, **options: Any) -> Any:
    """Builds the graph and ranks it. Returns a Ranking, or with `seed_sets`, Rankings.

    `links` is a path or a list of paths, a data frame or any other Arrow stream, a NumPy array of pairs, a
    SciPy sparse matrix, or an iterable of (source, target) or (source, target, weight).

    The usual options:
        source, target, weight: columns, by name or by their place from 0.
        nodes: a table of ids and their attributes, or just ids.
        damping: the chance of following a link; 0.85.
        seeds: the nodes that jumps go to, as ids or as a mapping from id to weight.
        undirected: True mirrors every link.
        memory: the most that the call adds to the process, such as "512MiB".
        work_dir: a folder that keeps the graph and the ranks, so that the same call resumes.
        quiet: True hides notes and progress.

    `pr-extsort rank --help` lists the others.
    """
    call = Call("rank", with_start(options)).read(links)
    reply = call.run()
    assert reply.files is not None
    graph = Graph(reply.files[0], **resources(options))
    weakref.finalize(graph, close_in, os.getpid(), reply)
    return result(graph, reply.files[1], call, reply)


def close_in(process: int, reply: _native.Reply) -> None:
    """A forked child must leave its parent's files alone."""
    if os.getpid() == process:
        reply.close()
    else:
        INHERITED.append(reply)


INHERITED: list[_native.Reply] = []


def build(input: Any, /, links: str | os.PathLike[str], **options: Any) -> Graph:
    """Writes the link file `links`. The input and the options are those of `rank`."""
    Call("build", {"links": links, **options}).read(input).run()
    return Graph(links, **resources(options))


def iterate(links: str | os.PathLike[str], ranks: str | os.PathLike[str], **options: Any) -> Any:
    """Starts the rank file `ranks`, or goes on from it. Returns a Ranking, or with `seed_sets`, Rankings."""
    graph = links if isinstance(links, Graph) else Graph(links, **resources(options))
    call = graph._call("iterate", ranks=ranks, **with_start(options))
    return result(graph, ranks, call, call.run())


def update(links: str | os.PathLike[str], output: str | os.PathLike[str], **options: Any) -> Graph:
    """Writes a new link file from an old one and the tables `add`, `remove`, `add_nodes` and `remove_nodes`."""
    for option, table in (("add_link", "add"), ("remove_link", "remove")):
        if option in options and table not in options:
            given = options.pop(option)
            options[table] = given if given and is_row(given[0]) else [given]
    call = Call("update", {"links": links, "output": output, **options})
    call.find_columns(options.get("add", options.get("remove")))
    call.run()
    return Graph(output, **resources(options))


def compare(
    old: Ranking | str | os.PathLike[str], new: Ranking | str | os.PathLike[str], **options: Any
) -> dict[str, Any]:
    """The differences of two rankings, and their biggest movers. `output` names a file for a row on every node."""
    links = [given.graph.path for given in (old, new) if isinstance(given, Ranking)]
    paths = [given.path if isinstance(given, Ranking) else given for given in (old, new)]
    return Call("compare", {"links": links, **options}).facts(*paths)


def inspect(links: Any, /, **options: Any) -> dict[str, Any]:
    """How the input would be read: its format, its columns' roles, its first links, and any doubts."""
    return Call("inspect", options).read(links).facts()


def resources(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: options[name] for name in RESOURCES if name in options}


def with_start(options: Mapping[str, Any]) -> Mapping[str, Any]:
    start = options.get("start")
    if isinstance(start, Ranking) and "set" not in start._options:
        return {**options, "start": start.path, "start_links": start.graph.path}
    return options


def result(graph: Graph, ranks: str | os.PathLike[str], call: Call, reply: _native.Reply) -> RankFile:
    assert reply.outcome is not None
    made = (Ranking if call.options.get("seed_sets") is None else Rankings)(graph, ranks)
    made.outcome, made.notes = Outcome(*reply.outcome), tuple(call.listener.notes)
    if made.outcome.stop == "NotConverged":
        error = NotConvergedError(
            f"not converged after {made.outcome.passes} passes; raise max_iterations or tolerance"
        )
        error.ranking = made
        raise error
    return made
