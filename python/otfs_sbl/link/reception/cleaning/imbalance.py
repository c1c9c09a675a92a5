"""Measures the receiver's IQ imbalance, blindly and over many bursts.

An imbalance turns x into x + image * conj(x). The mean square of a signal with a random phase is
zero, so whatever mean square is found comes from the image.
"""

import math
from functools import lru_cache

import numpy as np

from .... import _kernels
from ....dsp.arrays import Array, frozen, power
from ....dsp.frame import FrameConfig
from ...air.burst_format import burst_format_of

_PARTS = 32  # of a burst. Their scatter gives a measurement's variance to within 18%
_MEMORY = 32  # measurements in the running mean: about 4 s at preset `air`, to follow a warm-up
# All of the first 8 bursts are measured, and then every 16th. No worker can take that over.
_AT_FIRST, _THEN_EVERY = 8, 16
# Squared deviations over their variance. A complex Gaussian passes t with a chance of exp(-t):
# 2e-6 for an image where there is none, and 2e-9 for a change where there is none.
_SIGNIFICANT, _CHANGED = 13.0, 20.0
_LARGEST = 0.6  # about 4 dB and 25 degrees: beyond that the input is no complex signal at all


@lru_cache(maxsize=16)
def _beside_pilots(config: FrameConfig, length: int) -> tuple[Array, float]:
    """Weights that leave out the preamble, and a pilot's spikes with their echoes.

    A spike's phase is not random either. Also the variance of a mean square over the rest: 2
    over the number of independent values, which differences between them raise by half.
    """
    spikes = power(config.layout.pilot_body) > 1
    # Echoes lie on both sides of the strongest path, and the pulse is some 4 symbols long.
    reach = min(config.l_max // 2 + 4, config.m // 4)
    clear = np.convolve(spikes, np.ones(2 * reach + 1), "same")[: len(spikes)] == 0
    weights = np.zeros(2 * length, np.float32)
    weights[4 * burst_format_of(config).body_start :][: 4 * len(clear)] = np.repeat(clear, 4)
    return frozen(weights), 3 / max(np.count_nonzero(clear), 1)


class Imbalance:
    def __init__(self) -> None:
        self._mean, self._precision, self._bursts = 0j, 0.0, 0

    @property
    def image(self) -> complex:
        """Zero unless it is certain, so as to add no noise."""
        size = abs(self._mean)
        if size > _LARGEST or size**2 * self._precision < _SIGNIFICANT:
            return 0
        # The mean square over the power is 2 * image / (1 + |image|²), solved here for the image.
        return self._mean / (1 + math.sqrt(1 - size**2))

    def is_due(self) -> bool:
        """Ask once for each burst."""
        self._bursts += 1
        return self._bursts <= _AT_FIRST or self._bursts % _THEN_EVERY == 0

    def measure(self, samples: Array, is_corrected: bool, config: FrameConfig) -> None:
        """Updates a running mean, in which each cleaned burst counts by its precision."""
        taken_out = self._mean if is_corrected else 0
        weights, least_variance = _beside_pilots(config, len(samples))
        # With no carrier offset, the phases of DC and of two rows of real symbols are not random.
        # They repeat every two blocks, so differences over two blocks leave them out.
        lag = min(4 * config.layout.waveform.stride, config.body_length)
        mean, variance, unevenness = _kernels.mean_square(
            samples, weights=weights, lag=lag, parts=_PARTS
        )
        mean, variance = mean + taken_out, max(variance, max(unevenness, 1) * least_variance)
        precision = self._precision * (1 - 1 / _MEMORY)
        if abs(mean - self._mean) ** 2 * precision > _CHANGED * (variance * precision + 1):
            precision = self._bursts = 0  # a retune, or another gain
        self._precision = precision + 1 / variance
        self._mean += (mean - self._mean) / (variance * self._precision)
