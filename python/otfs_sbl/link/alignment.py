"""Fine synchronisation, from the pilot of each burst alone.

The preamble gives only the strongest path. A survey of the grid around the pilot shows the others,
and from it come the delay and Doppler that centre them all in the estimator's window, the sampling
phase, and the clock offset. Nothing is carried from burst to burst, so a retune or a gap in the
samples costs no later burst, and bursts can be aligned in parallel.
"""

import cmath
import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import _kernels
from ..dsp.arrays import Array, power
from ..dsp.channel import ROLL_OFF
from ..dsp.frame import FrameConfig
from ..dsp.layout import layout_of
from .synchroniser import Burst
from .waveform import MAX_CLOCK_OFFSET, matched_filters, waveform_of

_PATH_THRESHOLD = 10.0  # times the mean power of a symbol: data gets there once in 20,000 cells
_PLATEAU = 4.0  # in the same unit: windows within this of the best are as good
_COARSE_ERROR = 0.4  # cycles over half a preamble


@dataclass(frozen=True, eq=False)
class AlignedFrame:
    """M * N samples at the symbol rate, without the prefix, at a mean power near 1."""

    samples: Array
    time: float
    carrier_offset: float  # Hz, to the middle of the Doppler spread
    clock_offset: float  # how much faster the receiver's clock runs, as a ratio


class Aligner:
    def __init__(self, config: FrameConfig) -> None:
        self._config, self._waveform = config, waveform_of(config)
        layout = layout_of(config)
        self._height = 2 * config.k_max + config.pilot_rows
        self._width = config.l_max + config.pilot_columns
        # The strongest path may be at any edge of the window, so the survey is twice its size.
        doubt = math.ceil(_COARSE_ERROR * config.cells / self._waveform.chirp_length)
        self._row_reach = min(config.k_max + doubt, (config.n - self._height) // 2)
        top = layout.pilot_row - config.k_max - self._row_reach
        self._rows = np.arange(top, top + self._height + 2 * self._row_reach) % config.n
        first = self._waveform.body_start + layout.pilot_column - config.l_max
        self._starts = (2.0 * (first + config.m * np.arange(config.n)[:, None]) + [0, 1]).ravel()

        size = 1 << (2 * self._width - 1).bit_length()
        self._frequencies = np.fft.fftfreq(max(size, 32), 0.5)  # cycles a symbol
        self._in_band = np.flatnonzero((abs(self._frequencies) < 0.5) & (self._frequencies != 0))
        band = self._frequencies[self._in_band]
        halves = np.array([band > 0, band < 0])
        self._half_band_weights = np.vstack((halves, halves * band)).T.astype(np.float32)
        edge = np.flatnonzero(abs(self._frequencies - 0.5) <= ROLL_OFF / 2)
        self._upper_roll_off = slice(edge[0], edge[-1] + 1)
        aliased = edge + len(self._frequencies) // 2
        self._lower_roll_off = slice(aliased[0], aliased[-1] + 1)
        self._times = 1 << self._height.bit_length()
        # Longer lags say more, until the largest clock offset would wrap their phase.
        longest = min(0.6, 0.7 / (MAX_CLOCK_OFFSET * config.cells))
        self._lags = np.arange(1, max(int(longest * self._times), 1) + 1, dtype=np.float32)

    def align(self, burst: Burst) -> AlignedFrame:
        config, samples = self._config, burst.samples
        total, energy, _, _ = _kernels.measure_samples(samples, 1, None)
        dc = total / len(samples)
        gain = 1 / math.sqrt(max(energy / len(samples) - abs(dc) ** 2, 1e-30))

        def sample(frequency: float, step: float, starts: Array, count: int) -> Array:
            omega = math.pi * frequency
            bank = matched_filters()
            return _kernels.sample_symbols(samples, bank, dc, gain, omega, step, starts, count)

        strips = sample(burst.frequency, 2, self._starts, self._width + config.l_max)
        survey = _kernels.zak(strips.reshape(config.n, -1), False).take(self._rows, axis=0)
        survey = survey.reshape(len(self._rows), 2, -1)  # [row, half symbol, column]
        row, column = self._best_window(survey)
        window = survey[row : row + self._height, :, column : column + self._width]
        by_half_symbol = window.T.reshape(-1, self._height)
        spectra = _kernels.zak(by_half_symbol, False, len(self._frequencies))  # [frequency, row]

        drift = self._clock_offset(spectra)
        delay = column - config.l_max + self._sampling_phase(spectra)
        start = 2 * (self._waveform.body_start + delay - drift * config.cells / 2)
        frequency = burst.frequency + (row - self._row_reach) / config.cells
        body = sample(frequency, 2 * (1 + drift), np.array([start]), config.cells)[0]
        return AlignedFrame(body, burst.time, frequency * config.sample_rate, drift)

    def _best_window(self, survey: Array) -> tuple[int, int]:
        strength = power(survey)
        paths = np.maximum(strength[:, 0], strength[:, 1])
        paths -= _PATH_THRESHOLD
        paths *= paths > 0
        row = _middle_of_best(paths.sum(axis=1), self._height)
        return row, _middle_of_best(paths[row : row + self._height].sum(axis=0), self._width)

    def _sampling_phase(self, spectra: Array) -> float:
        """The delay, within half a symbol, at which the two roll-offs alias in phase."""
        line = np.vdot(spectra[self._upper_roll_off], spectra[self._lower_roll_off])
        return cmath.phase(line) / (2 * math.pi)

    def _clock_offset(self, spectra: Array) -> float:
        """A clock offset is a Doppler that grows with frequency, so the band's halves differ."""
        in_time = _kernels.zak(spectra.take(self._in_band, axis=0).T, True, self._times)
        dopplers = power(_kernels.zak(in_time, False, 2 * self._times))  # [Doppler, frequency]
        # Each half's autocorrelation in time, and at lag 0 its power and its first moment.
        halves = _kernels.zak(dopplers @ self._half_band_weights, True)
        upper, lower, upper_moment, lower_moment = (halves[0].real + 1e-20).tolist()
        turned = halves[1 : len(self._lags) + 1, 1] * halves[1 : len(self._lags) + 1, 0].conj()
        weights = abs(turned) * self._lags
        phases = np.arctan2(turned.imag, turned.real)
        slope = float(weights.dot(phases)) / (float(weights.dot(self._lags)) + 1e-20)
        separation = max(upper_moment / upper - lower_moment / lower, 0.01)
        symbols_per_lag = self._config.cells / self._times
        drift = slope / (2 * math.pi * symbols_per_lag * separation)
        return min(max(drift, -MAX_CLOCK_OFFSET), MAX_CLOCK_OFFSET)


aligner_of = lru_cache(maxsize=16)(Aligner)


def _middle_of_best(profile: Array, size: int) -> int:
    """Where to start a window of `size` so that it holds the most, with equal room either side."""
    totals = [0.0, *itertools.accumulate(profile.tolist())]
    held = [after - before for before, after in zip(totals, totals[size:], strict=False)]
    enough = max(held) - _PLATEAU
    best = [start for start, amount in enumerate(held) if amount >= enough]
    return best[len(best) // 2]
