"""Fine synchronisation, from the pilot of each burst alone.

The preamble gives only the strongest path. A survey of the grid around the pilot shows the others,
and from it come the delay and Doppler that centre them all in the estimator's window, the sampling
phase, and the clock offset. Nothing is carried from burst to burst, so a retune or a gap in the
samples costs no later burst, and bursts can be aligned in parallel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ... import _kernels
from ...dsp.arrays import Array
from ...dsp.erasures import NO_ERASURES, Erasures
from ...dsp.frame import FrameConfig
from ..air.burst_format import burst_format_of, matched_filters
from .antennas import stacked
from .cleaning import Condition, cleaner_of
from .cleaning.erased import erasures_of
from .survey import survey_of
from .synchroniser import Burst


@dataclass(frozen=True, eq=False)
class AlignedFrame:
    """[antenna, sample]: the body at the symbol rate, each antenna at a mean power near 1."""

    samples: Array
    time: float
    carrier_offset: float  # Hz, to the middle of the Doppler spread
    clock_offset: float  # how much faster the receiver's clock runs, as a ratio
    erasures: Erasures = NO_ERASURES
    start: float = 0.0  # where the body's first symbol was taken, in samples after `time`


class Aligner:
    def __init__(self, config: FrameConfig) -> None:
        self._config, self._survey = config, survey_of(config)
        self._body_start = burst_format_of(config).body_start

    def align(self, burst: Burst) -> AlignedFrame:
        survey, length = self._survey, self._config.body_length
        samplers = list(map(_sampler, burst.samples, burst.conditions))
        strips = [survey.strips(partial(it, math.pi * burst.frequency, 2)) for it in samplers]
        delay, shift, drift = survey.offsets(*_kernels.survey_pilot(stacked(strips), *survey.plan))
        start = 2 * (self._body_start + delay - drift * length / 2)
        frequency = burst.frequency + shift
        how = math.pi * frequency, 2 * (1 + drift), np.array([start]), length
        body, erasures = stacked([sample(*how)[0] for sample in samplers]), NO_ERASURES
        if any(condition.interfered for condition in burst.conditions):
            segments = cleaner_of(self._config, burst.samples.shape[1]).notch.segments
            erasures = erasures_of(burst.conditions, segments, start, length, frequency)
        hertz = frequency * self._config.sample_rate
        return AlignedFrame(body, burst.time, hertz, drift, erasures, start)


def _sampler(samples: Array, condition: Condition) -> Callable[..., Array]:
    """The matched filter, which also corrects DC, level and IQ imbalance."""
    gain = 1 / math.sqrt(max(condition.power, 1e-6 * abs(condition.dc) ** 2, 1e-30))
    how = matched_filters(), condition.dc, gain
    return partial(_kernels.sample_symbols, samples, *how, image=condition.image)


aligner_of = lru_cache(maxsize=16)(Aligner)
