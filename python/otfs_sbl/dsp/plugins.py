"""Loads a callable that the user names on the command line or in a block."""

import importlib
import runpy
from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path
from typing import Any

from .checks import check_name


def resolve(kind: str, choice: object, built_in: Collection[str]) -> Callable[..., Any] | None:
    """The user's own callable, or None if `choice` is a built-in name."""
    if callable(choice):
        return choice
    if isinstance(choice, str) and ":" in choice:
        return _load(kind, choice)
    check_name(kind, choice, built_in, ", or your own as file.py:function or module:function")
    return None


def name_of(choice: object) -> str:
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)


@cache
def _load(kind: str, spec: str) -> Callable[..., Any]:
    source, _, name = spec.rpartition(":")
    try:
        if source.endswith(".py"):
            names = runpy.run_path(source, run_name=Path(source).stem)
        else:
            names = vars(importlib.import_module(source))
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot load the {kind} {spec!r}: {describe(error)}") from error
    found = names.get(name)
    if not callable(found):
        raise ValueError(f"{source} has no function {name!r} to use as the {kind}")
    return found


def call(kind: str, function: Callable[..., Any], expected: type, *arguments: object) -> Any:
    """Calls the user's function, and names it in any error."""
    try:
        result = function(*arguments)
    except (Exception, SystemExit) as error:
        raise ValueError(f"the {kind} {name_of(function)} failed: {describe(error)}") from error
    if not isinstance(result, expected):
        raise ValueError(
            f"the {kind} {name_of(function)} returned {type(result).__name__}: "
            f"return a dsp.{expected.__name__}"
        )
    return result


def message_of(error: Exception) -> str:
    """Our own errors speak for themselves. Any other needs its type and place."""
    return str(error) if isinstance(error, ValueError | OSError) else describe(error)


def describe(error: BaseException) -> str:
    """An exception's type, message and innermost line, in place of a traceback."""
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    file = Path(trace.tb_frame.f_code.co_filename).name if trace else "<"
    where = f" ({file}, line {trace.tb_lineno})" if trace and not file.startswith("<") else ""
    return f"{type(error).__name__}: {error}{where}"
