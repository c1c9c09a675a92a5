"""Finds a receive gain, and then leaves it alone: a radio's own control changes it within frames.

Levels are in dB below full scale. Time is counted in samples, so there is no clock here.
"""

import math
from collections.abc import Callable

from ...dsp.arrays import Array, decibels
from .noise import Stretches

AUTO = "auto"
# Frames peak about 12 dB over their mean, and 8 bits have their own noise at -50.
_TOO_LOUD, _AIM, _TOO_QUIET = -13.0, -20.0, -28.0
_CLIPPED, _BLIND_STEP = -5.0, 20.0  # a converter that clips does not show by how much
# With no signal: noise that covers the converter's own, and leaves the most room above it.
_NOISE_AIM, _NOISE_TOO_QUIET = -45.0, -50.0
_BURST_DB = 6.0  # stretches of noise alone differ by about 1 dB
_SEARCH_SECONDS = 0.1  # between steps, until a signal has been heard
_HOLD_SECONDS = 1.0  # then: longer than the pauses between beacons
_FORGET_SECONDS = 30.0  # a sender that has paused is likely to come back as strong
_GAP_SECONDS = 0.25  # frames that follow each other for this long leave no gap to wait for


class GainFinder:
    """`has_frames` tells a steady signal from noise. It is asked only when levels do not."""

    def __init__(
        self,
        gain: float,
        limits: tuple[float, float],
        sample_rate: float,
        has_frames: Callable[[], bool],
    ) -> None:
        self.gain, self._limits, self._rate = gain, limits, sample_rate
        self._has_frames, self._stretches = has_frames, Stretches()
        self._now, self._signal_at, self._wanted_at = 0.0, -math.inf, 0.0
        self._wanted = gain
        self._since, self._loudest, self._quietest = 0.0, -math.inf, math.inf

    def hear(self, samples: Array) -> bool:
        """Takes [antenna, sample], and says whether `gain` has changed."""
        start, self._now = self._now, self._now + samples.shape[1] / self._rate
        if start < self._since or not len(powers := self._stretches.powers(samples)):
            return False
        self._loudest = max(self._loudest, decibels(powers.max()))
        self._quietest = min(self._quietest, decibels(powers.min()))
        if self._loudest > _CLIPPED:  # these frames are lost anyway
            self._signal_at = self._now
            self._want(-_BLIND_STEP)
        else:
            if self._wanted == self.gain:
                self._judge()
            is_gap = decibels(powers[-1]) < self._loudest - _BURST_DB or not self._knows_signal
            if not (is_gap or self._now > self._wanted_at + _GAP_SECONDS):
                return False
        if self._wanted == self.gain:
            if self._loudest > _CLIPPED:
                self._begin()
            return False
        self.gain = self._wanted
        self._begin()
        return True

    def skip(self, seconds: float) -> None:
        """After a change: this much of what comes next still had the old gain."""
        self._since = self._now + seconds

    @property
    def _knows_signal(self) -> bool:
        return self._now - self._signal_at < _FORGET_SECONDS

    def _judge(self) -> None:
        is_patient = self._knows_signal and self._loudest < _TOO_LOUD
        if self._now - self._since < (_HOLD_SECONDS if is_patient else _SEARCH_SECONDS):
            return
        is_burst = self._loudest > self._quietest + _BURST_DB
        if self._loudest > _TOO_QUIET or is_burst or self._has_frames():
            self._signal_at = self._now
            if not _TOO_QUIET < self._loudest < _TOO_LOUD:
                self._want(_AIM - self._loudest)
        elif not self._knows_signal and self._loudest < _NOISE_TOO_QUIET:
            self._want(_NOISE_AIM - self._loudest)
        if self._wanted == self.gain:
            self._begin()

    def _want(self, step: float) -> None:
        """In whole dB, which most radios have."""
        gain = round(self.gain + min(step, _BLIND_STEP))
        self._wanted, self._wanted_at = min(max(gain, self._limits[0]), self._limits[1]), self._now

    def _begin(self) -> None:
        self._since, self._loudest, self._quietest = self._now, -math.inf, math.inf
        self._stretches = Stretches()
