"""One call of the native module: its keywords as JSON, its tables, and the listener that hears of its progress."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from . import _native
from ._chunks import Chunks, RowChunks
from ._errors import UsageError
from ._groups import OWN_PARAMETERS, Resources
from ._keywords import checked, converted, known_options
from ._progress import Listener, is_interactive
from ._tables import in_memory, is_short, labels, paths

Result = TypeVar("Result")


class Call:
    """Takes the keywords of `group` in `options`, and those of OWN_PARAMETERS in `own`. It can be run once.

    Attributes:
        values: The keywords as Rust takes them. A table is given by its index in `locations`.
        locations: Paths, and pairs of a name and a table in memory.
        tables: The tables in memory, by their keywords.
    """

    def __init__(self, group: type, options: Mapping[str, Any], **own: object) -> None:
        self.values = converted(group, {**checked(group, options), **own})
        quiet = options.get("quiet")
        progress = self.values.pop("progress", None)
        shows = progress is True or (is_interactive() if quiet is None else not quiet)
        self.listener = Listener(shows, progress if callable(progress) else None)
        self.locations: list[object] = []
        self.tables: dict[str, Any] = {}
        known = {**known_options(group), **OWN_PARAMETERS}
        for name, value in self.values.items():
            if known[name].kind == "Table":
                indexes = self.add_table(name, value, known[name].is_list)
                self.values[name] = indexes if known[name].is_list else indexes[0]
        for name, value in self.values.items():
            if known[name].kind == "Column":
                is_of_nodes = known[name].heading == "Node table" or name.startswith("node_")
                columns = [self.column(item, is_of_nodes) for item in (value if known[name].is_list else [value])]
                self.values[name] = columns if known[name].is_list else columns[0]
        has_only_short_tables = len(self.tables) == len(self.locations) and all(map(is_short, self.tables.values()))
        if "inputs" in self.tables and has_only_short_tables and "spark" not in self.values:
            self.values.setdefault("threads", 1)

    def add_table(self, keyword: str, data: object, takes_several: bool) -> list[int]:
        start = len(self.locations)
        files = paths(keyword, data, takes_several)
        if files is None:
            table = self.tables[keyword] = in_memory(keyword, data)
            if keyword in ("seeds", "dangling_to", "seed_sets") and isinstance(table, RowChunks) and not table.chunk:
                raise UsageError(f"{keyword} is empty; name a node, or pass {keyword}=None")
            name = "<links>" if keyword == "inputs" else f"<{keyword}>"
            self.locations.append((name, table if isinstance(table, Chunks) else table.__arrow_c_stream__()))
        else:
            self.locations.extend(files)
        return list(range(start, len(self.locations)))

    def column(self, asked: object, is_of_nodes: bool) -> str:
        """The library takes a number for a column's place, from 1. In Python a name wins, and places count from 0."""
        if isinstance(asked, str) and not asked.isdigit():
            return asked
        keywords: tuple[str, ...] = (
            ("nodes", "add_nodes", "remove_nodes") if is_of_nodes else ("inputs", "add", "remove")
        )
        # Without a node table, records with lists are the rows of their nodes.
        if is_of_nodes and "nodes" not in self.values:
            keywords += ("inputs",)
        names = next((labels(self.tables[keyword]) for keyword in keywords if keyword in self.tables), ())
        if asked in names:
            return str(names.index(asked) + 1)
        return str(asked + 1 if isinstance(asked, int) else asked)

    def run(self, job: Callable[..., Result], *arguments: object) -> Result:
        """`job` is a function of the native module."""
        spark_program = _native.__file__ if "spark" in self.values else None
        reports_steps = self.listener.callback is not None
        keywords = json.dumps(self.values)
        try:
            return _native.run(job, arguments, keywords, self.locations, self.listener, reports_steps, spark_program)
        finally:
            self.listener.clear()
            self.locations.clear()
            self.tables.clear()


def resources_in(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in known_options(Resources)}
