"""Fine timing and frequency, from the pilot's echoes around the preamble's strongest path.

The estimator sees only the delays and Dopplers within the pilot's guard. The strongest path can be
anywhere among the others, so the offsets that bring them all inside have to be searched for.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

from ... import _kernels
from ...dsp.arrays import Array
from ...dsp.frame import FrameConfig
from ..air.burst_format import burst_format_of
from .antennas import stacked

_PATH_THRESHOLD = 10.0  # times the mean power of a symbol: data gets there once in 20,000 cells
# In the same unit. Windows within this of the best are as good, and the middle one is taken. Data
# that passes the threshold does so by less than this 49 times in 50, and then moves no window.
_PLATEAU = 4.0
# The most that the preamble's carrier estimate is off by, in cycles over its pseudo-random half.
# That is most of a bin of its FFT, which is 0.5.
_COARSE_ERROR = 0.4


class Survey:
    """Slides the guard's window over delay and Doppler, to where it holds the most power."""

    def __init__(self, config: FrameConfig) -> None:
        self._config, burst_format = config, burst_format_of(config)
        self._first = 2 * (burst_format.body_start - config.l_max)
        carrier_error = _COARSE_ERROR / burst_format.chirp_length
        self._correlator = pilot = config.layout.correlator(carrier_error)
        self._span = pilot.times * pilot.interval
        k_max = round(config.k_max * self._span / config.cells)
        self._height = height = min(2 * k_max + 1, pilot.times)
        # The strongest path may be at any edge of the window, so the survey is twice its size.
        reach = k_max + math.ceil(carrier_error * self._span)
        self._reach = min(reach, (pilot.times - height) // 2)
        self._top = pilot.zero_row - k_max
        self.largest_shift = reach / self._span

    def offsets(
        self, samplers: Sequence[Callable[[Array, int], Array]], knows_carrier: bool = False
    ) -> tuple[float, ...]:
        """The delay at the middle of the body, cycles a symbol to add, and the clock offset.

        Each antenna has a sampler, which takes places in a burst's samples.
        """
        respond, first = self._correlator.response, self._first
        responses = [respond(lambda at, n, it=it: it(first + at, n)) for it in samplers]  # type: ignore[misc]
        strips, reach = stacked(responses), 0 if knows_carrier else self._reach
        low, high = -reach, reach
        # A window that lacks the preamble's own path holds only aliases, however strong they are.
        if reach and (path := self._correlator.row_at_carrier(strips)) is not None:
            low, high = (min(max(path + it * (self._height // 2), low), high) for it in (-1, 1))
        row, column, phase, slip = _kernels.survey_pilot(
            strips=strips,
            top=(self._top + low) % self._correlator.times,
            rows=self._height + high - low,
            height=self._height,
            width=self._config.l_max + 1,
            threshold=max(_PATH_THRESHOLD, self._correlator.sidelobes),
            plateau=_PLATEAU,
            # Longer lags say more, until the largest clock offset would wrap their phase.
            # This is a share of the frame, and leaves at least 40% of it to average over.
            longest_lag=min(0.6, 0.7 / (self._config.clock_limit * 1e-6 * self._span or 1)),
            roll_off=min(self._config.excess_band, 0.99),
        )
        delay = column - self._config.l_max + phase
        return delay, (row + low) / self._span, slip / self._span


survey_of = lru_cache(maxsize=64)(Survey)
