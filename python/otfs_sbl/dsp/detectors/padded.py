"""The detectors' kernels for the waveforms whose body is longer than their grid."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ... import _kernels
from ..arrays import Array, power
from ..linear import conjugate_gradients
from ..modulation import demodulate, modulate
from ..waveforms import Waveform

if TYPE_CHECKING:
    from .problem import Problem

_ACCURACY = 1e-3  # of the ridge, in power
_MOST_STEPS = 200


class PaddedChannel:
    """`_kernels.FrameChannel` from the blocks that are sent to the blocks that a receiver keeps."""

    def __init__(self, on_body: _kernels.FrameChannel, waveform: Waveform) -> None:
        self._on_body, self._waveform = on_body, waveform

    def apply(self, samples: Array) -> Array:
        body = self._waveform.join(samples.reshape(self._waveform.shape))
        return self._waveform.split(self._on_body.apply(body)).ravel()

    def adjoint(self, samples: Array) -> Array:
        body = self._waveform.split_adjoint(samples.reshape(self._waveform.shape))
        return self._waveform.join_adjoint(self._on_body.adjoint(body)).ravel()

    def ridge_inverse(self, samples: Array, ridge: float, overlap: int) -> tuple[Array, float]:
        """The mean gain depends on the fading alone, so that of the whole body will do."""
        solved, _ = conjugate_gradients(
            lambda values: self.apply(self.adjoint(values)) + np.float32(ridge) * values,
            samples,
            np.float32(1),
            _ACCURACY * ridge * min(float(power(samples).sum()), samples.size),
            _MOST_STEPS,
        )
        silence = np.zeros(self._waveform.body_length, np.complex64)
        return self.adjoint(solved), self._on_body.ridge_inverse(silence, ridge, overlap)[1]


class PaddedAmp:
    """`_kernels.AmpIteration`, for any operator."""

    def __init__(self, problem: "Problem") -> None:
        self._problem, self._started = problem, False
        self._received = modulate(problem.grid) * np.float32(problem.scale)
        self._residual = np.zeros_like(self._received)
        self._means, self._doubt = problem.layout.known_grid, problem.data_share
        self.observed = self._means

    def iterate(
        self, variance: float, damping: float, interference: float
    ) -> tuple[float, float, float]:
        problem, operator = self._problem, self._problem.operator
        if self._started:
            means, doubt, _ = problem.denoise(self.observed, variance)
            self._means = self._means + np.float32(damping) * (means - self._means)
            self._doubt += damping * (doubt - self._doubt)
        onsager = np.float32(interference * self._doubt / variance)
        left = self._received - operator.apply(modulate(self._means))
        self._residual = left + onsager * self._residual
        observed = self._means + demodulate(operator.adjoint(self._residual), problem.config.shape)
        moved = float(power(observed - self.observed).mean()) if self._started else math.inf
        self.observed, self._started = observed, True
        return self._doubt, float(power(self._residual).mean()), moved
