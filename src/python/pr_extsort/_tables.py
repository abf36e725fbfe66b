"""Python's many kinds of table, as an Arrow stream or as chunks of columns. Nothing is copied whole."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from ._errors import InputError
from ._progress import warn

CHUNK_ROWS = 1 << 13
LINK_COLUMNS = ("source", "target", "weight")
TEXT, ANY = "LargeUtf8", "any"


class Chunks(NamedTuple):
    """A column's kind is an Arrow type or ANY. A chunk has bytes for a column of numbers, and else its values."""

    columns: list[tuple[str, str]]
    chunks: Iterable[Sequence[object]]


def is_instance(value: object, module: str, name: str) -> bool:
    """Imports nothing: a module that is not loaded has made no value."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_sparse(value: object) -> bool:
    return is_instance(value, "scipy.sparse", "spmatrix") or is_instance(value, "scipy.sparse", "sparray")


def table(data: Any, names: Sequence[str]) -> object:
    """`names` are for the columns of data that has none."""
    if is_instance(data, "polars", "LazyFrame"):
        data = data.collect()
    elif is_instance(data, "pandas", "Series"):
        data = of_series(data, names)
    elif is_instance(data, "polars", "Series"):
        data = data.to_list()
    if hasattr(data, "__arrow_c_stream__"):
        try:
            return data.__arrow_c_stream__()
        except ImportError:
            # pandas needs pyarrow for a stream.
            present = data.astype(object).where(data.notna(), None)
            return of_rows(present.itertuples(index=False), [str(name) for name in data.columns])
    if is_sparse(data):
        return of_sparse(data)
    if is_instance(data, "numpy", "ndarray") and data.ndim == 2:
        return of_array(data, names)
    if is_instance(data, "networkx", "Graph"):
        raise TypeError('for a networkx graph, call networkx.pagerank(G, backend="pr_extsort"), or pass G.edges')
    if isinstance(data, Mapping):
        if names == LINK_COLUMNS:
            raise TypeError("a mapping is no table of links; pass pairs, or make a data frame of it")
        data = set_rows(data) if names[0] == "set" else data.items()
    return of_rows(data, names)


def of_series(series: Any, names: Sequence[str]) -> object:
    """Its index holds the ids and its values their weights or names, or else its values are the ids."""
    if names[0] != "id" or len(names) == 1:
        return series.tolist()
    holds_numbers = series.dtype.kind in "iufb"
    if series.index.name is None and series.index.dtype.kind in "iu":
        if holds_numbers or names[1] == "name":
            raise TypeError(
                "the ids may be this Series's index or its values; pass series.to_dict() or series.tolist()"
            )
        return series.tolist()
    return dict(series.items())


def set_rows(sets: Mapping[object, Any]) -> Iterator[tuple[object, object, object]]:
    for name, seeds in sets.items():
        if isinstance(seeds, Mapping):
            yield from ((name, seed, weight) for seed, weight in seeds.items())
        else:
            yield from ((name, seed, 1) for seed in ([seeds] if isinstance(seeds, (str, int)) else seeds))


def of_rows(data: Iterable[Any], names: Sequence[str]) -> Chunks:
    rows = iter(data)
    first = list(islice(rows, CHUNK_ROWS))
    # Seeds and nodes may be bare ids.
    is_bare = names[0] == "id" and not (first and is_row(first[0]))
    width = 1 if is_bare else len(first[0]) if first and is_row(first[0]) else 2
    least = 1 if names[0] == "id" else 2

    def chunks() -> Iterator[Sequence[Sequence[object]]]:
        chunk, done = first, 0
        while chunk:
            for number, row in enumerate([] if is_bare else chunk, done + 1):
                if not is_row(row) or len(row) != width or not least <= width <= len(names):
                    expected = ", ".join(names[: min(max(width, least), len(names))])
                    raise InputError(f"row {number} is {row!r:.80}; each row must be a tuple ({expected})")
            yield [chunk] if is_bare else list(zip(*chunk))
            chunk, done = list(islice(rows, CHUNK_ROWS)), done + len(chunk)

    produced = chunks()
    opening = list(islice(produced, 1))
    kinds = [TEXT if all(isinstance(value, str) for value in column) else ANY for column in chain(*opening)]
    return Chunks(list(zip(names, kinds or [ANY] * width)), chain(opening, produced))


def is_row(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, (str, bytes, Mapping, set, frozenset))


def of_array(array: Any, names: Sequence[str]) -> Chunks:
    rows, width = array.shape
    if not 2 <= width <= len(names):
        remedy = "pass array.T" if rows in (2, 3) else "for an adjacency matrix, pass scipy.sparse.csr_array(array)"
        raise InputError(f"the array has {width} columns, and each row must be ({', '.join(names)}); {remedy}")
    if rows == width or (rows, width) == (2, 3):
        warn(f"each row of this {rows} x {width} array is read as ({', '.join(names[:width])}), not as a matrix")
    if array.dtype.kind not in "iuf" or is_instance(array, "numpy.ma", "MaskedArray"):
        return of_rows((tuple(row.tolist()) for row in sys.modules["numpy"].asanyarray(array)), names)
    array = sys.modules["numpy"].asarray(array)
    own = f"{dict(i='Int', u='UInt', f='Float')[array.dtype.kind]}{max(8 * array.itemsize, 8)}"
    own = "Float64" if array.dtype.kind == "f" else own
    # Beside weights, ids are floats too.
    kinds = ["Int64" if own == "Float64" and name != "weight" else own for name in names[:width]]
    exact_limit = 2.0 ** (sys.modules["numpy"].finfo(array.dtype).nmant + 1) if own == "Float64" else None

    def column(values: Any, kind: str) -> bytes:
        if kind != own and not ((abs(values) < exact_limit) & (values.round() == values)).all():
            raise InputError("the array has an id that is no exact whole number; pass the ids as integers")
        return bytes(values.astype(kind.lower()).tobytes())

    chunks = (array[start : start + 8 * CHUNK_ROWS].T for start in range(0, rows, 8 * CHUNK_ROWS))
    return Chunks(list(zip(names, kinds)), (list(map(column, chunk, kinds)) for chunk in chunks))


def of_sparse(matrix: Any) -> Chunks:
    """The entry in row i and column j is the weight of the link from i to j."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind == "c":
        raise InputError(f"the matrix is {matrix.dtype} of shape {matrix.shape}; it must be square and real")
    matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocoo()

    def chunk(start: int) -> list[bytes]:
        part = slice(start, min(start + 8 * CHUNK_ROWS, matrix.nnz))
        if matrix.format == "coo":
            ends = [matrix.row[part], matrix.col[part]]
        else:
            places = sys.modules["numpy"].arange(part.start, part.stop, dtype=matrix.indptr.dtype)
            ends = [matrix.indptr.searchsorted(places, "right") - 1, matrix.indices[part]]
        ends = ends[::-1] if matrix.format == "csc" else ends
        return [*(end.astype("int64").tobytes() for end in ends), matrix.data[part].astype("float64").tobytes()]

    columns = list(zip(LINK_COLUMNS, ["Int64", "Int64", "Float64"]))
    return Chunks(columns, map(chunk, range(0, matrix.nnz, 8 * CHUNK_ROWS)))
