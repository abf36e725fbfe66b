"""Checking a function's keywords, and turning their values into those of Rust's options.

A keyword is described once, by its `Option` in `_options.py`. A value of None means that it was not given.
"""

from __future__ import annotations

import datetime
import math
import os
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from numbers import Integral, Real
from typing import Any

from ._errors import KeywordError, UsageError
from ._groups import OWN_PARAMETERS
from ._ids import is_instance, spelled_id
from ._spelling import all_options
from ._types import MEANINGS, Option, options_of

# What other libraries call some of the options.
FOREIGN_NAMES = {
    "alpha": "damping",
    "damping_factor": "damping",
    "personalization": "seeds",
    "reset": "seeds",
    "max_iter": "max_iterations",
    "tol": "tolerance",
    "nstart": "start",
    "directed": "undirected",
    "sep": "delimiter",
    "n_jobs": "threads",
    "src": "source",
    "dst": "target",
}


@cache
def known_options(group: type) -> dict[str, Option]:
    return options_of(group)


def checked(group: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Refuses a keyword that `group` lacks. Also turns `no_header=True` into `header=False`."""
    known = known_options(group)
    options = {}
    for name, value in given.items():
        negated = known.get(name[3:]) if name.startswith("no_") else None
        if name in known:
            options[name] = value
        elif negated is not None and negated.kind == "Switch":
            options.update({name[3:]: False} if value else {})
        else:
            raise KeywordError(f"there is no keyword {name!r} here; {suggestion(name, known)}")
    return options


def suggestion(name: str, known: Mapping[str, Option]) -> str:
    import difflib

    if FOREIGN_NAMES.get(name) in known:
        return f"did you mean {FOREIGN_NAMES[name]!r}?"
    if name in all_options():
        return "it belongs to another function, and help() lists the keywords of this one"
    near = difflib.get_close_matches(name, [*known, "work_dir", "seed_sets"], 1)
    return f"did you mean {near[0]!r}?" if near else "help() lists the keywords"


def converted(group: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given values as Rust takes them. Tables, columns and the callback are left for the call to resolve."""
    known = {**known_options(group), **OWN_PARAMETERS}
    values = {}
    for name, value in given.items():
        option = known[name]
        if value is not None and (value is not False or option.kind in ("Switch", "int", "float")):
            values[name] = converted_value(name, option, value)
    for name in values:
        for needed in known[name].needs:
            if needed not in values:
                raise UsageError(f"{name} has no effect without {needed}; give both, or leave out {name}")
    if values.get("seed") == []:
        raise UsageError("seed is empty; name a node, or pass seed=None to rank without seeds")
    return values


def converted_value(name: str, option: Option, value: Any) -> Any:
    if option.kind == "Table":
        return value
    if isinstance(value, Mapping) and name in ("seed", "dangling"):
        raise KeywordError(f"{name} takes no dictionary; pass it as {'seeds' if name == 'seed' else 'dangling_to'}")
    try:
        if option.kind == "choice":
            convert = chooser(name, option)
        else:
            convert = CONVERTERS[option.kind]
        return [convert(item) for item in items(option, value)] if option.is_list else convert(value)
    except UsageError:
        raise
    except (TypeError, ValueError):
        expected = EXPECTED.get(option.kind, "text") + (", or a list of such" if option.is_list else "")
        raise KeywordError(f"{name} must be {expected}, not {value!r:.80}") from None


def items(option: Option, value: Any) -> list[Any]:
    """The values of an option that takes several. One value may stand alone."""
    if isinstance(value, str):
        return list(value.split(option.separator)) if option.separator else [value]
    if isinstance(value, Mapping) and option.kind in ("Condition", "Setting"):
        return [f"{key}={spelled_id(item)}" for key, item in value.items()]
    if isinstance(value, (bytes, os.PathLike)) or not isinstance(value, Iterable):
        return [value]
    listed = list(value)
    if option.kind == "Link":
        return listed if all(is_row(item) for item in listed) else [listed]
    if option.kind in ("Condition", "Setting"):
        return [each for item in listed for each in items(option, item)]
    return listed


def is_row(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, (str, bytes, Mapping, set, frozenset))


def chooser(name: str, option: Option) -> Callable[[Any], Any]:
    def choose(value: object) -> object:
        choices = [choice for choice, _ in option.choices]
        if not isinstance(value, str) or value not in choices:
            raise UsageError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r:.80}")
        return value

    return choose


def require(value: Any, *types: type) -> Any:
    if isinstance(value, bool) or not isinstance(value, types):
        raise TypeError
    return value


def truth(value: object) -> bool:
    if not isinstance(value, bool) and not is_instance(value, "numpy", "bool_"):
        raise TypeError
    return bool(value)


def whole_number(value: object) -> int:
    return int(require(value, Integral, str))


def number(value: object) -> float:
    result = float(require(value, Real, str))
    if not math.isfinite(result):
        raise ValueError
    return result


def quantity(value: object) -> object:
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    return value if isinstance(value, str) else number(value)


def text(value: object) -> str:
    return str(require(value, str, Real))


def column(value: object) -> object:
    if isinstance(value, Integral):
        if int(require(value, Integral)) < 0:
            raise ValueError
        return int(value)
    return require(value, str, tuple)


def link(value: Any) -> list[str]:
    if not 2 <= len(value) <= 3:
        raise ValueError
    return [spelled_id(part) for part in value]


def pair(value: Any) -> object:
    return value if isinstance(value, str) else [text(part) for part in value]


def callback(value: object) -> object:
    if value is not True and not callable(value):
        raise TypeError
    return value


CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "Flag": truth,
    "Switch": truth,
    "int": whole_number,
    "float": number,
    "str": text,
    "Sheet": text,
    "Size": quantity,
    "Duration": quantity,
    "Path": os.fsdecode,
    "Id": spelled_id,
    "Column": column,
    "Condition": text,
    "Setting": text,
    "Link": link,
    "Pair": pair,
    "Callback": callback,
}

EXPECTED = {
    **MEANINGS,
    "Flag": "True or False",
    "Switch": "True or False",
    "int": "a whole number",
    "float": "a finite number",
    "Path": "a path",
    "Pair": "two names",
    "Callback": "a function, or True",
}
