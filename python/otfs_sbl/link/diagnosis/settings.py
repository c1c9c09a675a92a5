"""Frame settings whose guard holds a channel."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

from ...dsp.frame import FrameConfig
from ..transmitter import fit_for_air

_DELAY_MARGIN = 4  # symbols: the tails of the first path's pulse and of the last's
_DOPPLER_MARGIN = 2  # bins on either side, for the same reason
_GROWTH = 1.1  # a diffuse channel's edges are too faint to be found
_MUCH_OVERHEAD = 0.5  # beyond it, a grid of another shape is worth its further flags
_SHAPES = 1, 2, 1 / 2, 4, 1 / 4  # times m, at the same symbol rate and frame time


@lru_cache(maxsize=16)
def settings_for(config: FrameConfig, delay: float, doppler: float) -> dict[str, Any] | None:
    """What to change for paths that span so many symbols and bins. None if no frame holds them."""
    guard: dict[str, Any] = {}
    if delay:
        guard["l_max"] = max(math.ceil(_GROWTH * delay) + _DELAY_MARGIN, config.l_max)
        if config.prefix is not None:
            guard["prefix"] = max(config.prefix, guard["l_max"])
    if doppler:
        guard["k_max"] = max(math.ceil(_GROWTH * doppler / 2) + _DOPPLER_MARGIN, config.k_max)
    best, least = None, math.inf
    for changes in _grids(config):
        with suppress(ValueError):
            overhead = fit_for_air(config.replace(**guard | changes)).overhead
            if overhead < least:
                best, least = guard | changes, overhead
            if overhead < _MUCH_OVERHEAD:
                break
    return best


def _grids(config: FrameConfig) -> Iterator[dict[str, Any]]:
    """The least change first. The radios' rate, and the sizes of a symbol and a bin, stay."""
    for factor in _SHAPES:
        m, n = config.m * factor, config.n / factor
        if m % 1 == n % 1 == 0:
            shape = {"m": int(m), "n": int(n), "spacing": config.spacing / factor}
            yield (shape := {} if factor == 1 else shape)
            yield shape | {"guard": "full"}


def as_flags(changes: dict[str, Any]) -> str:
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in changes.items())
