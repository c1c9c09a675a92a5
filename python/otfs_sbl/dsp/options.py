"""An option is declared once, here or on a dataclass. Python, the command line and GRC read it."""

import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple

from .checks import check_name, check_number, check_whole


class Option(NamedTuple):
    """`label` is GRC's, and `help` the command line's. `unit` says how typed text is read.

    A default of None means that None is allowed. With `own`, a plug-in may stand for a choice,
    and it is checked when it is loaded. `flag` is for a command-line name that is not the field's,
    and `called` for the words that an error uses.
    """

    default: Any
    label: str
    help: str
    unit: str = "name"
    limits: tuple[Any, Any] | None = None
    choices: Collection[str] = ()
    own: str = ""
    flag: str = ""
    called: str = ""

    def check(self, name: str, value: Any) -> Any:
        """The value in its plain type, or an error that names one that would work."""
        name = self.called or name
        if self.limits and not (value is None and self.default is None):
            return (check_whole if self.unit == "whole" else check_number)(
                name, value, *self.limits
            )
        if self.choices and not self.own:
            check_name(name, value, self.choices)
        return value


def option(*declaration: Any, **more: Any) -> Any:
    """A dataclass field that is an `Option`."""
    declared = Option(*declaration, **more)
    return dataclasses.field(default=declared.default, metadata={"option": declared})


def options_of(kind: Any) -> dict[str, Option]:
    return {it.name: it.metadata["option"] for it in dataclasses.fields(kind) if it.metadata}


class Checked:
    """For a frozen dataclass of options."""

    def __post_init__(self) -> None:
        for name, declared in options_of(type(self)).items():
            object.__setattr__(self, name, declared.check(name, getattr(self, name)))
