"""Argument checks whose messages name the value that would work."""

import difflib
import math
from collections.abc import Collection
from numbers import Real


def check_name(kind: str, name: object, choices: Collection[str], otherwise: str = "") -> None:
    if isinstance(name, str) and name in choices:
        return
    close = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise ValueError(f"unknown {kind} {name!r}{hint}: use one of {', '.join(choices)}{otherwise}")


def check_number(name: str, value: object, lowest: float, highest: float) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        if lowest <= value and value <= highest:  # type: ignore[operator]
            return float(value)
    raise ValueError(f"{name} is {value!r}: use a number from {lowest:.10g} to {highest:.10g}")


def check_whole(name: str, value: object, lowest: int, highest: int) -> int:
    number = math.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        if lowest <= value and value <= highest:  # type: ignore[operator]
            number = float(value)
    if not number.is_integer():
        raise ValueError(f"{name} is {value!r}: use a whole number from {lowest} to {highest}")
    return int(value)  # type: ignore[call-overload]


def check_seed(seed: object) -> int:
    return check_whole("seed", seed, 0, 2**63 - 1)


def check_snr(snr_db: object) -> float:
    return check_number("the SNR in dB", snr_db, -100, 300)
