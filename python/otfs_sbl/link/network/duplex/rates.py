"""Chooses the constellation and the code rate, from the far end's SNR and from losses."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ....dsp.arrays import decibels
from ....dsp.checks import check_name
from ....dsp.constellation import CONSTELLATIONS
from ....dsp.frame import FrameConfig
from ...air.coding import codec_of
from ...air.ldpc import CODE_RATES
from ...air.packets import MAX_PACKET, SEGMENT_HEADER

# Losses fall from nearly all to nearly none over a few times this.
_WIDTH_DB = 0.4
# How far one surprising frame moves its mode's threshold, and how far each frame moves all back.
_LEARNING_DB, _FORGETTING_DB = 0.5, 0.008
_FORGETTING_SHARE = 0.002
_SHANNON_GAP_DB = 2.0  # about the least that these codes need, in Gaussian noise


class Mode(NamedTuple):
    """`capacity` is the bytes of the largest packet that fits one frame."""

    constellation: str
    code_rate: str
    capacity: int

    def __str__(self) -> str:
        return f"{self.constellation} {self.code_rate}"

    @property
    def bits(self) -> float:
        """Of payload in a symbol."""
        return CONSTELLATIONS[self.constellation].bits * float(Fraction(self.code_rate))


def modes_of(
    config: FrameConfig, constellation: str | None = None, code_rate: str | None = None
) -> list[Mode]:
    """From slowest to fastest, the modes that have this constellation and code rate, if given."""
    if constellation is not None:
        check_name("constellation", constellation, CONSTELLATIONS)
    if code_rate is not None:
        check_name("code rate", code_rate, CODE_RATES)
    modes: dict[float, Mode] = {}
    for name in [constellation] if constellation else CONSTELLATIONS:
        for rate in [code_rate] if code_rate else CODE_RATES:
            capacity = codec_of(config).capacity(name, rate) - SEGMENT_HEADER
            mode = Mode(name, rate, min(capacity, MAX_PACKET))
            modes.setdefault(mode.bits, mode)  # of two as fast, the smaller constellation
    return [modes[bits] for bits in sorted(modes)]


class RateChooser:
    """Each mode has a threshold: the SNR at which it loses half of its frames.

    Thresholds start as low as any channel allows. Losses raise them, and they sink back slowly, so
    a faster mode is tried now and then. No table has to know the channel or the receiver.
    """

    def __init__(self, modes: Sequence[Mode]) -> None:
        self._lowest = {mode: decibels(2**mode.bits - 1) + _SHANNON_GAP_DB for mode in modes}
        self._thresholds = dict(self._lowest)

    def best(self, snr_db: float) -> Mode:
        return max(self._thresholds, key=lambda mode: mode.capacity * self._chance(mode, snr_db))

    def learn(self, mode: Mode, snr_db: float, arrived: bool) -> None:
        thresholds = self._thresholds
        thresholds[mode] += _LEARNING_DB * (self._chance(mode, snr_db) - arrived)
        for other, lowest in self._lowest.items():
            sinking = _FORGETTING_DB + _FORGETTING_SHARE * (thresholds[other] - lowest)
            thresholds[other] = max(thresholds[other] - sinking, lowest)

    def _chance(self, mode: Mode, snr_db: float) -> float:
        return 1 / (1 + math.exp(min((self._thresholds[mode] - snr_db) / _WIDTH_DB, 500)))
