"""Argument checks whose messages name the value that would work."""

import difflib
from collections.abc import Collection
from numbers import Real
from typing import Any


def check_name(kind: str, name: object, choices: Collection[str], otherwise: str = "") -> None:
    if isinstance(name, str) and name in choices:
        return
    close = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise ValueError(f"unknown {kind} {name!r}{hint}: use one of {', '.join(choices)}{otherwise}")


def _is_within(value: Any, lowest: float, highest: float) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and lowest <= value <= highest


def check_number(name: str, value: Any, lowest: float, highest: float) -> float:
    if not _is_within(value, lowest, highest):
        raise ValueError(f"{name} is {value!r}: use a number from {lowest:.10g} to {highest:.10g}")
    return float(value)


def check_whole(name: str, value: Any, lowest: int, highest: int) -> int:
    if not _is_within(value, lowest, highest) or value % 1:
        raise ValueError(f"{name} is {value!r}: use a whole number from {lowest} to {highest}")
    return int(value)


def check_seed(seed: object) -> int:
    return check_whole("seed", seed, 0, 2**63 - 1)


def check_snr(snr_db: object) -> float:
    return check_number("the SNR in dB", snr_db, -100, 300)


def check_carrier_offset(hertz: object) -> float:
    return check_number("the carrier offset in Hz", hertz, -1e9, 1e9)
