"""Fine synchronisation, from the pilot of each burst alone.

The preamble gives only the strongest path. A survey of the grid around the pilot shows the others,
and from it come the delay and Doppler that centre them all in the estimator's window, the sampling
phase, and the clock offset. Nothing is carried from burst to burst, so a retune or a gap in the
samples costs no later burst, and bursts can be aligned in parallel.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ... import _kernels
from ...dsp.arrays import Array, power
from ...dsp.erasures import NO_ERASURES, Erasures
from ...dsp.frame import FrameConfig
from ..air.burst_format import burst_format_of
from ..air.pulse import Pulse
from .aliases import true_carrier
from .antennas import stacked
from .arrival import Burst
from .cleaning import Condition
from .cleaning.erased import erasures_of
from .survey import survey_of

_LEAST_SLIP = 0.15  # symbols over a frame: the measure of a smaller one is mostly noise
_NARROW_GUARD = 4  # symbols: it cuts off so much of the pilot's pulse that its timing is biased


@dataclass(frozen=True, eq=False)
class AlignedFrame:
    """[antenna, sample]: the body at the symbol rate, each antenna at a mean power near 1."""

    samples: Array
    time: float
    carrier_offset: float  # Hz, to the middle of the Doppler spread
    clock_offset: float  # how much faster the receiver's clock runs, as a ratio
    erasures: Erasures = NO_ERASURES
    start: float = 0.0  # where the body's first symbol was taken, in samples after `time`
    measured_clock_offset: float = 0.0  # `clock_offset` is the part of it that was corrected


class Aligner:
    def __init__(self, config: FrameConfig) -> None:
        self._config, self._survey = config, survey_of(config)
        self._pulse = burst_format_of(config).pulse
        self._body_start = burst_format_of(config).body_start

    def align(self, burst: Burst) -> AlignedFrame:
        survey, length = self._survey, self._config.body_length
        samplers = list(map(partial(sampler_of, self._pulse), burst.samples, burst.conditions))
        coarse = [partial(it, burst.frequency, 0) for it in samplers]
        delay, shift, measured = survey.offsets(coarse)
        if self._config.layout.alias_step:
            shift = self._among_aliases(samplers, burst.frequency, delay, shift)
            coarse = [partial(it, burst.frequency + shift, 0) for it in samplers]
            delay, _, measured = survey.offsets(coarse, knows_carrier=True)
        if self._config.l_max < _NARROW_GUARD:
            delay, measured = self._timing_from_data(coarse, delay)
        if (limit := self._config.clock_limit * 1e-6) * length < _LEAST_SLIP:
            measured = 0.0
        # Beyond its limit the drift is still reported, but a burst is not long enough to follow it.
        drift = min(max(measured, -limit), limit)
        start = 2 * (self._body_start + delay - drift * length / 2)
        frequency = burst.frequency + shift
        body = stacked([it(frequency, drift, np.array([start]), length)[0] for it in samplers])
        erasures = erasures_of(burst.conditions, start, length, frequency, self._pulse.roll_off)
        hertz = (frequency + burst.followed) * self._config.sample_rate
        return AlignedFrame(body, burst.time, hertz, drift, erasures, start, measured)

    def _among_aliases(
        self, samplers: Sequence[Callable[..., Array]], frequency: float, delay: float, shift: float
    ) -> float:
        """The true `shift` from `frequency`. At the given one, the survey has found some alias."""
        config, reach = self._config, self._survey.largest_shift
        start, count = np.array([2 * delay]), self._body_start + config.body_length
        heard = [it(frequency + shift, 0, start, count)[0] for it in samplers]
        low, high = config.cells * (np.array([-reach, reach]) - shift)
        return shift + true_carrier(config, heard, low, high) / config.cells

    def _timing_from_data(
        self, samplers: Sequence[Callable[..., Array]], delay: float
    ) -> tuple[float, float]:
        """The delay nearest to this one, and the clock offset, at which the power peaks.

        That is the estimator of Oerder and Meyr (IEEE Trans. Commun., 1988), in each half.
        """
        half, quarters = self._config.body_length // 2, np.arange(4) / 4
        starts = 2 * (self._body_start + np.add.outer([0, half], quarters).ravel())
        powers = sum(power(sample(starts, half)).sum(axis=1) for sample in samplers)
        early, late = np.reshape(powers, (2, 4)) @ np.exp(2j * np.pi * (quarters - delay))
        slip = np.angle(late * early.conj()) / (2 * np.pi)
        return delay + np.angle(early * np.exp(1j * np.pi * slip)) / (2 * np.pi), slip / half


def sampler_of(pulse: Pulse, samples: Array, condition: Condition) -> Callable[..., Array]:
    """The matched filter, which also corrects DC, level and IQ imbalance."""
    gain = 1 / math.sqrt(max(condition.power, 1e-6 * abs(condition.dc) ** 2, 1e-30))

    def sample(frequency: float, drift: float, starts: Array, count: int) -> Array:
        return _kernels.sample_symbols(
            samples=samples,
            bank=pulse.matched_filters,
            dc=condition.dc,
            gain=gain,
            omega=math.pi * frequency,
            step=2 * (1 + drift),
            starts=starts,
            count=count,
            image=condition.image,
        )

    return sample


aligner_of = lru_cache(maxsize=64)(Aligner)
