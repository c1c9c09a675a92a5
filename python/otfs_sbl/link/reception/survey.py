"""The pilot's echoes around a preamble's strongest path, and the offsets that they show.

`strips` gives the channel's response as [time, half sample, delay], in the form that
`_kernels.survey_pilot` takes with `plan`. `offsets` reads the kernel's answer.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.fft import next_fast_len

from ... import _kernels
from ...dsp.arrays import Array, round_up
from ...dsp.channel import ROLL_OFF
from ...dsp.frame import FrameConfig
from ...dsp.waveforms import waveform_of
from ..air.burst_format import MAX_CLOCK_OFFSET, burst_format_of

# From places in a burst's samples and a count, to that many symbols from each place on.
Sampler = Callable[[Array, int], Array]

_PATH_THRESHOLD = 10.0  # times the mean power of a symbol: data gets there once in 20,000 cells
_PLATEAU = 4.0  # in the same unit: windows within this of the best are as good
_COARSE_ERROR = 0.4  # cycles over half a preamble
_SIDELOBES = 0.01  # of a chirp's or a comb's autocorrelation, in power
_SPARSE = 4  # blocks between soundings: an alias is then within 1 dB of its path
_TURN_IN_A_PIECE = 0.25  # cycles, at the largest Doppler surveyed


class Survey:
    """Of a pilot that is one spike in each block: the samples around it are the response."""

    def __init__(self, config: FrameConfig) -> None:
        self._config, burst_format = config, burst_format_of(config)
        self._first = burst_format.body_start - config.l_max
        self._doubt = _COARSE_ERROR / burst_format.chirp_length
        self._width = config.l_max + config.pilot_columns
        self._columns = self._width + config.l_max
        self._prepare()

    def _prepare(self) -> None:
        config, layout = self._config, self._config.layout
        blocks = self._first + layout.pilot_column + config.m * np.arange(config.n)
        self._starts = (2.0 * blocks[:, None] + [0, 1]).ravel()
        self._make_plan(config.n, config.m, layout.pilot_row, _PATH_THRESHOLD)

    def _make_plan(self, times: int, interval: int, zero_row: int, threshold: float) -> None:
        config, self._span = self._config, times * interval
        k_max = math.ceil(config.k_max * self._span / config.cells)
        height = min(2 * k_max + config.pilot_rows, times)
        # The strongest path may be at any edge of the window, so the survey is twice its size.
        self._reach = min(k_max + math.ceil(self._doubt * self._span), (times - height) // 2)
        area = (zero_row - k_max - self._reach) % times, height + 2 * self._reach, height
        # Longer lags say more, until the largest clock offset would wrap their phase.
        longest_lag = min(0.6, 0.7 / (MAX_CLOCK_OFFSET * self._span))
        self.plan = *area, self._width, threshold, _PLATEAU, longest_lag, ROLL_OFF

    def strips(self, sample: Sampler) -> Array:
        return sample(self._starts, self._columns).reshape(self._config.n, 2, -1)

    def offsets(self, row: int, column: int, phase: float, slip: float) -> tuple[float, ...]:
        """The delay at the middle of the body, cycles a symbol to add, and the clock offset."""
        drift = min(max(slip / self._span, -MAX_CLOCK_OFFSET), MAX_CLOCK_OFFSET)
        return column - self._config.l_max + phase, (row - self._reach) / self._span, drift


class CorrelatingSurvey(Survey):
    """Of any pilot: the body is correlated with it, piece by piece.

    Pieces are shorter than a block. A path then stands above the aliases that a periodic pilot
    gives it, and the window that holds the most power is the true one.
    """

    def _prepare(self) -> None:
        config = self._config
        fastest = 2 * config.k_max / config.cells + self._doubt
        piece = max(int(_TURN_IN_A_PIECE / fastest), 1)
        times = next_fast_len(-(-config.body_length // piece))
        pilot = np.zeros(times * piece, np.complex64)
        pilot[: config.body_length] = waveform_of(config).to_samples(config.layout.pilot_grid)
        pilot *= math.sqrt(times) / np.linalg.norm(pilot)
        self._pieces = pilot.reshape(times, piece)
        self._is_sparse = config.layout.interval >= _SPARSE * waveform_of(config).stride
        self._lags = round_up(self._columns, _kernels.MAX_LANES)
        self._starts = 2.0 * self._first + np.arange(2)
        self._make_plan(times, piece, 0, max(_PATH_THRESHOLD, _SIDELOBES * config.pilot_energy))

    def strips(self, sample: Sampler) -> Array:
        heard = np.zeros((2, self._pieces.size + self._lags), np.complex64)
        length = self._config.body_length + self._columns
        heard[:, :length] = sample(self._starts, length)
        sums = [_kernels.correlate_pieces(half, self._pieces, self._lags) for half in heard]
        strips = np.stack(sums, axis=1)[:, :, : self._columns]
        return self._without_aliases(strips, heard[0]) if self._is_sparse else strips

    def _without_aliases(self, strips: Array, heard: Array) -> Array:
        """Keeps the Dopplers around their mean, which is how far each prefix has turned."""
        config, waveform = self._config, waveform_of(self._config)
        blocks = heard[config.l_max :][: config.body_length].reshape(-1, waveform.stride)
        width = waveform.shape[1]
        turn = np.angle(np.sum(blocks[:, width:] * blocks[:, : waveform.first].conj()))
        frequencies = np.fft.fftfreq(len(strips), self._pieces.shape[1])
        reach = max(2 * (config.k_max + 1) / config.cells, 0.5 / config.layout.interval)
        spectra = _kernels.zak(strips.reshape(len(strips), -1), False)
        spectra[abs(frequencies - turn / (2 * np.pi * width)) > reach] = 0
        return _kernels.zak(spectra, True).reshape(strips.shape)


@lru_cache(maxsize=16)
def survey_of(config: FrameConfig) -> Survey:
    return Survey(config) if config.layout.is_reference else CorrelatingSurvey(config)
