"""Fine synchronisation, from the pilot of each burst alone.

The preamble gives only the strongest path. A survey of the grid around the pilot shows the others,
and from it come the delay and Doppler that centre them all in the estimator's window, the sampling
phase, and the clock offset. Nothing is carried from burst to burst, so a retune or a gap in the
samples costs no later burst, and bursts can be aligned in parallel.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ... import _kernels
from ...dsp.arrays import Array
from ...dsp.channel import ROLL_OFF
from ...dsp.erasures import NO_ERASURES, Erasures
from ...dsp.frame import FrameConfig
from ...dsp.layout import layout_of
from ..air.burst_format import MAX_CLOCK_OFFSET, burst_format_of, matched_filters
from .synchroniser import Burst

_PATH_THRESHOLD = 10.0  # times the mean power of a symbol: data gets there once in 20,000 cells
_PLATEAU = 4.0  # in the same unit: windows within this of the best are as good
_COARSE_ERROR = 0.4  # cycles over half a preamble


@dataclass(frozen=True, eq=False)
class AlignedFrame:
    """[antenna, M * N samples] at the symbol rate, without the prefix, at a mean power near 1."""

    samples: Array
    time: float
    carrier_offset: float  # Hz, to the middle of the Doppler spread
    clock_offset: float  # how much faster the receiver's clock runs, as a ratio
    erasures: Erasures = NO_ERASURES


class Aligner:
    def __init__(self, config: FrameConfig) -> None:
        self._config, self._burst_format = config, burst_format_of(config)
        layout = layout_of(config)
        height, width = 2 * config.k_max + config.pilot_rows, config.l_max + config.pilot_columns
        # The strongest path may be at any edge of the window, so the survey is twice its size.
        doubt = math.ceil(_COARSE_ERROR * config.cells / self._burst_format.chirp_length)
        self._row_reach = min(config.k_max + doubt, (config.n - height) // 2)
        self._columns = width + config.l_max
        top = (layout.pilot_row - config.k_max - self._row_reach) % config.n
        # Longer lags say more, until the largest clock offset would wrap their phase.
        longest_lag = min(0.6, 0.7 / (MAX_CLOCK_OFFSET * config.cells))
        area = top, height + 2 * self._row_reach, height, width
        self._plan = *area, _PATH_THRESHOLD, _PLATEAU, longest_lag, ROLL_OFF
        first = self._burst_format.body_start + layout.pilot_column - config.l_max
        self._starts = (2.0 * (first + config.m * np.arange(config.n)[:, None]) + [0, 1]).ravel()

    def align(self, burst: Burst) -> AlignedFrame:
        config, samples, cells = self._config, burst.samples[0], self._config.cells
        total, energy, _, _ = _kernels.measure_samples(samples, 1, None)
        dc = total / len(samples)
        gain = 1 / math.sqrt(max(energy / len(samples) - abs(dc) ** 2, 1e-30))
        sample = partial(_kernels.sample_symbols, samples, matched_filters(), dc, gain)

        strips = sample(math.pi * burst.frequency, 2, self._starts, self._columns)
        row, column, phase, slip = _kernels.survey_pilot(
            strips.reshape(config.n, 2, -1), *self._plan
        )
        drift = min(max(slip / cells, -MAX_CLOCK_OFFSET), MAX_CLOCK_OFFSET)
        delay = column - config.l_max + phase  # at the middle of the frame
        start = 2 * (self._burst_format.body_start + delay - drift * cells / 2)
        frequency = burst.frequency + (row - self._row_reach) / cells
        body = np.concatenate(
            [
                _kernels.sample_symbols(
                    row,
                    matched_filters(),
                    dc,
                    gain,
                    math.pi * frequency,
                    2 * (1 + drift),
                    np.array([start]),
                    cells,
                )
                for row in burst.samples
            ]
        )
        return AlignedFrame(body, burst.time, frequency * config.sample_rate, drift)


aligner_of = lru_cache(maxsize=16)(Aligner)
