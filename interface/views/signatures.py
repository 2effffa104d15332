"""Signatures as `help` shows them."""

from collections.abc import Callable
from dataclasses import is_dataclass
from inspect import Parameter, isclass, isfunction, ismethod, signature
from typing import Any


def _strip(function: Callable[..., Any]) -> None:
    full = signature(function)
    bare = [each.replace(annotation=Parameter.empty) for each in full.parameters.values()]
    shown = full.replace(parameters=bare, return_annotation=Parameter.empty)
    function.__signature__ = shown  # type: ignore[attr-defined]


def show_plainly(*public: object) -> None:
    """Leave the types out, which `help` would spell out over many lines, alias by alias.

    The docstrings say what each argument is. Type checkers and `get_type_hints` still see them.
    """
    for each in public:
        if isfunction(each):
            _strip(each)
        elif isclass(each):
            names = [name for name in dir(each) if not name.startswith("_")]
            for name in names + ["__init__"] * is_dataclass(each):
                member = getattr(each, name, None)
                function = member.__func__ if ismethod(member) else member
                if isfunction(function):
                    _strip(function)
