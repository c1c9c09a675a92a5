"""Fine synchronisation, from the pilot of each burst alone.

The preamble gives only the strongest path. A survey of the grid around the pilot shows the others,
and from it come the delay and Doppler that centre them all in the estimator's window, the sampling
phase, and the clock offset. Nothing is carried from burst to burst, so a retune or a gap in the
samples costs no later burst, and bursts can be aligned in parallel.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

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
        self._starts = (2.0 * (first + config.m * np.arange(config.n)) + [[0], [1]]).ravel()

        size = 1 << (2 * self._width - 1).bit_length()
        self._frequencies = scipy.fft.fftfreq(max(size, 32), 0.5)  # cycles a symbol
        self._in_band = np.flatnonzero((abs(self._frequencies) < 0.5) & (self._frequencies != 0))
        self._roll_off = np.flatnonzero(abs(self._frequencies - 0.5) <= ROLL_OFF / 2)
        self._times = 1 << self._height.bit_length()
        # Longer lags say more, until the largest clock offset would wrap their phase.
        longest = min(0.6, 0.7 / (MAX_CLOCK_OFFSET * config.cells))
        self._lags = np.arange(1, max(int(longest * self._times), 1) + 1)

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
        strips = scipy.fft.fft(strips.reshape(2, config.n, -1), axis=1, norm="ortho")
        survey = strips.take(self._rows, axis=1)  # [half symbol, row, column]
        row, column = self._best_window(survey)
        window = survey[:, row : row + self._height, column : column + self._width]
        interleaved = window.transpose(1, 2, 0).reshape(self._height, -1)
        spectra = scipy.fft.fft(interleaved, len(self._frequencies))

        drift = self._clock_offset(spectra)
        delay = column - config.l_max + self._sampling_phase(spectra)
        start = 2 * (self._waveform.body_start + delay - drift * config.cells / 2)
        frequency = burst.frequency + (row - self._row_reach) / config.cells
        body = sample(frequency, 2 * (1 + drift), np.array([start]), config.cells)[0]
        return AlignedFrame(body, burst.time, frequency * config.sample_rate, drift)

    def _best_window(self, survey: Array) -> tuple[int, int]:
        strength = power(survey)
        paths = np.maximum(np.maximum(strength[0], strength[1]) - np.float32(_PATH_THRESHOLD), 0)
        row = _middle_of_best(paths.sum(axis=1), self._height)
        return row, _middle_of_best(paths[row : row + self._height].sum(axis=0), self._width)

    def _sampling_phase(self, spectra: Array) -> float:
        """The delay, within half a symbol, at which the two roll-offs alias in phase."""
        upper, lower = self._roll_off, self._roll_off + len(self._frequencies) // 2
        line = np.vdot(spectra.take(upper, axis=1), spectra.take(lower, axis=1))
        return float(np.angle(line)) / (2 * math.pi)

    def _clock_offset(self, spectra: Array) -> float:
        """A clock offset is a Doppler that grows with frequency, so the band's halves differ."""
        in_time = scipy.fft.ifft(spectra.T.take(self._in_band, axis=0), self._times)
        dopplers = power(scipy.fft.fft(in_time, 2 * self._times))
        dopplers = dopplers.reshape(2, -1, 2 * self._times)  # [upper or lower, frequency, Doppler]
        levels = dopplers.sum(axis=2) + 1e-20
        centres = (levels * self._frequencies[self._in_band].reshape(2, -1)).sum(1) / levels.sum(1)
        upper, lower = scipy.fft.ifft(dopplers.sum(axis=1)).take(self._lags, axis=1)
        turned = lower * upper.conj()
        weights = abs(turned) * self._lags + 1e-20
        slope = float(weights @ np.angle(turned) / (weights @ self._lags))
        symbols_per_lag = self._config.cells / self._times
        drift = slope / (2 * math.pi * symbols_per_lag * float(centres[0] - centres[1]))
        return min(max(drift, -MAX_CLOCK_OFFSET), MAX_CLOCK_OFFSET)


aligner_of = lru_cache(maxsize=16)(Aligner)


def _middle_of_best(profile: Array, size: int) -> int:
    """Where to start a window of `size` so that it holds the most, with equal room either side."""
    held = np.convolve(profile, np.ones(size, np.float32), "valid")
    best = (held >= held.max() - _PLATEAU).nonzero()[0]
    return int(best[len(best) // 2])
