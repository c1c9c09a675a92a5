"""Pilots with a flat envelope in time: a chirp along one Doppler row.

A Zadoff-Chu chirp is orthogonal to its own cyclic shifts, so correlating with it gathers each
echo back into one cell, and leaves the noise white.
"""

import dataclasses
import math
from functools import cached_property

import numpy as np

from ..arrays import Array, power
from ..channel import Channel
from ..framing import Framing
from .embedded import Guarded, check_doppler_window
from .layout import Layout, or_at_most

_SUPERIMPOSED_SHARE = 0.1  # of the data's energy
_LEAST_NOISE = 0.01  # of the received power: what the difference of two powers can resolve


def chirp(times: Array, period: int) -> Array:
    return np.exp(1j * np.pi * times * (times + period % 2) / period)


class _Chirped(Layout):
    """The chirp's echoes are cyclic over the `_heard` columns from `pilot_column` on."""

    _period: int
    _heard: int

    def _check_single(self) -> None:
        if self.config.pilot_rows * self.config.pilot_columns > 1:
            raise ValueError(
                f"pilot {self.config.pilot} has a shape of its own: leave pilot_rows and "
                "pilot_columns at 1, or use pilot embedded"
            )

    @cached_property
    def _despreader(self) -> tuple[Array, Array, Array]:
        columns, delays = np.arange(self._heard), np.arange(self.config.l_max + 1)
        shifts = chirp(columns[:, None] - delays, self._period).conj() / math.sqrt(self._period)
        # A row's own Doppler is close enough to that of its rays to undo their turn along it.
        turns = 2j * np.pi * np.fft.fftfreq(self.soundings, self.interval)[:, None]
        middle = self.sent - self.waveform.first - self.pilot_column
        before, after = np.exp(turns * (middle - columns)), np.exp(turns * delays)
        return before.astype(np.complex64), shifts.astype(np.complex64), after.astype(np.complex64)

    def echoes(self, grid: Array) -> Array:
        before, shifts, after = self._despreader
        heard = np.roll(grid[:, self.pilot_column :][:, : self._heard], -self.pilot_row, axis=0)
        # A row at a time: a larger product wakes BLAS's threads.
        return np.asarray(((heard * before)[:, None] @ shifts)[:, 0] * after)


class Spread(_Chirped, Guarded):
    """One period and its cyclic prefix fill the width of the embedded pilot's guard."""

    def __init__(self, waveform: Framing) -> None:
        self._period = self._heard = waveform.config.l_max + 1
        super().__init__(waveform, self._period)
        self._check_single()
        self.sent = waveform.first + self.pilot_column + self.config.l_max / 2
        self.efficiency = self._period / self.guard_shape[1]

    def _place_pilots(self, grid: Array) -> None:
        times = np.arange(-self.config.l_max, self._period)
        level = math.sqrt(self.pilot_energy / len(times))
        grid[self.pilot_row, self.pilot_column + times] = level * chirp(times, self._period)


class Superimposed(_Chirped):
    """The chirp lies under the data of the first row, and so repeats in every block."""

    least_db = 21.0  # the data is its noise

    def __init__(self, waveform: Framing) -> None:
        super().__init__(waveform)
        config = self.config
        self._period, self._heard = config.m - waveform.zeros, config.m
        self.sent = waveform.first + (config.m - 1) / 2
        self.data_symbols = config.n * self._period
        self._check_single()
        if config.guard == "full":
            raise ValueError("pilot superimposed has no guard: leave guard at reduced")
        check_doppler_window(self)
        if self._period <= config.l_max:
            raise ValueError(
                f"the pilot tells {max(self._period, 0)} delays apart and l_max is {config.l_max}: "
                f"use m >= {config.l_max + 1 + waveform.zeros}"
                f"{or_at_most('l_max', self._period - 1)}"
            )

    @property
    def _usual_energy(self) -> float:
        return _SUPERIMPOSED_SHARE * self.data_symbols

    def _place_pilots(self, grid: Array) -> None:
        level = math.sqrt(self.pilot_energy / self._period)
        grid[0, : self._period] = level * chirp(np.arange(self._period), self._period)

    def least_noise(self, estimate: Channel) -> float:
        """A pilot under the data hardly shows the noise at all."""
        return 0.0

    def restore(self, found: Channel, grid: Array) -> Channel:
        """The estimator took the data for noise. The true noise is what the paths leave over."""
        found, level = super().restore(found, grid), float(np.mean(power(grid)))
        sent = (self.data_symbols + self.pilot_energy) / self.config.cells
        noise = level - sent * found.mean_power(self.waveform)
        return dataclasses.replace(
            found, noise_variance=max(noise, _LEAST_NOISE * level) / self.waveform.noise_gain
        )
