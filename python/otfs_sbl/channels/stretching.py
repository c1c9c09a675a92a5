"""Paths whose Doppler is a stretch of time, as it is for sound.

A path that shortens by a wavelength turns the carrier by one cycle, and also arrives one cycle
sooner. For radio waves that delay is too small to matter within a frame.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..dsp.arrays import Array
from ..dsp.frame import FrameConfig
from ..dsp.resampler import INTERPOLATION_REACH, interpolated, windowed_sinc
from .fading import Fading

_MOST_GROUPS = 64
_LARGEST_STRETCH = 0.03  # 10 m/s in air
_LONGEST_SKEW = 2**20  # samples between the first path and the last


class Stretching:
    """Rays that move alike share a filter, whose output is then read at a speed of its own.

    `gains` has a row for each antenna. Samples are at two a symbol.
    """

    def __init__(self, fading: Fading, gains: Sequence[Array], config: FrameConfig) -> None:
        assert config.centre
        self._fading, self._config, self._start = fading, config, fading.time
        self._rate, self._centre = 2 * config.sample_rate, config.centre
        motions, group = np.unique(fading.motions(), axis=1, return_inverse=True)
        if motions.shape[1] > _MOST_GROUPS:
            raise ValueError(
                f"in air, at most {_MOST_GROUPS} paths can each have a Doppler of their own, and "
                f"this channel has {motions.shape[1]}: use channel room, or fewer paths"
            )
        self._motions = motions[..., None]
        self._dopplers(np.zeros(1))  # which may be too large
        wholes, parts = np.divmod(2 * fading.channel().delays, 1)
        taps = np.arange(2 * INTERPOLATION_REACH)
        self._filters = np.zeros(
            (len(gains), motions.shape[1], int(wholes.max()) + len(taps)), "c8"
        )
        places = np.ravel(group)[:, None], wholes.astype(int)[:, None] + taps
        pulses = windowed_sinc(parts, len(taps), 1)
        for filters, row in zip(self._filters, gains, strict=True):
            np.add.at(filters, places, row[:, None] * pulses)
        self._tails = np.zeros_like(self._filters[..., 1:])
        # What each group has filtered, and where in it the next output is read.
        self._heard = np.zeros_like(self._filters[..., :1]).repeat(len(taps), axis=-1)
        self._places = np.full(motions.shape[1], INTERPOLATION_REACH - 1.0)
        self._cycles: Array = np.zeros(motions.shape[1])
        self._outputs = 0

    def _dopplers(self, seconds: Array) -> Array:
        """In Hz, as [group, time]."""
        steady, rates, cosines = self._motions
        resolution, largest = self._config.doppler_resolution, self._fading.largest_doppler
        bins = steady + rates * seconds * resolution + cosines * largest(self._start + seconds)
        if max(abs(bins).max(), largest(None)) * resolution > _LARGEST_STRETCH * self._centre:
            raise ValueError("in air, a path may move at up to 10 m/s: give a speed such as 0.5m/s")
        return np.asarray(bins * resolution + self._fading.offset_hz)

    def process(self, samples: Array) -> Array:
        """As [antenna, sample]. A path that shortens needs later samples, so outputs may wait."""
        if not len(samples):
            return self._heard[:, 0, :0]
        from scipy.signal import oaconvolve

        filtered = oaconvolve(
            np.broadcast_to(samples, (*self._filters.shape[:2], len(samples))),
            self._filters,
            axes=2,
        )
        filtered[..., : self._tails.shape[-1]] += self._tails
        fresh, self._tails = np.split(filtered, [len(samples)], axis=-1)
        heard = np.concatenate((self._heard, fresh), axis=-1, dtype=np.complex64)

        times = np.arange(len(samples) + 1)
        turns = self._dopplers((self._outputs + times) / self._rate) / self._rate
        cycles = np.cumsum(turns, axis=1) - turns
        places = self._places[:, None] + times + cycles * self._rate / self._centre
        ready = places.max(axis=0) < heard.shape[-1] - INTERPOLATION_REACH - 1
        count = int(np.count_nonzero(ready[:-1]))
        carriers = np.exp(2j * np.pi * (self._cycles[:, None] + cycles[:, :count])).astype("c8")
        received = [
            sum(map(np.multiply, map(interpolated, rows, places[:, :count]), carriers))
            for rows in heard
        ]
        used = math.floor(places[:, count].min()) - INTERPOLATION_REACH + 1
        self._heard, self._places = heard[..., used:], places[:, count] - used
        self._cycles, self._outputs = (self._cycles + cycles[:, count]) % 1, self._outputs + count
        if self._heard.shape[-1] > _LONGEST_SKEW:
            raise ValueError("the paths have drifted too far apart: give them smaller Dopplers")
        return np.array(received)
