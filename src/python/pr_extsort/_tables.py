"""What a value means where a table is expected: files, an Arrow stream, or chunks that Python code produces."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ._arrays import is_sparse, of_array, of_sparse, refuse_square
from ._chunks import CHUNK_ROWS, LINK_COLUMNS, MAX_LIST_BYTES, Chunks, RowChunks, SlicedChunks
from ._errors import DiskError, InputError, KeywordError
from ._frames import has_ids_in_index, is_square_of_numbers, matrix_links, of_pandas, of_polars, of_polars_query
from ._graphs import is_networkx, of_networkx
from ._ids import is_instance

# For each keyword that takes a table, the names of its columns where it has none. Any other takes ids.
COLUMNS = {
    "inputs": LINK_COLUMNS,
    "add": LINK_COLUMNS,
    "remove": LINK_COLUMNS,
    "nodes": ("id", "name"),
    "add_nodes": ("id", "name"),
    "aliases": ("from", "to"),
    "seeds": ("id", "weight"),
    "dangling_to": ("id", "weight"),
    "seed_sets": ("set", "id", "weight"),
    "start": ("id", "rank"),
    "old": ("id", "rank"),
    "new": ("id", "rank"),
}

TABLE_EXTENSIONS = tuple(".csv .tsv .txt .json .jsonl .parquet .arrow .feather .xlsx .gz .zst .bz2 .xz .zip".split())


def paths(keyword: str, data: Any, takes_several: bool) -> list[str] | None:
    """The files that `data` names, or None if it is a table in memory."""
    takes_ids = COLUMNS.get(keyword, ("id",))[0] == "id"
    if isinstance(data, (str, os.PathLike)):
        path = os.fsdecode(data)
        if (
            takes_ids
            and COLUMNS.get(keyword) != ("id", "rank")
            and isinstance(data, str)
            and data.isalnum()
            and not os.path.exists(path)
        ):
            raise DiskError(f"{path}: there is no such file; if this is an id, pass {keyword}=[{path!r}]")
        return [path]
    if not isinstance(data, (list, tuple)) or not data or not all(isinstance(it, (str, os.PathLike)) for it in data):
        return None
    if takes_ids and all(isinstance(item, str) for item in data):
        if not takes_several or not all(os.path.isfile(item) for item in data):
            return None
        if not all(item.lower().endswith(TABLE_EXTENSIONS) for item in data):
            raise KeywordError(
                f"the strings in {keyword} may be ids or the names of files; "
                "pass a set for ids, or pathlib.Path objects for files"
            )
    if len(data) > 1 and not takes_several:
        raise KeywordError(f"{keyword} takes one file, and this is a list of {len(data)}; put them in one table")
    return [os.fsdecode(item) for item in data]


def in_memory(keyword: str, data: Any) -> Any:
    """Returns Chunks, or an object that has an Arrow stream."""
    names = COLUMNS.get(keyword, ("id",))
    if isinstance(data, Chunks):
        return data
    if is_instance(data, "polars", "LazyFrame"):
        return of_polars_query(data)
    if is_instance(data, "polars", "DataFrame"):
        return of_polars(data)
    if is_instance(data, "pandas", "DataFrame"):
        return of_pandas(data)
    if is_instance(data, "pandas", "Series"):
        is_mapping = names[0] == "id" and len(names) > 1 and has_ids_in_index(data, names[1])
        return RowChunks(data.items() if is_mapping else data, names)
    if is_instance(data, "polars", "Series"):
        return RowChunks(data, names)
    if is_instance(data, "pyarrow", "Array") or is_instance(data, "pyarrow", "ChunkedArray"):
        return RowChunks((scalar.as_py() for scalar in data), names)
    if hasattr(data, "__arrow_c_stream__"):
        return data
    if is_sparse(data):
        return of_sparse(data)
    if is_instance(data, "numpy", "ndarray") and data.ndim == 2:
        return of_array(data, names)
    if is_instance(data, "networkx.classes.reportviews", "NodeView"):
        return RowChunks(((node,) for node in data), names)
    if isinstance(data, Mapping):
        if names == LINK_COLUMNS:
            raise KeywordError(
                "a mapping is no table of links; pass pairs, as in [(a, b) for a in mapping for b in mapping[a]], "
                "or make a data frame of it"
            )
        return RowChunks(set_rows(data) if names[0] == "set" else data.items(), names)
    if not isinstance(data, Iterable) or isinstance(data, bytes) or hasattr(data, "read"):
        name = "the links" if keyword == "inputs" else keyword
        raise KeywordError(f"{name} must be a path, a data frame or rows, not {data!r:.80}")
    return RowChunks(data, names)


def set_rows(sets: Mapping[object, Any]) -> Iterator[tuple[object, object, object]]:
    for name, seeds in sets.items():
        if isinstance(seeds, Mapping) or (is_instance(seeds, "pandas", "Series") and has_ids_in_index(seeds, "weight")):
            weighted = list(seeds.items())
        elif isinstance(seeds, Iterable) and not isinstance(seeds, (str, bytes)):
            weighted = [(seed, 1) for seed in seeds]
        else:
            weighted = [(seeds, 1)]
        if not weighted:
            raise InputError(f"the seed set {name!r} is empty; give it a seed, or leave it out")
        for seed, weight in weighted:
            yield name, seed, weight


def links_table(keyword: str, links: Any, options: dict[str, Any]) -> Any:
    """Resolves a table of links. Adds to `options` what its kind implies, such as the nodes of a matrix."""
    if paths(keyword, links, takes_several=True) is not None:
        return links
    has_stated_ends = options.get("source") is not None or options.get("target") is not None
    nodes: Iterable[object] | None = None
    if is_networkx(links):
        return of_networkx(links, options)
    if is_sparse(links):
        nodes = range(links.shape[0])
    elif is_instance(links, "numpy", "ndarray") and links.ndim == 2 and not has_stated_ends:
        if links.shape[0] == links.shape[1] > 0 and links.dtype.kind in "iufb":
            raise refuse_square(len(links), "array")
    elif is_instance(links, "pandas", "DataFrame") and not has_stated_ends and is_square_of_numbers(links):
        is_unlabelled = list(links.columns) == list(range(len(links)))
        # A few links without names have such labels too.
        if is_unlabelled and len(links) <= len(LINK_COLUMNS):
            raise refuse_square(len(links), "frame")
        if set(links.index) == set(links.columns):
            nodes = links.columns
            links = matrix_links(links)
    if nodes is not None and options.get("nodes") is None:
        options["nodes"] = RowChunks(((node,) for node in nodes), ["id"])
    table = in_memory(keyword, links)
    if is_weighted_rows(table):
        options.setdefault("weight", "weight")
    return table


def is_weighted_rows(table: object) -> bool:
    return isinstance(table, Chunks) and not table.has_own_names and "weight" in table.names


def is_short(table: Any) -> bool:
    """Whether a table in memory is known to have so few rows that one thread reads and ranks it soonest."""
    if isinstance(table, SlicedChunks):
        return table.rows < CHUNK_ROWS and not table.list_cells
    if isinstance(table, RowChunks):
        return len(table.chunk) < CHUNK_ROWS and not table.has_lists
    if is_instance(table, "polars", "DataFrame"):
        return len(table) < CHUNK_ROWS and table.estimated_size() < MAX_LIST_BYTES
    return is_instance(table, "pyarrow", "Table") and len(table) < CHUNK_ROWS and table.nbytes < MAX_LIST_BYTES


def labels(table: Any) -> Sequence[object]:
    """What the user calls the columns of a table in memory."""
    if isinstance(table, Chunks):
        return table.labels
    if is_instance(table, "pyarrow", "RecordBatchReader"):
        return list(table.schema.names)
    return list(getattr(table, "column_names", None) or getattr(table, "columns", ()))
