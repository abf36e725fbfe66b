"""A graph, a ranking and the rankings of seed sets. Each is a view of open files, and never changes."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from . import _native, _types
from ._calls import Call, resources_in
from ._errors import KeywordError, NotConvergedError, UnknownIdError, UsageError
from ._files import LINK_FILE, RANK_FILE, View, kind_at, opened, tracked
from ._groups import BacklinksKeywords, ExportKeywords, RelatedKeywords, ReportKeywords, Resources
from ._help import with_export_keywords, with_keywords
from ._ids import is_object_node, spelled_id, stored_id
from ._keywords import checked, converted_value, known_options
from ._options import OutputOptions
from ._outputs import Destination
from ._records import (
    GraphInfo,
    LinkDetails,
    Match,
    NodeDetails,
    Outcome,
    RankInfo,
    SetsInfo,
    Stop,
    Summary,
    Verification,
)
from ._rows import Rows
from ._types import Id, Option, Output

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

Ranked = TypeVar("Ranked", bound="RankFile")

# What a result keeps of its call's keywords, for its own look-ups and exports.
REMEMBERED = ("memory", "threads", "temp_dir", "direct_io", "quiet")


def remembered(options: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: options[name] for name in REMEMBERED if options.get(name) is not None}
    if "temp_dir" in kept:
        kept["temp_dir"] = os.path.abspath(kept["temp_dir"])
    return kept


def row_options(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in known_options(OutputOptions)}


def link_file(links: _types.Path) -> Path:
    """A folder stands for its link file."""
    path = Path(links)
    return path / LINK_FILE if kind_at(path) == "folder" else path


def count(name: str, value: object) -> int:
    number: int = converted_value(name, Option("int", "", ""), value)
    if number < 0:
        raise UsageError(f"{name} is {number}; it must be 0 or more")
    return number


class Stored:
    """What a graph and a ranking have in common."""

    _view: View
    _options: dict[str, Any]

    @property
    def path(self) -> Path:
        """Where the file was when it was opened. This object keeps its content if that file is replaced."""
        return self._view.files.paths()[-1 if self._view.is_ranked else 0]

    @cached_property
    def summary(self) -> Summary:
        """What the job did, as a dictionary: its counts, how each input was read, what was left out, its warnings.

        A result that was only opened has the facts about its graph, and None for the others.
        """
        summary: Summary = json.loads(_native.summary(self._view))
        return summary

    def close(self) -> None:
        """Closes the files, and removes them if they are temporary. Leaving a `with` block does the same.

        A ranking shares its files with its graph, its seed sets and its rows, so these are closed with it.
        """
        self._view.files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _ask(self, query: Callable[..., str], options: Mapping[str, Any], *arguments: object) -> Any:
        call = Call(Resources, {**resources_in(self._options), **options})
        return json.loads(call.run(query, self._view, *arguments))

    def _stored_ids(self, ids: Id | Iterable[Id]) -> list[str]:
        is_one = isinstance(ids, (str, bytes)) or is_object_node(ids, self._view.objects)
        several = ids if isinstance(ids, Iterable) and not is_one else [ids]
        return [stored_id(self._view.files, id) for id in several]

    @with_keywords
    def verify(self, **options: Unpack[Resources]) -> Verification:
        """Checks every byte of the files and recomputes a pass of any ranks. Raises DamagedError at a fault."""
        verification: Verification = self._ask(_native.verify, options)
        return verification

    @with_keywords
    def backlinks(self, targets: Id | Iterable[Id] = (), /, **options: Unpack[BacklinksKeywords]) -> Rows:
        """The links to one node or to several: target, source, and the source's attributes.

        A ranking adds the rank that each link carries, `contribution`, and `source_rank`. An unknown id in `targets`
        is an error. The keyword `ids` takes a table or a file of any size, and only counts those.
        """
        ids = self._stored_ids(targets)
        if not ids and options.get("ids") is None:
            raise UsageError("no target is named; pass an id, a list of ids, or a table of them as ids")
        return Rows(self._view, {**resources_in(self._options), **options}, ids)

    @with_keywords
    def related(self, seeds: Id | Iterable[Id], /, **options: Unpack[RelatedKeywords]) -> Ranking:
        """A new ranking of the same graph from one node or from several, which says what is related to them.

        Its rows leave out the seeds, and the nodes that no path from a seed reaches.
        """
        ids = self._stored_ids(seeds)
        given = {**resources_in(self._options), **options}
        call = Call(RelatedKeywords, given)
        graph = self._view.of_graph().named(given)
        files = tracked(call.run(_native.related, graph.paths()[0], ids))
        view = View(files, is_ranked=True, unlisted=tuple(ids), objects=self._view.objects)
        ranking = Ranking._of(view, {**remembered(given), **row_options(given)})
        if ranking.outcome.stop == "Paused":
            ranking.outcome = ranking.outcome._replace(stop="NotConverged")
        return ranking._if_converged()


class Searchable(Stored):
    """The look-ups of a graph and of one ranking."""

    @with_keywords
    def node(self, id: Id, *, top: int = 10, **options: Unpack[Resources]) -> NodeDetails:
        """A node's degrees and attributes, and up to `top` each of its links and backlinks, as a dictionary.

        A ranking adds the node's rank and position, and lists the backlinks that give it most. Ids are strings here.
        """
        details: NodeDetails = self._ask(_native.node, options, stored_id(self._view.files, id), count("top", top))
        return details

    @with_keywords
    def link(self, source: Id, target: Id, **options: Unpack[Resources]) -> LinkDetails:
        """Whether a link exists, with its weight, its attributes and any rank that it carries, as a dictionary."""
        details: LinkDetails = self._ask(_native.link, options, *self._stored_ids([source, target]))
        return details

    @with_keywords
    def find(self, text: str, *, top: int = 20, **options: Unpack[Resources]) -> list[Match]:
        """The `top` nodes whose id or attributes hold `text`, by rank or, in a graph, by their backlinks.

        Letter case and accents do not matter, and a blank matches an underscore.
        """
        matches: list[Match] = self._ask(_native.find, options, spelled_id(text), count("top", top))
        return matches


class Graph(Searchable):
    """A link file, L: the nodes and links of a graph. `build` and `update` return one, and a ranking has one."""

    # After `update`, the keywords that shaped the old graph's ranks and that iterate() must be given again.
    _earlier_keywords: tuple[str, ...] = ()

    @with_keywords
    def __init__(self, links: _types.Path, **options: Unpack[Resources]) -> None:
        """Opens a link file, or that of a work folder."""
        given = checked(Resources, options)
        if isinstance(links, Graph):
            self._view = links._view
        else:
            self._view = View(opened(link_file(links), None, given), is_ranked=False)
        self._options = remembered(given)

    @classmethod
    def _of(cls, view: View, options: Mapping[str, Any]) -> Graph:
        graph = cls.__new__(cls)
        graph._view = view
        graph._options = remembered(options)
        return graph

    def __fspath__(self) -> str:
        return str(self.path)

    def info(self) -> GraphInfo:
        """Its counts of nodes and links, and how it was built, as a dictionary."""
        info: GraphInfo = self._ask(_native.info, {})
        return info

    @with_export_keywords
    def nodes(self, **options: Unpack[ExportKeywords]) -> Rows:
        """All nodes in id order, with their attributes. `degrees=True` adds their degrees."""
        return Rows(self._view, {**self._options, **options, "nodes_only": True})

    @with_export_keywords
    def links(self, **options: Unpack[ExportKeywords]) -> Rows:
        """All links: source, target, any weight, and attributes. `transitions=True` gives each one's probability."""
        return Rows(self._view, {**self._options, **options})

    def __repr__(self) -> str:
        if self._view.files.is_closed():
            return "A closed Graph"
        info = self.info()
        return f"Graph of {info['nodes']:,} nodes and {info['links']:,} links"


class RankFile(Rows, Stored):
    """What a ranking and the rankings of seed sets have in common.

    Attributes:
        notes: What the job chose while it read the input, and its figures, as sentences.
    """

    notes: tuple[str, ...] = ()

    @with_export_keywords
    def __init__(self, links: _types.Path, ranks: _types.Path | None = None, **options: Unpack[ExportKeywords]) -> None:
        """Opens a link file and its rank file, or a work folder. The keywords are defaults for its rows."""
        given = checked(ExportKeywords, options)
        if ranks is None and kind_at(links) != "folder":
            raise KeywordError(f"{os.fspath(links)} is no work folder; name one, or a link file and its rank file")
        if isinstance(links, Graph):
            given = {**links._options, **given}
            graph_files = links._view.named(given)
            links = graph_files.paths()[0]
        files = opened(link_file(links), Path(links, RANK_FILE) if ranks is None else Path(ranks), given)
        name = given.pop("set", None)
        super().__init__(View(files, True, None if name is None else spelled_id(name)), given)

    @classmethod
    def _of(cls: type[Ranked], view: View, options: Mapping[str, Any]) -> Ranked:
        result = cls.__new__(cls)
        Rows.__init__(result, view, options)
        return result

    def _if_converged(self) -> Self:
        if self.outcome.stop != "NotConverged":
            return self
        error = NotConvergedError(
            f"not converged after {self.outcome.passes} passes; raise max_iterations or tolerance"
        )
        error.ranking = self
        raise error

    @property
    def graph(self) -> Graph:
        """The graph that is ranked, with `nodes()` and `links()`."""
        return Graph._of(self._view.of_graph(), self._options)

    @cached_property
    def outcome(self) -> Outcome:
        """Why the passes stopped, how many there were, and the error bound."""
        info = self._ask(_native.info, {})
        stop: Stop
        if info["kind"] == "sets":
            stop = "Converged" if info["finished"] else "NotConverged"
            return Outcome(stop, info["most_passes"], 0, None, info["greatest_error_bound"])
        stop = "Paused" if not info["finished"] else "Counted" if info["tolerance"] is None else "Converged"
        return Outcome(stop, info["passes"], 0, info["change"], info["error_bound"])

    @with_keywords
    def export(self, **options: Unpack[ExportKeywords]) -> Rows:
        """The rows, chosen, ordered and scaled as the keywords say.

        >>> ranking.export(degrees=True, scale="log100").to_pandas()
        >>> ranking.export(top=3, per="country")
        """
        return Rows(self._view, {**self._options, **options})

    @with_export_keywords
    def top(self, count: int = 20, **options: Unpack[ExportKeywords]) -> Rows:
        """The `count` nodes of highest rank."""
        return Rows(self._view, {**self._options, "top": count, "bottom": None, **options})

    @with_export_keywords
    def bottom(self, count: int = 20, **options: Unpack[ExportKeywords]) -> Rows:
        """The `count` nodes of lowest rank."""
        return Rows(self._view, {**self._options, "top": None, "bottom": count, **options})


class Ranking(RankFile, Searchable):
    """Every node's rank, greatest first, with the columns id and rank and then any attributes.

        ranking["a"], ranking.get("a"), "a" in ranking   one node
        frame["id"].map(ranking)                         the nodes in a column of pandas
        for id, rank in ranking.items(): ...             all nodes, streamed from disk
        ranking.to_pandas(), ranking.to_dict()           all nodes, in memory
        ranking.top(10), ranking.export(...)             some rows, with the same methods
        ranking.save("ranks.parquet")                    a file

    It is a value: a later job on the same work folder does not change it, and it can be copied and pickled.
    """

    def __getitem__(self, id: Id) -> float:
        """A node's rank. Raises UnknownIdError, which is a KeyError, if there is no such node."""
        files = self._view.files
        return files.rank(stored_id(files, id), self._view.set, self._options.get("scale") or "one")

    def __call__(self, id: Id) -> float:
        """A node's rank, or NaN if there is no such node, so that `series.map(ranking)` works as with a dictionary."""
        return self[id] if id in self else math.nan

    def get(self, id: Id, default: float | None = None) -> float | None:
        """A node's rank, or `default` if there is no such node."""
        if id in self:
            return self[id]
        if isinstance(id, tuple) and len(id) > 1 and isinstance(id[1], float) and id[0] in self:
            raise TypeError("this is a row of the ranking, not an id; to_dict() gives a dictionary of ids and ranks")
        return default

    # A type checker that saw this method would accept any misspelt name.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            advice = "; to_dict() gives a dictionary of ids and ranks" if name in ("keys", "values") else ""
            if name == "to_numpy":
                advice = "; to_pandas().sort_values('id')['rank'].to_numpy() gives the ranks in id order"
            raise AttributeError(f"'Ranking' object has no attribute {name!r}{advice}")

    def __contains__(self, id: Id) -> bool:
        return self._view.files.contains(stored_id(self._view.files, id))

    def __len__(self) -> int:
        """The number of its rows, which is that of the nodes unless `top` or `bottom` was given."""
        if self._view.unlisted:
            nodes = Call(Resources, resources_in(self._options)).run(_native.listed_count, self._view)
        else:
            nodes = self._view.files.node_count()
        limits = [int(self._options[name]) for name in ("top", "bottom") if self._options.get(name) is not None]
        return min(nodes, sum(limits)) if limits else nodes

    def info(self) -> RankInfo:
        """The model, the passes done and the error bound, as a dictionary."""
        info: RankInfo = self._ask(_native.info, {})
        return info

    @with_keywords
    def report(
        self, path: Output, *, against: Ranking | _types.Path | None = None, **options: Unpack[ReportKeywords]
    ) -> None:
        """Writes one self-contained HTML page to a path or to a file object.

        With `against`, the page has the biggest movers since that earlier ranking. That is a Ranking, a work folder,
        a rank file or a saved table of ids and ranks.
        """
        destination = Destination(path)
        given = {**resources_in(self._options), "scale": self._options.get("scale"), **options}
        if isinstance(against, Ranking):
            earlier_files = against._view.named(given)
            given["against_links"], against = earlier_files.paths()
        call = Call(ReportKeywords, given, against=against)
        destination.finish(call.run(_native.report, self._view, destination.native))

    def _caption(self, default: str) -> str:
        return f"Ranking of {self._view.files.node_count():,} nodes, after {self.outcome.passes:,} passes"


class Rankings(RankFile):
    """A ranking for each seed set. `rankings[name]` is one of them, and the rows of all have a first column `set`."""

    def sets(self) -> list[str]:
        """The sets' names."""
        return Call(Resources, resources_in(self._options)).run(_native.set_names, self._view)

    def __contains__(self, name: object) -> bool:
        return self._view.files.has_set(spelled_id(name))

    def __getitem__(self, name: object) -> Ranking:
        """The ranking of one set. Raises UnknownIdError, which is a KeyError, if there is no such set."""
        if name not in self:
            raise UnknownIdError(f"there is no set {name!r}; sets() lists them")
        return Ranking._of(self._view._replace(set=spelled_id(name)), self._options)

    def info(self) -> SetsInfo:
        """The number of sets, the model and the greatest error bound, as a dictionary."""
        info: SetsInfo = self._ask(_native.info, {})
        return info
