"""A result's rows. They stay on disk until they are asked for."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

from . import _native
from ._calls import Call
from ._files import View
from ._groups import BacklinksKeywords, ExportKeywords
from ._help import with_export_keywords
from ._ids import is_instance, spelled_id
from ._keywords import checked, converted
from ._outputs import Destination, ScratchOutput, blocks
from ._types import Output

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow
    from typing_extensions import Unpack

SHOWN_ROWS = 10
SHOWN_WIDTH = 60

# With any of these keywords, the first rows are not simply those of highest rank.
SELECTIONS = ("top", "bottom", "order", "per", "sum_by", "nodes_only", "transitions")


class Rows:
    """A table of nodes or links, which stays on disk until it is asked for.

    Iterating gives a tuple for each row, and `items()` a pair of an id and its rank. `to_pandas()`, `to_polars()`,
    `to_arrow()` and `to_dict()` load all rows, `save()` writes them, and DuckDB and any other reader of Arrow streams
    can read them as they are.
    """

    def __init__(self, view: View, options: Mapping[str, Any], targets: list[str] | None = None) -> None:
        """With `targets` the rows are backlinks, and otherwise those of an export."""
        self._view = view
        self._targets = targets
        self._group: type = ExportKeywords if targets is None else BacklinksKeywords
        self._options = {name: replayable(value) for name, value in checked(self._group, options).items()}
        # A wrong value is reported here, and not when the rows are first read.
        converted(self._group, self._options)

    def _write(self, output: object, options: Mapping[str, Any]) -> _native.Scratch | None:
        options = {**self._options, **options}
        if options.get("typed") is None:
            options["typed"] = True
        if self._targets is None:
            return Call(self._group, options).run(_native.export, self._view, output)
        return Call(self._group, options, targets=self._targets).run(_native.backlinks, self._view, output)

    def _scratch(self, **options: Any) -> _native.Scratch:
        scratch = self._write(ScratchOutput(), options)
        assert scratch is not None
        return scratch

    def _records(self, **options: Any) -> Iterator[dict[str, Any]]:
        rest = b""
        for block in blocks(self._scratch(format="jsonl", **options)):
            lines, _, rest = (rest + block).rpartition(b"\n")
            records = json.loads(b"[" + lines.replace(b"\n", b",") + b"]")
            if self._view.objects and records:
                for name in id_columns(list(records[0])):
                    for record in records:
                        record[name] = self._object_of(record[name])
            yield from records

    def _object_of(self, id: object) -> object:
        return (self._view.objects or {}).get(spelled_id(id), id)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        """Each row as a tuple of all its columns, attributes included."""
        return (tuple(record.values()) for record in self._records())

    def items(self) -> Iterator[tuple[Any, float]]:
        """Each id and its rank, whatever other columns there are: `for id, rank in ranking.items()`.

        In the rows of several seed sets, the key is a tuple of the set and the id.
        """
        has_sets = self._has_sets()
        for record in self._records():
            if "rank" not in record or not self._view.is_ranked or self._targets is not None:
                raise TypeError("these rows have no ranks; iterate over them, or call to_pandas()")
            # The rows of `sum_by` have the value of a column in place of an id, just before the rank.
            columns = list(record)
            key = record[columns[columns.index("rank") - 1]]
            yield (record["set"], key) if has_sets else key, record["rank"]

    def _has_sets(self) -> bool:
        return self._view.files.has_sets() and self._view.set is None and self._options.get("set") is None

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._scratch(format="arrow").stream()

    def to_arrow(self) -> pyarrow.Table:
        """All the rows as a pyarrow table."""
        import pyarrow

        return pyarrow.table(self)

    def to_pandas(self) -> pandas.DataFrame:
        """All the rows as a pandas frame."""
        import pandas

        try:
            table = self.to_arrow()
        except ImportError:
            return pandas.DataFrame(self._records())
        frame: pandas.DataFrame = table.to_pandas()
        if self._view.objects:
            for name in id_columns(table.column_names):
                frame[name] = pandas.Series(map(self._object_of, table[name].to_pylist()), dtype=object)
        return frame

    def to_polars(self) -> polars.DataFrame:
        """All the rows as a polars frame."""
        import polars

        # polars would take a ranking, which has a length and items, for a sequence.
        return polars.DataFrame(Rows(self._view, self._options, self._targets))

    def to_dict(self) -> dict[Any, Any]:
        """Each id's rank. For seed sets, such a dictionary for each set."""
        if not self._has_sets():
            return dict(self.items())
        sets: dict[Any, Any] = {}
        for (name, id), rank in self.items():
            sets.setdefault(name, {})[id] = rank
        return sets

    @with_export_keywords
    def save(self, path: Output, **options: Unpack[ExportKeywords]) -> None:
        """Writes the rows to a path or to a file object.

        The extension chooses the format: .csv, .tsv, .jsonl, .parquet or .arrow. A path may also end in .gz or .zst.
        A file object without a name gets TSV, unless `format` says otherwise.
        """
        destination = Destination(path)
        destination.finish(self._write(destination.native, options))

    def _preview(self) -> tuple[str, list[list[str]]]:
        """A caption, and the header and first rows as text."""
        if self._view.files.is_closed():
            return f"A closed {type(self).__name__}", []
        is_whole_ranking = self._view.is_ranked and self._targets is None
        is_whole_ranking &= not any(self._options.get(name) not in (None, False) for name in SELECTIONS)
        top = {"top": SHOWN_ROWS} if is_whole_ranking else {}
        records = list(islice(self._records(quiet=True, progress=None, **top), 2 * SHOWN_ROWS + 1))
        if not records:
            return "No rows", []
        cells = [[shown(value) for value in record.values()] for record in records[: 2 * SHOWN_ROWS]]
        is_cut = is_whole_ranking or len(records) > len(cells)
        return self._caption("The first rows" if is_cut else ""), [[shown(name) for name in records[0]], *cells]

    def _caption(self, default: str) -> str:
        return default

    def __repr__(self) -> str:
        caption, rows = self._preview()
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([caption, *lines] if caption else lines)

    def _repr_html_(self) -> str:
        from html import escape

        caption, rows = self._preview()
        tags = ["th", *["td"] * len(rows)]
        lines = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows))
        return f"<p>{escape(caption)}</p><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def id_columns(names: list[str]) -> list[str]:
    """They come first, after any column `set`. An attribute further on may have the same name."""
    leading = names[1:3] if names[:1] == ["set"] else names[:2]
    if sorted(leading) == ["source", "target"]:
        return leading
    return ["id"] if "id" in names else []


def replayable(value: Any) -> Any:
    """Rows read their options each time that they are asked for, so they keep a copy of what may be used up."""
    if is_instance(value, "pyarrow", "RecordBatchReader"):
        return value.read_all()
    return list(value) if isinstance(value, (Iterator, list)) else value


def shown(value: object) -> str:
    text = f"{value:#.6g}" if isinstance(value, float) else "" if value is None else str(value)
    if len(text) > SHOWN_WIDTH:
        text = f"{text[: SHOWN_WIDTH // 2]}…{text[1 - SHOWN_WIDTH // 2 :]}"
    return "".join(letter if letter.isprintable() else "?" for letter in text)
