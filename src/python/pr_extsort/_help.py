"""Signatures and docstrings that list every keyword, for help() and for completion in a notebook.

Type checkers and editors read the same keywords from the annotation `**options: Unpack[Group]`.
"""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from . import _groups
from ._spelling import respelled
from ._types import MEANINGS, options_of

Function = TypeVar("Function", bound=Callable[..., Any])

WIDTH = 100


def with_keywords(function: Function) -> Function:
    """Spells out the function's `**options` in its signature, and explains each in its docstring."""
    group = spell_out_signature(function)
    function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n{explanation(group)}"
    return function


def with_export_keywords(method: Function) -> Function:
    """As `with_keywords`, for the many methods that have the keywords of `Ranking.export`."""
    spell_out_signature(method)
    method.__doc__ = f"{inspect.cleandoc(method.__doc__ or '')}\n\nhelp(Ranking.export) explains the keywords."
    return method


def spell_out_signature(function: Callable[..., Any]) -> type:
    """Returns the group of keywords."""
    signature = inspect.signature(function)
    *own, options = signature.parameters.values()
    group: type = getattr(_groups, options.annotation.removeprefix("Unpack[").removesuffix("]"))
    taken = {parameter.name for parameter in own}
    keywords = [parameter for parameter in parameters(group) if parameter.name not in taken]
    function.__dict__["__signature__"] = signature.replace(parameters=[*own, *keywords])
    return group


class TypeText(str):
    """A signature shows this without quotes."""

    def __repr__(self) -> str:
        return str(self)


def type_text(group: type, name: str) -> TypeText:
    return TypeText(group.__annotations__[name].__origin__.__forward_arg__)


@cache
def parameters(group: type) -> list[inspect.Parameter]:
    kind = inspect.Parameter.KEYWORD_ONLY
    return [
        inspect.Parameter(name, kind, default=None, annotation=type_text(group, name)) for name in options_of(group)
    ]


@cache
def explanation(group: type) -> str:
    options = options_of(group)
    sections: dict[str, list[str]] = {}
    # Every function has the keywords for resources, so only `rank` explains them.
    resources = {} if group is _groups.RankKeywords else options_of(_groups.Resources)
    options = {name: option for name, option in options.items() if name not in resources}
    for name, option in options.items():
        help = _groups.PYTHON_HELP.get(name, option.help)
        if option.kind == "Column":
            help = help.replace("a number from 1", "a place from 0")
        help += f" [default: {option.default}]" if option.default else ""
        type_name = "str" if option.choices else type_text(group, name).removesuffix(" | None")
        lines = sections.setdefault(option.heading, [])
        lines.append(paragraph(f"{name} ({type_name}): {help}", 4))
        lines.extend(paragraph(f'"{choice}": {meaning}'.removesuffix(": "), 8) for choice, meaning in option.choices)
    if resources:
        sections["Resources, as in rank()"] = [paragraph(", ".join(resources), 4)]
    kinds = {option.kind for option in options.values()}
    sections["Types"] = [paragraph(f"{kind}: {meaning}", 4) for kind, meaning in MEANINGS.items() if kind in kinds]
    return "\n".join(f"\n{heading}:\n" + "\n".join(lines) for heading, lines in sections.items() if lines)


@cache
def paragraph(text: str, indent: int) -> str:
    text = respelled(text).replace("; repeatable", "")
    if indent + len(text) <= WIDTH:
        return " " * indent + text
    return textwrap.fill(text, WIDTH, initial_indent=" " * indent, subsequent_indent=" " * (indent + 4))
