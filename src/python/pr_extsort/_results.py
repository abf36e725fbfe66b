"""Views of a link file and of a rank file."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from . import _native
from ._calls import Call, spelled_id
from ._errors import UnknownIdError
from ._rows import Rows


class Outcome(NamedTuple):
    """Where a job stands. `stop` is Converged, Counted, Paused or NotConverged, and the bound is in L1."""

    stop: str
    passes: int
    new_passes: int
    change: float | None
    error_bound: float | None


class Graph:
    """A link file, L. `resources` are `memory`, `threads` and the like, for its look-ups and exports."""

    def __init__(self, links: str | os.PathLike[str], **resources: Any) -> None:
        self.path = Path(links).absolute()
        self._resources = resources
        self._owner: object = None

    def __fspath__(self) -> str:
        return str(self.path)

    def _call(self, command: str, **options: Any) -> Call:
        return Call(command, {**self._resources, "links": self.path, **options})

    def info(self) -> dict[str, Any]:
        """Its counts of nodes and links, and how it was built."""
        return Call("info", {}).facts(self.path)

    def node(self, id: object, **options: Any) -> dict[str, Any]:
        """A node's degrees, attributes, and first links and backlinks."""
        return self._call("node", **options).facts(spelled_id(id))

    def link(self, source: object, target: object) -> dict[str, Any]:
        """Whether a link exists, with its weight and attributes."""
        return self._call("link").facts(spelled_id(source), spelled_id(target))

    def nodes(self, **options: Any) -> Rows:
        """All nodes in id order. `degrees=True` adds their degrees."""
        return self.links(nodes_only=True, **options)

    def links(self, **options: Any) -> Rows:
        """All links. `transitions=True` gives each one's probability."""
        return Rows({**self._resources, "links": self.path, **options}, self)

    def verify(self) -> dict[str, Any]:
        """Checks every byte, and raises DamagedError at a fault."""
        return self._call("verify").facts()

    def __repr__(self) -> str:
        facts = self.info()
        return f"Graph of {facts['nodes']:,} nodes and {facts['links']:,} links"


class RankFile(Rows):
    """What a ranking and the rankings of seed sets have in common."""

    outcome: Outcome | None = None
    notes: tuple[str, ...] = ()

    def __init__(self, links: str | os.PathLike[str], ranks: str | os.PathLike[str], **resources: Any) -> None:
        self.graph = links if isinstance(links, Graph) else Graph(links, **resources)
        self.path = Path(ranks).absolute()
        super().__init__({**self.graph._resources, **resources, "links": self.graph.path, "ranks": self.path}, None)

    def export(self, **options: Any) -> Rows:
        """The rows, with the options of `export`, such as `degrees=True`, `order="id"` or `scale="log100"`."""
        return Rows({**self._options, **options}, self)

    def top(self, count: int = 20, **options: Any) -> Rows:
        """The nodes of highest rank."""
        return self.export(top=count, **options)

    def bottom(self, count: int = 20, **options: Any) -> Rows:
        """The nodes of lowest rank."""
        return self.export(bottom=count, **options)

    def info(self) -> dict[str, Any]:
        """The model, the passes done and the error bound."""
        return Call("info", {}).facts(self.path)

    def verify(self) -> dict[str, Any]:
        """Checks both files, and recomputes a pass."""
        return self.graph._call("verify", ranks=self.path).facts()


class Ranking(RankFile):
    """Every node's rank, greatest first. `ranking[id]` looks one up."""

    @cached_property
    def _ranks(self) -> _native.Ranks:
        return _native.Ranks(self.graph.path, self.path, self._options.get("set"))

    def __getitem__(self, id: object) -> float:
        return self._ranks.rank(spelled_id(id))

    def get(self, id: object, default: float | None = None) -> float | None:
        """A node's rank, or `default` if there is no such node."""
        try:
            return self[id]
        except UnknownIdError:
            return default

    def __contains__(self, id: object) -> bool:
        return self.get(id) is not None

    def __len__(self) -> int:
        return int(self.graph.info()["nodes"])

    def node(self, id: object, **options: Any) -> dict[str, Any]:
        """A node's rank, position and links, and the backlinks that give it most."""
        return Call("node", {**self._options, **options}).facts(spelled_id(id))

    def link(self, source: object, target: object) -> dict[str, Any]:
        """Whether a link exists, and the rank that it carries."""
        return Call("link", self._options).facts(spelled_id(source), spelled_id(target))

    def find(self, text: str, **options: Any) -> list[dict[str, Any]]:
        """The highest ranked nodes whose id or attributes hold `text`."""
        return list(Call("find", {**self._options, **options}).facts(text)["nodes"])

    def report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Writes one self-contained HTML page."""
        Call("report", {**self._options, "output": path, **options}).run()

    def _preview(self) -> tuple[str, list[list[str]]]:
        passes = "" if self.outcome is None else f", after {self.outcome.passes:,} passes"
        return f"Ranking of {len(self):,} nodes{passes}", super()._preview()[1]


class Rankings(RankFile):
    """A ranking for each seed set, with a first column `set`. `rankings[name]` is one of them."""

    def sets(self) -> list[str]:
        """The sets' names."""
        return _native.Ranks.set_names(self.graph.path, self.path)

    def __getitem__(self, name: object) -> Ranking:
        if str(name) not in self.sets():
            raise UnknownIdError(f"there is no set {name!r}")
        return Ranking(self.graph, self.path, set=str(name))
