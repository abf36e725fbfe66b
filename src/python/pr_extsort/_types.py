"""The types of the arguments, and the description of one keyword."""

import datetime
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import IO, Any, NamedTuple, Optional, Protocol, Union


class ArrowStream(Protocol):
    """A pandas or polars frame, a pyarrow table or reader, a DuckDB query and the like."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class LazyFrame(Protocol):
    """A query of polars."""

    def collect(self) -> Any: ...


Path = Union[str, "os.PathLike[str]"]
Output = Union[Path, IO[bytes], IO[str]]
Table = Union[Path, ArrowStream, LazyFrame, Iterable[Any]]
Id = Hashable
Objects = Optional[Mapping[str, Hashable]]
Link = Sequence[Hashable]
Column = Union[str, int]
Condition = Union[str, Mapping[str, Any]]
Setting = Union[str, Mapping[str, Any]]
Size = Union[int, str]
Duration = Union[float, str, datetime.timedelta]

# What help() says of the types above.
MEANINGS = {
    "Table": "a path, a data frame, rows, a dictionary, or a list of ids",
    "Column": "a name, or a place counted from 0",
    "Condition": 'text such as "year>=2020", or a dictionary of the values that columns must have',
    "Size": 'bytes, or text such as "512MiB"',
    "Duration": 'seconds, a timedelta, or text such as "5m"',
    "Link": "a tuple (source, target) or (source, target, weight)",
}


class Progress(NamedTuple):
    """Where a running job stands, as the callback `progress=` is told.

    Attributes:
        stage: What is being done, such as "reading links".
        unit: What the stage counts, such as "bytes".
        done: How many of those are done.
        total: How many there are, if that is known.
        passes: The passes that have ended.
        change: The L1 change of the latest pass.
    """

    stage: str
    unit: str
    done: int
    total: Optional[int]
    passes: int
    change: Optional[float]


class Option(NamedTuple):
    """How one keyword's value is checked, converted and explained.

    Attributes:
        kind: Its key in `CONVERTERS` of `_keywords.py`.
        heading: Its group in the help.
        choices: Pairs of a value and its meaning.
        is_list: Whether it takes several values.
        separator: What may separate those values in one string.
        needs: The keywords without which it has no effect.
    """

    kind: str
    heading: str
    help: str
    default: Optional[str] = None
    choices: Sequence[Sequence[str]] = ()
    is_list: bool = False
    separator: Optional[str] = None
    needs: Sequence[str] = ()


def options_of(group: type) -> dict[str, Option]:
    """The keywords of a TypedDict whose fields are annotated with an Option."""
    return {name: annotation.__metadata__[0] for name, annotation in group.__annotations__.items()}
