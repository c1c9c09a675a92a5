"""Waveforms: how a grid becomes samples, and how samples become a grid again."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from .base import Waveform
from .ofdm import Ofdm
from .otfs import BlockPrefixes, BlockZeros, FramePrefix, FrameZeros

if TYPE_CHECKING:
    from ..frame import FrameConfig

WAVEFORMS: dict[str, type[Waveform]] = {
    "rcp": FramePrefix,
    "cp": BlockPrefixes,
    "zp": BlockZeros,
    "rzp": FrameZeros,
    "ofdm": Ofdm,
}


@lru_cache(maxsize=64)
def waveform_of(config: FrameConfig) -> Waveform:
    return WAVEFORMS[config.waveform](config)
