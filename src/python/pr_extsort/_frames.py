"""Frames of pandas and polars as tables.

A column is converted a slice at a time, and past the first slice only if the job reads it. One that Arrow has no
type for is spelled value by value, so no column can fail a call that does not use it.
"""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from ._chunks import CHUNK_ROWS, FIRST_ROWS, Chunks, Column, ColumnReader, SlicedChunks, kind_of
from ._errors import InputError, KeywordError
from ._ids import is_instance, is_list

# The types that polars exports in ways of its own.
UNEXPORTED_POLARS_TYPES = ("Int128", "Null", "Object")

# The type of a column of lists is inferred from so many items of each list in its sample.
SAMPLED_ITEMS = 8

# The rows of one batch of a polars query.
BATCH_ROWS = 4 * CHUNK_ROWS

# The usual names of a column of ids, such as "id", "paper_id" and "userId".
ID_NAME = re.compile(r"(?i:(.*[_ .])?ids?|nodes?|seeds?|source|target)|.*[a-z]I[dD]")


def of_pandas(frame: Any) -> Chunks:
    """The levels of the index follow the columns, as in a Parquet file that pandas has written."""
    pandas = sys.modules["pandas"]
    labels = list(frame.columns)
    names = [str(label) for label in labels]
    columns = [column for _, column in frame.items()]
    levels = []
    if frame.index.name is not None or not isinstance(frame.index, pandas.RangeIndex):
        for level, name in enumerate(frame.index.names):
            levels.append(f"__index_level_{level}__" if name is None or str(name) in names else str(name))
            columns.append(frame.index.get_level_values(level))
    if not columns:
        raise InputError("the frame has no columns")
    chunks = SlicedChunks(names + levels, len(frame), [pandas_reader(column) for column in columns], CHUNK_ROWS)
    chunks.labels = labels
    for place, column in enumerate(columns):
        if column.dtype == object and any(map(is_list, sample_of(column))):
            chunks.list_cells[place] = column.to_numpy().__getitem__
    chunks.has_own_names = True
    chunks.metadata = {"pandas": json.dumps({"index_columns": levels})}
    return chunks


def sample_of(column: Any) -> list[Any]:
    """The first values of a Series or an Index, and some from all over it."""
    rows = getattr(column, "iloc", column)
    return [*rows[:FIRST_ROWS], *rows[:: len(column) // FIRST_ROWS + 1]]


def pandas_reader(column: Any) -> ColumnReader:
    """`column` is a Series or an Index."""
    pandas = sys.modules["pandas"]
    rows = getattr(column, "iloc", column)
    # Arrow would convert all the categories for each slice.
    plain_type = None
    if isinstance(column.dtype, pandas.CategoricalDtype):
        plain_type = object if column.hasnans else column.dtype.categories.dtype

    def values(part: slice) -> Any:
        return rows[part] if plain_type is None else rows[part].astype(plain_type)

    def read_spelled(part: slice) -> Column:
        return "text" if content in ("string", "bytes") else "any", values(part).tolist()

    def read_arrow(part: slice) -> Column:
        try:
            array = pyarrow.array(values(part), arrow_type, from_pandas=True)
        except (pyarrow.ArrowException, OverflowError) as cause:
            advice = "give it one type, as with .astype(str)"
            raise InputError(f"the column {column.name!r} has values of several types ({cause}); {advice}") from None
        return "arrow", pyarrow.table([array], ["values"]).combine_chunks().__arrow_c_stream__()

    content = pandas.api.types.infer_dtype(column if plain_type is None else column.dtype.categories)
    holds_objects = values(slice(0)).dtype == object
    if holds_objects and content in ("string", "bytes", "empty", "mixed-integer"):
        return read_spelled
    try:
        import pyarrow
    except ImportError:
        return read_spelled
    sample = sample_of(column) if holds_objects else values(slice(0))
    if holds_objects:
        # Arrow would take a tuple for a list of ids.
        if any(isinstance(value, tuple) for value in sample):
            return read_spelled
        sample = [list(islice(value, SAMPLED_ITEMS)) if isinstance(value, (list, set)) else value for value in sample]
        sample = [value[:SAMPLED_ITEMS] if is_instance(value, "numpy", "ndarray") else value for value in sample]
    try:
        arrow_type = pyarrow.array(sample, from_pandas=True).type
    except (pyarrow.ArrowException, OverflowError, TypeError):
        return read_spelled
    is_uneven = content == "mixed" and not pyarrow.types.is_nested(arrow_type)
    return read_spelled if is_uneven or pyarrow.types.is_null(arrow_type) else read_arrow


def is_square_of_numbers(frame: Any) -> bool:
    rows, columns = frame.shape
    return bool(rows == columns > 0) and all(dtype.kind in "iufb" for dtype in frame.dtypes)


def matrix_links(frame: Any) -> Iterator[tuple[object, object, float]]:
    """The links of an adjacency matrix whose rows and columns have the nodes as labels."""
    targets = list(frame.columns)
    for place, source in enumerate(frame.index):
        weights = frame.iloc[place].to_numpy(dtype=float, na_value=0.0)
        for column in weights.nonzero()[0]:
            yield source, targets[column], float(weights[column])


def has_ids_in_index(series: Any, value_name: str) -> bool:
    """Whether a Series maps ids to their weights, ranks or names. Otherwise its values are the ids."""
    holds_numbers = series.dtype.kind in "iufb"
    has_id_name = isinstance(series.name, str) and ID_NAME.fullmatch(series.name) is not None
    if series.index.name is not None or series.index.dtype.kind not in "iu":
        # Text is no weight.
        return holds_numbers or value_name != "weight" or not has_id_name
    # Counts may bear the name of what they count, but they tend to repeat, and ids do not.
    if has_id_name and value_name != "rank" and series.is_unique:
        return False
    if holds_numbers or value_name == "name":
        raise KeywordError("the ids may be this Series's index or its values; pass series.to_dict() or series.tolist()")
    return False


def of_polars(frame: Any) -> Any:
    """Returns the frame itself if it can be read as an Arrow stream."""
    return polars_chunks(frame) if any(map(is_unexported, frame.dtypes)) else frame


def is_unexported(dtype: object) -> bool:
    return any(name in str(dtype) for name in UNEXPORTED_POLARS_TYPES)


def polars_chunks(frame: Any) -> SlicedChunks:
    readers = [polars_reader(column, is_unexported(column.dtype)) for column in frame.get_columns()]
    chunks = SlicedChunks(frame.columns, len(frame), readers, BATCH_ROWS)
    chunks.has_own_names = True
    return chunks


def of_polars_query(query: Any) -> Any:
    """`query` is a LazyFrame. Older releases of polars can only collect it whole."""
    return PolarsBatches(query) if hasattr(query, "collect_batches") else of_polars(query.collect())


class PolarsBatches(Chunks):
    """A LazyFrame, which runs once and is read as its batches come."""

    def __init__(self, query: Any) -> None:
        self.schema = query.collect_schema()
        if not self.schema:
            raise InputError("the frame has no columns")
        super().__init__(self.schema.names())
        self.has_own_names = True
        self.batches = iter(query.collect_batches(chunk_size=BATCH_ROWS, lazy=True))

    def first(self) -> list[Column]:
        batch = next(self.batches, None)
        self.current = polars_chunks(self.schema.to_frame() if batch is None else batch)
        return self.current.first()

    def next(self, needed: Sequence[int]) -> list[Column] | None:
        while (chunk := self.current.next(needed)) is None:
            batch = next(self.batches, None)
            if batch is None:
                return None
            self.current = polars_chunks(batch)
        return chunk


def polars_reader(column: Any, is_spelled: bool) -> ColumnReader:
    if not is_spelled:
        return lambda part: ("arrow", column[part].rechunk().to_frame().__arrow_c_stream__())
    kind = "text" if kind_of(column[:FIRST_ROWS].to_list()) == "text" else "any"
    return lambda part: (kind, column[part].to_list())
