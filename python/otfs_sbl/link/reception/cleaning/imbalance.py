"""Measures the receiver's IQ imbalance, blindly and over many bursts.

An imbalance turns x into x + image * conj(x). The mean square of a signal with a random phase is
zero, so whatever mean square is found comes from the image.
"""

import math

import numpy as np

from .... import _kernels
from ....dsp.arrays import Array, power
from ....dsp.frame import FrameConfig
from ....dsp.waveforms import waveform_of

_PARTS = 32
_MEMORY = 64  # bursts
_SIGNIFICANT, _CHANGED = 10.0, 16.0  # squared deviations, over their variance
_LARGEST = 0.6  # about 4 dB and 25 degrees: beyond that the input is no complex signal at all


class Imbalance:
    def __init__(self, config: FrameConfig) -> None:
        # DC, the pilot and two rows of real symbols repeat every two blocks, and with no carrier
        # offset their phase is not random. Differences over two blocks leave them out.
        self._lag = min(4 * waveform_of(config).stride, config.body_length)
        self._mean, self._precision = 0j, 0.0

    def image_after(self, samples: Array) -> complex:
        """Learns from a burst. Zero unless the image is certain, so as to add no noise."""
        squares, energies = _kernels.squared_differences(samples, self._lag, _PARTS)
        energy = float(np.add.reduce(energies, dtype=float))
        if energy > 0:
            squares /= energy
            mean = complex(squares.sum())
            spread = power(squares - energies * np.complex64(mean / energy)).sum()
            self._learn(mean, max(float(spread), 0.5 / len(samples)))
        size = abs(self._mean)
        if size > _LARGEST or size**2 * self._precision < _SIGNIFICANT:
            return 0
        return self._mean / (1 + math.sqrt(1 - size**2))

    def _learn(self, mean: complex, variance: float) -> None:
        precision = self._precision * (1 - 1 / _MEMORY)
        if abs(mean - self._mean) ** 2 * precision > _CHANGED * (variance * precision + 1):
            precision = 0  # a retune, or another gain
        self._precision = precision + 1 / variance
        self._mean += (mean - self._mean) / (variance * self._precision)
