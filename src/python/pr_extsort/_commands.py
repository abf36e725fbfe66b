"""The functions that make, open, compare and remove results."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from . import _native, _types
from ._calls import Call
from ._chunks import LINK_COLUMNS, Chunks, RowChunks
from ._errors import DiskError, Error, KeywordError, UsageError
from ._files import LINK_FILE, RANK_FILE, View, as_temporary, draft_folder, kind_at, opened, tracked
from ._groups import (
    BuildKeywords,
    CleanKeywords,
    CompareKeywords,
    InspectKeywords,
    IterateKeywords,
    RankKeywords,
    Resources,
    UpdateKeywords,
)
from ._help import with_keywords
from ._ids import is_object_node
from ._keywords import checked
from ._outputs import Destination
from ._records import Comparison, Inspection, Outcome, StoredResult, Summary
from ._results import Graph, RankFile, Ranking, Rankings, count, link_file, remembered, row_options
from ._spelling import respelled
from ._tables import is_weighted_rows, labels, links_table
from ._types import Objects, Output, Table

if TYPE_CHECKING:
    from typing_extensions import Unpack


@overload
def rank(
    links: Table,
    /,
    *,
    work_dir: _types.Path | None = None,
    seed_sets: None = None,
    output: Output | None = None,
    **options: Unpack[RankKeywords],
) -> Ranking: ...
@overload
def rank(
    links: Table,
    /,
    *,
    work_dir: _types.Path | None = None,
    seed_sets: Table,
    output: Output | None = None,
    **options: Unpack[RankKeywords],
) -> Rankings: ...
@with_keywords
def rank(
    links: Table,
    /,
    *,
    work_dir: _types.Path | None = None,
    seed_sets: Table | None = None,
    output: Output | None = None,
    **options: Unpack[RankKeywords],
) -> Ranking | Rankings:
    """Builds the graph of `links` and ranks it. Returns a Ranking or, with `seed_sets`, Rankings.

    >>> ranking = rank([("a", "b"), ("b", "c"), ("c", "b")])
    >>> ranking = rank(frame, source="citing", target="cited", damping=0.9, memory="512MiB")
    >>> ranking = rank("edges.tsv.gz", seeds={"a": 3, "b": 1}, work_dir="job")
    >>> ranking["a"], ranking.top(10), ranking.to_pandas()

    The keywords under Output, such as `top`, `scale` and `degrees`, shape the file `output` if there is one, and
    otherwise the rows of the result. Most calls need none of the keywords. A frame or a file has weights only if
    `weight` names their column.

    Arguments:
        links: A path or an address, or a list of them; a frame of pandas or polars, a pyarrow table, a DuckDB query
            or any other Arrow stream; tuples of (source, target) or (source, target, weight), also as the rows of a
            NumPy array; a SciPy sparse matrix, or a pandas adjacency matrix with the nodes as its labels; or a
            networkx graph or edge view.
        work_dir: A folder that keeps the graph and the ranks, so that the same call resumes and open() finds them.
        seed_sets: Makes a ranking for each set: a dictionary from a set's name to its ids or to their weights, or a
            table of set, id and an optional weight. With `top`, each set keeps only so many nodes.
        output: A path or a file object to write the rows to.
    """
    given = checked(RankKeywords, options)
    if isinstance(links, Graph):
        raise KeywordError("this graph is built already; iterate(graph) ranks it")
    inputs = links_table("inputs", links, given)
    spell_object_seeds(given, objects_of(inputs))
    starting_files = with_named_start(given)
    call = Call(RankKeywords, given, inputs=inputs, seed_sets=seed_sets)
    keeps_top = seed_sets is not None and "top" in call.values and "bottom" not in call.values
    keep_top = count("top", call.values["top"]) if keeps_top else None
    destination = None if output is None else Destination(output)
    made = call.run(_native.rank, work_dir, keep_top, destination and destination.native)
    del starting_files
    warn_of_unused_weights(made, call, given)
    kept = remembered(given)
    if destination is None:
        kept.update(row_options(given))
    else:
        destination.finish(made["scratch"])
        kept.update({"top": keep_top} if keeps_top else {})
    return ranks_of(made, call, kept, objects_of(inputs))


@with_keywords
def build(
    input: Table,
    /,
    links: _types.Path | None = None,
    *,
    work_dir: _types.Path | None = None,
    **options: Unpack[BuildKeywords],
) -> Graph:
    """Builds a graph without ranking it.

    Arguments:
        input: The links, in any form that rank() takes.
        links: The link file to write.
        work_dir: A folder whose link file is written, in place of `links`.
    """
    path = named_link_file(links, work_dir)
    given = checked(BuildKeywords, options)
    inputs = links_table("inputs", input, given)
    call = Call(BuildKeywords, given, inputs=inputs)
    made = call.run(_native.build, path, links is None)
    warn_of_unused_weights(made, call, given)
    return graph_of(made, call, given, objects_of(inputs))


@overload
def iterate(
    links: _types.Path | None = None,
    ranks: _types.Path | None = None,
    *,
    work_dir: _types.Path | None = None,
    seed_sets: None = None,
    **options: Unpack[IterateKeywords],
) -> Ranking: ...
@overload
def iterate(
    links: _types.Path | None = None,
    ranks: _types.Path | None = None,
    *,
    work_dir: _types.Path | None = None,
    seed_sets: Table,
    top: int | None = None,
    **options: Unpack[IterateKeywords],
) -> Rankings: ...
@with_keywords
def iterate(
    links: _types.Path | None = None,
    ranks: _types.Path | None = None,
    *,
    work_dir: _types.Path | None = None,
    seed_sets: Table | None = None,
    top: int | None = None,
    **options: Unpack[IterateKeywords],
) -> Ranking | Rankings:
    """Ranks a graph that is built, or goes on from a rank file. Returns a Ranking or, with `seed_sets`, Rankings.

    >>> ranking = iterate(graph)
    >>> ranking = iterate(build(frame, "L.bin"), "I.bin", damping=0.9)
    >>> ranking = iterate(work_dir="job", tolerance=1e-12)

    Keywords that are left out come from the rank file, if it exists.

    Arguments:
        links: A Graph, or the path of a link file.
        ranks: The rank file to start or to go on from. Without it, a Graph in a work folder is ranked there, and the
            ranks of any other Graph are temporary.
        work_dir: A folder whose two files stand in for `links` and `ranks`.
        seed_sets: Makes a ranking for each set, as in rank().
        top: With `seed_sets`, each set keeps only so many nodes.
    """
    given = checked(IterateKeywords, options)
    objects = objects_of(links)
    spell_object_seeds(given, objects)
    names_no_ranks = ranks is None and work_dir is None
    draft = None
    forgotten = forgotten_keywords(links, {**given, "seed_sets": seed_sets})
    if isinstance(links, Graph):
        given = {**links._options, **given}
        graph_files = links._view.named(given)
        links = graph_files.paths()[0]
        if names_no_ranks and links.name == LINK_FILE and not graph_files.is_temporary():
            links = links.parent
        elif names_no_ranks:
            draft = draft_folder(given)
            ranks = Path(draft.name, RANK_FILE)
    if names_no_ranks and links is not None and kind_at(links) == "folder":
        work_dir = links
        links = None
    in_work_dir = links is None and ranks is None
    if ranks is None:
        if work_dir is None:
            raise KeywordError("the rank file is not named; pass ranks, or work_dir")
        ranks = Path(work_dir, RANK_FILE)
    elif links is not None and work_dir is not None:
        raise UsageError("work_dir has no effect beside links and ranks; leave out one of them")
    path = named_link_file(None, work_dir) if links is None else link_file(links)
    keep_top = None if top is None else count("top", top)
    starting_files = with_named_start(given)
    call = Call(IterateKeywords, given, seed_sets=seed_sets)
    if forgotten:
        call.listener.warning(
            f"the graph before the update was ranked with {' and '.join(forgotten)}, which do not carry over; "
            "pass them again, or pass them as None for the defaults"
        )
    with draft or nullcontext():
        made = call.run(_native.iterate, path, ranks, in_work_dir, keep_top)
        if draft is not None:
            as_temporary(made, given)
    del starting_files
    return ranks_of(made, call, {**remembered(given), "top": keep_top}, objects)


@with_keywords
def update(
    links: Ranking | Rankings | _types.Path, output: _types.Path | None = None, **options: Unpack[UpdateKeywords]
) -> Graph:
    """Makes a new graph from an old one and some changes, without the original input.

    >>> changed = update(ranking, add=[("a", "c")], remove=[("a", "b")])
    >>> after = iterate(changed, start=ranking)
    >>> compare(ranking, after)["movers"]

    The old graph stays as it is, and the new one has no ranks until iterate() is called. That call needs any
    damping and seeds again. Removals come first. The graph's own rules on weights, repeats, self-loops and direction
    apply. In a weighted graph, a pair is added with the weight 1.

    Arguments:
        links: A Graph, a ranking of it, a link file or a work folder.
        output: The link file to write. As "DIR/L.bin" it starts a new work folder. Without it, the new graph is
            temporary.
    """
    if "work_dir" in options:
        raise KeywordError("update() has no work_dir; output='DIR/L.bin' starts a new work folder")
    given = checked(UpdateKeywords, options)
    earlier_keywords = model_keywords(links, remembered(given))
    if isinstance(links, RankFile):
        links = links.graph
    graph = links if isinstance(links, Graph) else Graph(links, **remembered(given))
    changes = ("add", "remove", "add_nodes", "remove_nodes", "add_link", "remove_link")
    if all(given.get(name) is None for name in changes):
        raise UsageError(f"no change is named; give one of {', '.join(changes)}")
    resolve_changed_links(given, graph.info()["weighted"])
    graph_files = graph._view.named(given)
    call = Call(UpdateKeywords, given)
    if output is not None:
        made = call.run(_native.update, graph_files.paths()[0], output)
    else:
        with draft_folder(given) as folder:
            made = call.run(_native.update, graph_files.paths()[0], Path(folder, "changed.bin"))
            as_temporary(made, given)
    changed = graph_of(made, call, given, objects_of(graph))
    changed._earlier_keywords = earlier_keywords
    return changed


def model_keywords(ranked: Ranking | Rankings | _types.Path, resources: Mapping[str, Any]) -> tuple[str, ...]:
    """The keywords in which a ranking, or that of a work folder, differs from the default model."""
    if isinstance(ranked, Ranking):
        info = ranked.info()
        differs = {
            "damping": info["damping"] != 0.85,
            "seeds": info["seeds"],
            "dangling": info["dangling"] != "teleport",
        }
        return tuple(name for name, does in differs.items() if does)
    if isinstance(ranked, (Graph, Rankings)) or kind_at(Path(ranked, RANK_FILE)) != "file":
        return ()
    # An update needs only the link file, so ranks that cannot be opened must not stop it.
    with suppress(Error), open(ranked, **resources) as stored:
        return model_keywords(stored, resources)
    return ()


def forgotten_keywords(links: object, given: Mapping[str, Any]) -> list[str]:
    """With `start`, the library itself warns of these."""
    if not isinstance(links, Graph) or given.get("start") is not None:
        return []
    stand_ins = {"seeds": ("seed", "seed_sets"), "dangling": ("dangling_to",)}
    return [
        name
        for name in links._earlier_keywords
        if name not in given and all(given.get(other) is None for other in stand_ins.get(name, ()))
    ]


def resolve_changed_links(given: dict[str, Any], is_weighted: bool) -> None:
    """Turns `add` and `remove` into tables that fit the graph."""
    ignores_weights = "weight" in given and given["weight"] is None
    tables = []
    for name in ("add", "remove"):
        if given.get(name) is not None:
            # The graph's own rules hold, so only the weights are taken from what a table implies.
            implied = dict(given)
            given[name] = links_table(name, given[name], implied)
            tables.append(given[name])
            if name == "add" and "weight" in implied:
                given["weight"] = implied["weight"]
    added = given.get("add")
    if not is_weighted and not ignores_weights and "weight" in labels(added):
        raise UsageError(
            "the added links have weights, and the graph has none; "
            "pass weight=None to add them without, or build the graph again with weights"
        )
    if is_weighted and isinstance(added, RowChunks) and (ignores_weights or not is_weighted_rows(added)):
        given["add"] = RowChunks(((row[0], row[1], 1) for row in added.all_rows()), LINK_COLUMNS)
        given["weight"] = "weight"
    # Otherwise the library asks whether the columns that the graph was built with apply to these rows.
    are_rows = tables and all(isinstance(table, Chunks) and not table.has_own_names for table in tables)
    if are_rows and given.get("source") is None and given.get("target") is None:
        given.update(source="source", target="target")


@with_keywords
def compare(
    old: Ranking | Rankings | Table,
    new: Ranking | Rankings | Table,
    *,
    output: Output | None = None,
    **options: Unpack[CompareKeywords],
) -> Comparison:
    """The differences of two rankings, joined by id, as a dictionary. Its ids are strings.

    >>> compare(before, after)["movers"]
    >>> compare(ranking, networkx.pagerank(G))["l1_difference"]

    Arguments:
        old: A result, a work folder or a rank file; or ids and their ranks as a file, a frame, a Series or a
            dictionary. It is called A.
        new: The same, called B.
        output: A path or a file object that gets a row for every node.
    """
    sides = {"old": old, "new": new}
    tables = {name: side for name, side in sides.items() if not isinstance(side, RankFile)}
    if any(table is None or isinstance(table, bool) for table in tables.values()):
        raise KeywordError("compare takes two rankings, each a result, a path or a table of ids and ranks")
    for name, table in tables.items():
        refuse_unranked(name, table)
    call = Call(CompareKeywords, options, **tables)
    sets = call.values.get("set") or [None]
    destination = None if output is None else Destination(output)
    old_side = view_of(old, sets[0]) if isinstance(old, RankFile) else call.values["old"]
    new_side = view_of(new, sets[-1]) if isinstance(new, RankFile) else call.values["new"]
    text, scratch = call.run(_native.compare, old_side, new_side, destination and destination.native)
    if destination is not None:
        destination.finish(scratch)
    comparison: Comparison = json.loads(text)
    return comparison


def refuse_unranked(name: str, side: object) -> None:
    if isinstance(side, Graph):
        raise KeywordError(f"{name} is a graph, which has no ranks; pass iterate(graph)")
    if isinstance(side, (str, os.PathLike)) and Path(side, LINK_FILE).is_file() and not Path(side, RANK_FILE).exists():
        raise UsageError(f"{os.fspath(side)} is not ranked yet; call iterate(work_dir={os.fspath(side)!r}) first")


def view_of(result: RankFile, set_name: str | None) -> View:
    return result[set_name]._view if isinstance(result, Rankings) and set_name is not None else result._view


@with_keywords
def inspect(links: Table, /, **options: Unpack[InspectKeywords]) -> Inspection:
    """How rank() would read `links`, as a dictionary: the format, the columns' roles, the first links, any doubts."""
    given = checked(InspectKeywords, options)
    inputs = links_table("inputs", links, given)
    inspection: Inspection = json.loads(Call(InspectKeywords, given, inputs=inputs).run(_native.inspect))
    inspection["notes"] = [respelled(note) for note in inspection["notes"]]
    inspection["doubts"] = [respelled(doubt) for doubt in inspection["doubts"]]
    return inspection


@with_keywords
def open(work_dir: _types.Path, *, set: str | None = None, **options: Unpack[Resources]) -> Ranking | Any:
    """The latest result in a work folder, with no new work.

    >>> with pr_extsort.open("job") as ranking:
    ...     ranking.top(10)

    That is a Ranking. A folder of seed sets gives Rankings unless `set` names one, and a folder without ranks gives
    a Graph. Rankings(work_dir) and Graph(work_dir) open those with their own static types.
    """
    given = checked(Resources, options)
    links = Path(work_dir, LINK_FILE)
    ranks = Path(work_dir, RANK_FILE)
    if kind_at(links) != "file":
        raise DiskError(f"{os.fspath(work_dir)}: this is no work folder; rank(links, work_dir=...) makes one")
    if kind_at(ranks) is None and set is None:
        return Graph(links, **given)
    view = View(opened(links, ranks, given), is_ranked=True)
    if set is None and not view.files.has_sets():
        return Ranking._of(view, remembered(given))
    rankings = Rankings._of(view, remembered(given))
    return rankings if set is None else rankings[set]


def stored_results(work_dir: _types.Path) -> list[StoredResult]:
    """What a work folder holds: the latest result, and then the earlier ones. open() takes the `folder` of each."""
    results: list[StoredResult] = json.loads(Call(Resources, {}).run(_native.stored_results, work_dir))
    return results


@with_keywords
def clean(work_dir: _types.Path, **options: Unpack[CleanKeywords]) -> list[StoredResult]:
    """Removes the earlier results that `work_dir` has kept, and lists them. Open results keep their content."""
    removed: list[StoredResult] = json.loads(Call(CleanKeywords, options).run(_native.clean, work_dir))
    return removed


@with_keywords
def copy(source: _types.Path, target: _types.Path, **options: Unpack[Resources]) -> None:
    """Copies a link file or a rank file, and checks its checksums. Either path may be an s3:// address.

    >>> copy("s3://bucket/job/L.bin", "L.bin")
    """
    Call(Resources, options).run(_native.copy, source, target)


def named_link_file(links: _types.Path | None, work_dir: _types.Path | None) -> Path:
    if links is not None and work_dir is None:
        return Path(links)
    if links is None and work_dir is not None:
        return Path(work_dir, LINK_FILE)
    raise KeywordError("name the link file once: pass links, or work_dir")


def with_named_start(given: dict[str, Any]) -> _native.Files | None:
    """Replaces a result in `start` by the paths of its files, which last for as long as the returned value."""
    start = given.get("start")
    if not isinstance(start, RankFile):
        return None
    if start._view.set is not None:
        given["start"] = start.export(scale="one")
        return None
    files = start._view.named(given)
    links, ranks = files.paths()
    if (links, ranks) == (ranks.with_name(LINK_FILE), ranks.with_name(RANK_FILE)):
        # A job in this very folder moves the two files aside, and finds them again only by the folder's name.
        given["start"] = ranks.parent
    else:
        given.update(start=ranks, start_links=links)
    return files


def warn_of_unused_weights(made: _native.Made, call: Call, given: Mapping[str, Any]) -> None:
    """The library has only a note for this, which a script does not show. `weight=None` says that it is meant."""
    if "weight" in given or "unused_weight" not in made["summary"]:
        return
    summary: Summary = json.loads(made["summary"])
    columns = [table["columns"]["unused_weight"] for table in summary["inputs"] if "unused_weight" in table["columns"]]
    if columns:
        # Without a header, only the third column is taken for weights.
        column = "2" if columns[0] == "column_3" else json.dumps(columns[0], ensure_ascii=False)
        call.listener.warning(
            f"the column {column} looks like weights and was ignored; "
            f"pass weight={column} to use it, or weight=None to say that the links have no weights"
        )


def objects_of(links: object) -> Objects:
    """The nodes that a result of `links` gives back in place of their ids."""
    if isinstance(links, Graph):
        return links._view.objects
    return links.objects if isinstance(links, Chunks) else None


def spell_object_seeds(given: dict[str, Any], objects: Objects) -> None:
    """Replaces the seeds that are tuples by their ids, so that none is taken for an id and its weight."""
    if objects is None:
        return
    for name in ("seed", "seeds", "dangling_to"):
        seeds = given.get(name)
        if is_object_node(seeds, objects):
            given[name] = [str(seeds)]
        elif isinstance(seeds, (list, tuple, set)) and all(is_object_node(seed, objects) for seed in seeds):
            given[name] = [str(seed) for seed in seeds]


def summary_of(made: _native.Made, call: Call) -> Summary:
    summary: Summary = json.loads(made["summary"])
    summary["warnings"] = call.listener.warnings
    return summary


def graph_of(made: _native.Made, call: Call, options: Mapping[str, Any], objects: Objects) -> Graph:
    graph = Graph._of(View(tracked(made["files"]), is_ranked=False, objects=objects), options)
    graph.summary = summary_of(made, call)
    return graph


def ranks_of(made: _native.Made, call: Call, options: Mapping[str, Any], objects: Objects) -> Ranking | Rankings:
    view = View(tracked(made["files"]), is_ranked=True, objects=objects)
    result = Rankings._of(view, options) if "seed_sets" in call.values else Ranking._of(view, options)
    result.summary = summary_of(made, call)
    figures: Mapping[str, Any] = result.summary
    stop = figures["stop"].title().replace("_", "")
    result.outcome = Outcome(stop, figures["passes"], figures["new_passes"], made["change"], figures["error_bound"])
    result.notes = tuple(call.listener.notes)
    return result._if_converged()
