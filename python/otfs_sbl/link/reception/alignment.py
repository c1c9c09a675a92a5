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
from ...dsp.erasures import NO_ERASURES, Erasures
from ...dsp.frame import FrameConfig
from ..air.burst_format import burst_format_of, matched_filters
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
        survey, length, samples = self._survey, self._config.body_length, burst.samples[0]
        total, energy, _, _ = _kernels.measure_samples(samples, 1, None)
        dc = total / len(samples)
        gain = 1 / math.sqrt(max(energy / len(samples) - abs(dc) ** 2, 1e-30))
        samplers = [
            partial(_kernels.sample_symbols, row, matched_filters(), dc, gain)
            for row in burst.samples
        ]
        strips = survey.strips(partial(samplers[0], math.pi * burst.frequency, 2))
        delay, shift, drift = survey.offsets(*_kernels.survey_pilot(strips, *survey.plan))
        start = 2 * (self._body_start + delay - drift * length / 2)
        frequency = burst.frequency + shift
        how = math.pi * frequency, 2 * (1 + drift), np.array([start]), length
        body = np.concatenate([sample(*how) for sample in samplers])
        hertz = frequency * self._config.sample_rate
        return AlignedFrame(body, burst.time, hertz, drift, NO_ERASURES, start)


aligner_of = lru_cache(maxsize=16)(Aligner)
