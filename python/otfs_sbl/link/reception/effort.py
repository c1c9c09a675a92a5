"""When the receiver's loop stops. It counts work and never reads a clock, so results repeat."""

import math
from dataclasses import dataclass

from ...dsp.arrays import decibels
from ...dsp.constellation import CONSTELLATIONS
from ...dsp.feedback.observation import Observation
from ..air.header import Header
from ..air.ldpc import CODE_RATES, LENGTH

# Es/N0 in dB near which each code rate starts to work in Gaussian noise.
_THRESHOLDS = {
    "bpsk": (-1.8, 0.2, 1.2),
    "4qam": (1.2, 3.2, 4.2),
    "16qam": (6.7, 9.3, 10.6),
    "64qam": (11.3, 14.6, 16.2),
}
# The cost of each step, in about a twentieth of the frame's own time. They follow from a profile.
_PASS, _REFINEMENT, _CLEANING = 0.75, 2.1, 4.0
_PATH = 0.11  # of the first estimate, for each path at every delay
_SOFT_BIT = 0.42  # into the decoder and out again, for each bit of a symbol
_BIT_ITERATION = 0.046  # of the decoder, for each bit of a sample
_GAIN = 0.98  # of the least doubt so far


@dataclass(frozen=True)
class _Limits:
    work: float
    patience: int  # rounds in a row that gain nothing
    refinement_interval: int  # rounds, when nothing speaks against the first estimate


_LIMITS = {"live": _Limits(12.9, 2, 2), "best": _Limits(300, 4, 3)}
EFFORTS = tuple(_LIMITS)


class Budget:
    """For one frame. Both efforts take the same first round, which is all that most frames need."""

    def __init__(self, effort: str, header: Header, observation: Observation) -> None:
        self._limits = _LIMITS[effort]
        self._threshold = _THRESHOLDS[header.constellation][CODE_RATES.index(header.code_rate)]
        bits, config = CONSTELLATIONS[header.constellation].bits, observation.config
        self._round = _PASS + _SOFT_BIT * bits
        self._word_iteration = _BIT_ITERATION * LENGTH / config.body_length
        self._iteration = self._word_iteration * bits * config.data_symbols / LENGTH
        self._left = self._limits.work - _SOFT_BIT * bits
        self._left -= _CLEANING * bool(observation.erasures)
        self._left -= _PATH * len(observation.channels[0].gains) / (config.l_max + 1)
        self._least_doubt, self._stalled, self._unrefined = math.inf, 0, 0

    def iterations(self, variance: float) -> int:
        """For the decoder, which gains little until the symbols are nearly good enough."""
        margin = -decibels(variance) - self._threshold
        affordable = max(int(self._left / self._iteration), 1)
        if self._left < self._round + 6 * self._iteration:
            return affordable
        return min(3 if margin < -1.5 else 6 if margin < 0.7 else 12, affordable)

    def spend_on_decoding(self, word_iterations: int) -> None:
        self._left -= word_iterations * self._word_iteration

    def allows_round(self, doubt: float) -> bool:
        self._stalled = 0 if doubt < _GAIN * self._least_doubt else self._stalled + 1
        self._least_doubt = min(doubt, self._least_doubt)
        return self._stalled < self._limits.patience and self._spend(self._round)

    def allows_refinement(self, needed: bool) -> bool:
        self._unrefined += 1
        spare = self._left > _REFINEMENT + self._round
        if not (needed or (spare and self._unrefined >= self._limits.refinement_interval)):
            return False
        self._unrefined = 0
        return self._spend(_REFINEMENT)

    def allows_feedback(self) -> bool:
        """Once more after the last round, which needs no decoding."""
        return self._spend(self._round / 2)

    def _spend(self, work: float) -> bool:
        if affordable := self._left >= work:
            self._left -= work
        return affordable
