"""Tables that Python code produces a chunk of rows at a time, so that none is ever converted whole.

A chunk is a list of columns, each a kind and its values, which `chunks.rs` turns into Arrow:

    "text"     values that come back as strings
    "any"      values of any type, which come back as integers if all are
    "floats"   numbers or None
    "arrow"    the capsule of an Arrow stream with one column and one batch
    otherwise  the name of an Arrow type of numbers, and their bytes
"""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from numbers import Real
from typing import Any

from ._errors import InputError, KeywordError
from ._ids import is_instance, is_list
from ._keywords import is_row
from ._types import Objects

CHUNK_ROWS = 1 << 13

# The first chunk has all columns, needed or not, so it is smaller. It is the sample that columns are chosen from.
FIRST_ROWS = 1 << 11
MAX_FIRST_CELLS = 1 << 18

# Rows are taken to have lists if one of the first so many has.
OPENING_ROWS = 64

# A chunk ends early once the lists in its cells take about this many bytes.
MAX_LIST_BYTES = 1 << 20

LINK_COLUMNS = ("source", "target", "weight")

Column = tuple[str, object]
ColumnReader = Callable[[slice], Column]


class Chunks(ABC):
    """A table that can be read once.

    Attributes:
        names: The names of its columns.
        labels: What the user calls them, which need not be strings.
        has_own_names: False if the columns are named by their places, as those of tuples are.
        metadata: That of its Arrow schema.
        objects: The nodes of a networkx graph by their ids, if the result needs them to give its nodes back.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.labels: list[object] = list(names)
        self.has_own_names = False
        self.metadata: dict[str, str] = {}
        self.objects: Objects = None

    @abstractmethod
    def first(self) -> list[Column]:
        """All the columns of the first rows."""

    @abstractmethod
    def next(self, needed: Sequence[int]) -> list[Column] | None:
        """The needed columns of the next rows, or None at the end."""


class SlicedChunks(Chunks):
    """A table of which any slice of any column can be read.

    Attributes:
        list_cells: For each column whose lists must be copied, a function that gives the cells of a slice.
    """

    def __init__(self, names: Sequence[str], rows: int, readers: Sequence[ColumnReader], chunk_rows: int) -> None:
        super().__init__(names)
        self.rows = rows
        self.readers = readers
        self.chunk_rows = chunk_rows
        self.position = 0
        self.list_cells: dict[int, Callable[[slice], Iterable[object]]] = {}

    def first(self) -> list[Column]:
        rows = min(FIRST_ROWS, max(MAX_FIRST_CELLS // len(self.readers), 16))
        return self.read(range(len(self.readers)), rows)

    def next(self, needed: Sequence[int]) -> list[Column] | None:
        return self.read(needed, self.chunk_rows) if self.position < self.rows else None

    def read(self, columns: Sequence[int], rows: int) -> list[Column]:
        part = slice(self.position, min(self.position + rows, self.rows))
        lists = [self.list_cells[column](part) for column in columns if column in self.list_cells]
        if lists:
            part = slice(part.start, part.start + len(rows_within_limit(zip(*lists))))
        self.position = part.stop
        return [self.readers[column](part) for column in columns]


class RowChunks(Chunks):
    """Tuples whose values are named by their places. Where the first name is "id", bare ids will do too."""

    def __init__(self, rows: Iterable[Any], names: Sequence[str]) -> None:
        self.rows = iter(rows)
        opening = list(islice(self.rows, OPENING_ROWS))
        self.has_lists = any(is_list(cell) for row in opening if isinstance(row, (tuple, list)) for cell in row)
        self.rows = chain(opening, self.rows)
        self.chunk = self.take_chunk()
        self.rows_done = 0
        first_row = self.chunk[0] if self.chunk else None
        self.are_bare = names[0] == "id" and not is_row(first_row)
        min_width = 1 if names[0] == "id" else 2
        width = len(first_row) if first_row is not None and is_row(first_row) else min_width
        names = names[: max(width, min_width)]
        fields = getattr(first_row, "_fields", ())
        check_fields(fields, first_row, names)
        super().__init__(fields if sorted(fields) == sorted(names) else names)
        self.kinds: list[str] = []

    def take_chunk(self) -> list[Any]:
        rows = islice(self.rows, CHUNK_ROWS)
        return rows_within_limit(rows) if self.has_lists else list(rows)

    def all_rows(self) -> Iterable[Any]:
        """The rows as they were given, in place of reading the chunks."""
        return chain(self.chunk, self.rows)

    def first(self) -> list[Column]:
        columns = self.columns()
        for name, values in zip(self.names, columns):
            if values and (isinstance(values[0], Mapping) or is_instance(values[0], "pandas", "Series")):
                raise KeywordError(
                    f"the {name} in row 1 is a {type(values[0]).__name__}; pass the networkx graph or the data "
                    "frame itself, or tuples of plain values"
                )
        # The library parses weights, and names the row of one that is no number.
        self.kinds = ["any" if name == "weight" else kind_of(values) for name, values in zip(self.names, columns)]
        # A column of floats spells 2.0, and any other spells 2, so the two ends must be of one kind.
        if self.names[0] in LINK_COLUMNS:
            ends = [self.names.index("source"), self.names.index("target")]
            if [self.kinds[end] for end in ends].count("floats") == 1:
                self.kinds = ["any" if kind == "floats" else kind for kind in self.kinds]
        return list(zip(self.kinds, columns))

    def next(self, needed: Sequence[int]) -> list[Column] | None:
        self.rows_done += len(self.chunk)
        self.chunk = self.take_chunk()
        if not self.chunk:
            return None
        columns = self.columns()
        for column in needed:
            if self.kinds[column] == "floats" and kind_of(columns[column]) != "floats":
                self.check_numbers(self.names[column], columns[column])
        return [(self.kinds[column], columns[column]) for column in needed]

    def check_numbers(self, name: str, values: Sequence[object]) -> None:
        for number, value in enumerate(values, self.rows_done + 1):
            if value is not None and not isinstance(value, Real):
                raise InputError(f"the {name} in row {number} is {value!r:.80}, after only floats; pass all as strings")

    def columns(self) -> list[Sequence[object]]:
        if self.are_bare:
            return [self.chunk]
        width = len(self.names)
        # The common case is checked without a loop in Python.
        if not set(map(type, self.chunk)) <= {tuple, list} or not set(map(len, self.chunk)) <= {width}:
            for number, row in enumerate(self.chunk, self.rows_done + 1):
                if not is_row(row) or len(row) != width:
                    raise InputError(f"row {number} is {row!r:.80}; each row must be a tuple ({', '.join(self.names)})")
        return list(zip(*self.chunk)) or [()] * width


def rows_within_limit(rows: Iterator[Any]) -> list[Any]:
    """The first rows, up to the one whose lists reach MAX_LIST_BYTES. A list's first item stands for all."""
    taken = []
    size = 0
    for row in rows:
        taken.append(row)
        for cell in filter(is_list, row if is_row(row) else ()):
            size += len(cell) * sys.getsizeof(next(iter(cell), None))
        if size >= MAX_LIST_BYTES:
            break
    return taken


def check_fields(fields: Sequence[str], first_row: Any, names: Sequence[str]) -> None:
    """Refuses the rows of `frame.itertuples()`, unless their index can only be a column of ids."""
    if fields and fields[0] == "Index":
        is_row_number = isinstance(first_row[0], int)
        if len(fields) > 2 or (is_row_number and names[0] == "id"):
            raise KeywordError(
                f"the rows of itertuples() open with the frame's index, which would be read as the {names[0]}; "
                "pass the frame itself, or frame.itertuples(index=False)"
            )


def kind_of(values: Sequence[object]) -> str:
    types = set(map(type, values)) - {type(None)}
    if types and all(issubclass(own, (str, bytes)) for own in types):
        return "text"
    return "floats" if types and all(issubclass(own, float) for own in types) else "any"
