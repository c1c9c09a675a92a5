"""How a channel looks to symbols that are each spread over the frame's time and band."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ... import _kernels
from ..arrays import Array, power
from ..observation import Observation

_ROUNDS = 8  # towards a fixed point, from above. More change the precision by under 1%

Preconditioner = Callable[[Array], Array]


class Fading(Protocol):
    """A channel taken as diagonal, which is near enough to guide and to judge an exact solver."""

    def solver(self, variances: Array) -> Preconditioner:
        """Near (1 + variances H'H / noise)⁻¹, on grids. `variances` is the prior of each cell."""

    def precision(self, variances: Array) -> Array | float:
        """1 over the variance of each cell's unbiased LMMSE estimate."""


class Spreading:
    """The channel is diagonal in short spectra, and every symbol meets the mean of them all."""

    def __init__(self, seen: Observation) -> None:
        self._seen, length = seen, seen.waveform.body_length
        size = seen.block_size()[0]
        middles = np.arange(_kernels.short_time_blocks(length=length, size=size)) * (size // 2)
        nodes = np.minimum(np.round(middles / seen.spacing).astype(int), seen.gains.shape[1] - 1)
        snrs = power(np.fft.fft(seen.gains[:, nodes], size)) / np.reshape(seen.noise, (-1, 1, 1))
        kept = seen.erasures.kept_in_blocks(length, size)
        self._snrs = np.sum(snrs * kept, axis=0, dtype=np.float32)

    def solver(self, variances: Array) -> Preconditioner:
        weights = np.asarray(1 / (1 + self._mean_prior(variances) * self._snrs))
        return lambda grid: np.where(variances > 0, self._filtered(grid, weights), 0)

    def _filtered(self, grid: Array, weights: Array) -> Array:
        waveform = self._seen.waveform
        masked = _kernels.mask_blocks(samples=waveform.to_samples(grid), weights=weights)
        return waveform.to_samples_adjoint(masked)

    def _mean(self, values: Array) -> float:
        return float(np.mean(values, dtype=float))

    def precision(self, variances: Array) -> float:
        return self._precision_at(float(self._mean_prior(variances)))

    def _precision_at(self, prior: float) -> float:
        left = self._mean(np.asarray(1 / (1 + np.float32(prior) * self._snrs)))
        return max(1 - left, 1e-9) / (prior * left)

    def _mean_prior(self, variances: Array) -> np.float32:
        """The one variance that, given to every data symbol, interferes as much as these do.

        A symbol interferes by its variance once it has been estimated, v / (1 + v precision), and
        the precision depends on that. A guard spares only the symbols beside it, and is left out.
        """
        own = variances[self._seen.layout.is_data]
        if own.min() == own.max():
            return np.float32(own[0])
        prior = float(own.mean())
        for _ in range(_ROUNDS):
            precision = self._precision_at(prior)
            left = float(np.mean(own / (1 + own * precision)))
            prior = left / max(1 - left * precision, 1e-6)
        return np.float32(prior)
