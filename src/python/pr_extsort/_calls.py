"""From a function's keywords to the command's arguments."""

from __future__ import annotations

import json
import os
import shutil
import sysconfig
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from . import _native
from ._progress import Listener, is_interactive
from ._tables import LINK_COLUMNS, Chunks, is_sparse, table

# The options that take a table, and the names of its columns where it has none.
TABLES = {
    "add": LINK_COLUMNS,
    "remove": LINK_COLUMNS,
    "nodes": ("id", "name"),
    "add_nodes": ("id", "name"),
    "remove_nodes": ("id",),
    "aliases": ("from", "to"),
    "seeds": ("id", "weight"),
    "dangling_to": ("id", "weight"),
    "seed_sets": ("set", "id", "weight"),
    "start": ("id", "rank"),
}

# The flags whose opposite is a flag too.
NEGATABLE = ("header", "node_header")

# What a result remembers for its own look-ups and exports.
RESOURCES = ("memory", "threads", "temp_dir", "direct_io", "quiet")


def program() -> str | None:
    """The command that was installed with this package."""
    return shutil.which("pr-extsort", path=sysconfig.get_path("scripts")) or shutil.which("pr-extsort")


def spelled(value: object) -> str:
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def spelled_id(id: object) -> str:
    """A row of a data frame turns its integers into floats."""
    return str(int(id)) if isinstance(id, float) and id.is_integer() else str(id)


def as_paths(data: object, may_be_ids: bool) -> list[str] | None:
    if isinstance(data, (str, os.PathLike)):
        return [spelled(data)]
    if isinstance(data, (list, tuple)) and data and all(isinstance(item, (str, os.PathLike)) for item in data):
        is_file = (isinstance(item, os.PathLike) or os.path.isfile(item) for item in data)
        return [spelled(item) for item in data] if not may_be_ids or all(is_file) else None
    return None


def column(data: Any, asked: object) -> object:
    """The command takes a number for a column's place, from 1. In Python a name wins, and places count from 0."""
    if isinstance(asked, bool) or not (isinstance(asked, Integral) or str(asked).isdigit()):
        return asked
    names = list(getattr(data, "column_names", None) or getattr(data, "columns", ()))
    return names.index(asked) + 1 if asked in names else int(asked) + 1 if isinstance(asked, Integral) else asked


class Call:
    """One run of the command."""

    def __init__(self, command: str, options: Mapping[str, Any]) -> None:
        self.command, self.options = command, dict(options)
        self.positional: list[str] = []
        self.tables: list[tuple[str, object]] = []
        quiet = self.options.pop("quiet", None)
        self.listener = Listener(is_interactive() if quiet is None else not quiet)

    def files(self, name: str, data: object, columns: Sequence[str]) -> list[str]:
        paths = as_paths(data, may_be_ids=columns[0] == "id")
        if paths is None:
            self.tables.append((f"<{name}>", table(data, columns)))
        return paths or [f"<{name}>"]

    def read(self, links: Any) -> Call:
        """Takes the input of `rank`, `build` or `inspect`."""
        self.positional += self.files("links", links, LINK_COLUMNS)
        self.find_columns(links)
        if is_sparse(links) and self.options.get("nodes") is None:
            self.options["nodes"] = range(links.shape[0])
        held = self.tables[0][1] if self.tables else None
        if isinstance(held, Chunks) and tuple(name for name, _ in held.columns) == LINK_COLUMNS:
            self.options.setdefault("weight", "weight")
        return self

    def find_columns(self, links: object) -> None:
        for name in self.options.keys() & {"source", "target", "weight", "node_id"}:
            self.options[name] = column(self.options.get("nodes") if name == "node_id" else links, self.options[name])

    def arguments(self, name: str, value: Any) -> list[str]:
        flag = "--" + name.replace("_", "-")
        if value is None or value is False:
            return [f"--no{flag[1:]}"] if value is False and name in NEGATABLE else []
        if value is True:
            return [flag]
        values: Sequence[object]
        if name in TABLES:
            values = self.files(name, value, TABLES[name])
        elif isinstance(value, Mapping):
            values = [f"{key}={item}" for key, item in value.items()]
        elif name == "alias_columns" and not isinstance(value, str):
            values = [",".join(value)]
        else:
            values = list(value) if isinstance(value, (list, tuple, set, range)) else [value]
        return [f"{flag}={spelled(item)}" for item in values]

    def run(self, *positional: object) -> _native.Reply:
        options = [argument for name, value in self.options.items() for argument in self.arguments(name, value)]
        rest = [*self.positional, *map(spelled, positional)]
        arguments = ["pr-extsort", self.command, *options, *(["--", *rest] if rest else [])]
        try:
            return _native.run(arguments, self.tables, self.listener, program() if "spark" in self.options else None)
        finally:
            self.listener.clear()
            self.tables.clear()

    def facts(self, *positional: object) -> dict[str, Any]:
        self.options["json"] = True
        return dict(json.loads(self.run(*positional).printed))
