"""Python's values as ids. The graph stores every id as text; `ids.rs` spells the common types."""

from __future__ import annotations

import array
import datetime
import json
import sys
from typing import Any

from . import _native
from ._errors import KeywordError, UsageError
from ._types import Objects

EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)


def is_instance(value: object, module: str, name: str) -> bool:
    """Imports nothing: a module that is not loaded has made no value."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_list(cell: object) -> bool:
    """Whether a cell holds several ids. A tuple is one id, as it is in networkx."""
    return isinstance(cell, (list, set)) or is_instance(cell, "numpy", "ndarray")


def plain(value: Any) -> object:
    """Turns a value that `ids.rs` does not know into a string, bytes, a number or None."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and (value is pandas.NA or value is pandas.NaT):
        return None
    if is_instance(value, "numpy", "number") and value.dtype.kind in "iuf":
        return float(value) if value.dtype.kind == "f" else int(value)
    if isinstance(value, (bytearray, memoryview)):
        return bytes(value)
    if is_list(value):
        # The reader of tables takes a cell of JSON for a list.
        items = (_native.spelled(item) for item in value)
        return json.dumps([item.decode() for item in items if item is not None], ensure_ascii=False)
    return str(value)


def spelled_id(id: object) -> str:
    """The text of one id. A missing value is the empty text, which no node has."""
    if type(id).__hash__ is None:
        raise KeywordError(
            f"an id is one value, not a {type(id).__name__}; look up each in turn, or call ranking.export(ids=...)"
        )
    try:
        return (_native.spelled(id) or b"").decode()
    except UnicodeDecodeError:
        raise UsageError(f"the id {id!r:.80} is not UTF-8; use text for such ids, as from id.hex()") from None


def is_object_node(value: object, objects: Objects) -> bool:
    """Whether `value` is a node of a networkx graph such as (0, 1), which elsewhere would be two ids or a row."""
    return objects is not None and isinstance(value, (tuple, frozenset)) and str(value) in objects


def stored_id(files: _native.Files, id: object) -> str:
    """The text under which this graph has the id. A typed column spells some values in its own way."""
    spelling = spelled_id(id)
    if isinstance(id, str) or files.contains(spelling):
        return spelling
    other = column_spelling(files, id, spelling)
    return other if other is not None and files.contains(other) else spelling


def column_spelling(files: _native.Files, id: Any, spelling: str) -> str | None:
    if isinstance(id, bool):
        return spelling.lower()
    if spelling.lstrip("-").isdigit():
        return f"{spelling}.0"
    if spelling and (isinstance(id, float) or is_instance(id, "numpy", "floating")):
        return float32_spelling(float(id))
    places = files.timestamp_places()
    if places is None:
        return None
    if is_instance(id, "numpy", "datetime64"):
        nanoseconds = int(id.astype("datetime64[ns]").astype("int64"))
    elif isinstance(id, datetime.datetime):
        moment = id if id.tzinfo else id.replace(tzinfo=datetime.timezone.utc)
        nanoseconds = 1000 * ((moment - EPOCH) // datetime.timedelta(microseconds=1)) + getattr(id, "nanosecond", 0)
    else:
        return None
    count, rest = divmod(nanoseconds, 10 ** (9 - places))
    return None if rest else str(count)


def float32_spelling(number: float) -> str | None:
    """A column of float32 spells a value with the fewest digits that give it back."""
    for digits in range(1, 10):
        rounded = float(f"{number:.{digits}g}")
        if array.array("f", [rounded])[0] == number:
            return spelled_id(rounded)
    return None
