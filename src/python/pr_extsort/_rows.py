"""A result's rows. They stay on disk until they are asked for."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from html import escape
from importlib.util import find_spec
from itertools import islice
from typing import TYPE_CHECKING, Any

from . import _native
from ._calls import Call

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

SHOWN_ROWS = 10
SHOWN_WIDTH = 60


class Rows:
    """A table of nodes or links. Iterating gives tuples, and any library that reads Arrow streams can read it."""

    def __init__(self, options: Mapping[str, Any], owner: object) -> None:
        # The owner keeps temporary files alive.
        self._options, self._owner = dict(options), owner

    def _export(self, **options: Any) -> _native.Reply:
        return Call("export", {"typed": True, **self._options, **options}).run()

    def _records(self, **options: Any) -> Iterator[dict[str, Any]]:
        reply, offset, rest = self._export(format="jsonl", **options), 0, b""
        while more := reply.read(offset):
            offset += len(more)
            lines, _, rest = (rest + more).rpartition(b"\n")
            yield from json.loads(b"[" + lines.replace(b"\n", b",") + b"]")

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return (tuple(record.values()) for record in self._records())

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._export(format="arrow").stream()

    def to_arrow(self) -> pyarrow.Table:
        """All the rows as a pyarrow table."""
        import pyarrow

        return pyarrow.table(self)

    def to_pandas(self) -> pandas.DataFrame:
        """All the rows as a pandas frame."""
        import pandas

        return self.to_arrow().to_pandas() if find_spec("pyarrow") else pandas.DataFrame(self._records())

    def to_polars(self) -> polars.DataFrame:
        """All the rows as a polars frame."""
        import polars

        return polars.DataFrame(Rows(self._options, self))

    def to_dict(self) -> dict[Any, Any]:
        """Each id's rank. For seed sets, such a dictionary for each set."""
        ranks: dict[Any, Any] = {}
        for record in self._records():
            if "rank" not in record:
                raise TypeError("these rows have no ranks; iterate over them, or call to_pandas()")
            is_of_set = next(iter(record)) == "set"
            (ranks.setdefault(record["set"], {}) if is_of_set else ranks)[record["id"]] = record["rank"]
        return ranks

    def save(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Writes the rows in the format that the extension names: .csv, .tsv, .jsonl, .parquet or .arrow."""
        self._export(output=path, **options)

    def _preview(self) -> tuple[str, list[list[str]]]:
        """A caption, and the header and first rows as text."""
        is_ranked = "ranks" in self._options and not self._options.keys() & {"top", "bottom", "order"}
        records = list(
            islice(self._records(quiet=True, **({"top": SHOWN_ROWS} if is_ranked else {})), 2 * SHOWN_ROWS + 1)
        )
        cells = [[shown(value) for value in record.values()] for record in records[: 2 * SHOWN_ROWS]]
        caption = "No rows" if not records else "The first rows" if is_ranked or len(records) > len(cells) else ""
        return caption, [[shown(name) for name in record] for record in records[:1]] + cells

    def __repr__(self) -> str:
        caption, rows = self._preview()
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([caption, *lines] if caption else lines)

    def _repr_html_(self) -> str:
        caption, rows = self._preview()
        tags = ["th", *["td"] * len(rows)]
        lines = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows))
        return f"<p>{escape(caption)}</p><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def shown(value: object) -> str:
    text = f"{value:#.6g}" if isinstance(value, float) else "" if value is None else str(value)
    if len(text) > SHOWN_WIDTH:
        text = f"{text[: SHOWN_WIDTH // 2]}…{text[1 - SHOWN_WIDTH // 2 :]}"
    return "".join(letter if letter.isprintable() else "?" for letter in text)
