"""Gray constellations of unit mean energy."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _kernels
from .arrays import Array, frozen


@dataclass(frozen=True, eq=False)
class SoftSymbols:
    """Posterior means, their mean `variance`, and that of each real and imaginary part in turn.

    BPSK has only real parts.
    """

    means: Array
    variance: float
    axis_variances: Array

    @property
    def variances(self) -> Array:
        """Of each symbol."""
        parts = self.axis_variances
        return parts if len(parts) == len(self.means) else parts[::2] + parts[1::2]


@dataclass(frozen=True)
class Constellation:
    """A symbol's first bits choose its real part, and the rest its imaginary part.

    On each axis the levels fall from the highest as the Gray code counts up from zero.
    """

    levels: int
    axes: int

    @cached_property
    def bits(self) -> int:
        return self.axes * int(math.log2(self.levels))

    @cached_property
    def unit(self) -> float:
        """Half the distance between neighbouring levels."""
        return math.sqrt(3 / (self.axes * (self.levels**2 - 1)))

    @cached_property
    def points(self) -> Array:
        """The symbols, indexed by their bits read as a binary number."""
        rank = np.arange(self.levels)
        axis = np.empty(self.levels)
        axis[rank ^ (rank >> 1)] = (self.levels - 1 - 2 * rank) * self.unit
        points = axis if self.axes == 1 else (axis[:, None] + 1j * axis).ravel()
        return frozen(points.astype(np.complex64))

    def map(self, bits: Array) -> Array:
        index = bits[:: self.bits].astype(np.uint8)
        for place in range(1, self.bits):
            index += index + bits[place :: self.bits]
        return self.points.take(index)

    def llrs(self, symbols: Array, variance: Array | float) -> Array:
        return self.planar_llrs(symbols, variance).T.ravel()

    def planar_llrs(
        self, symbols: Array, variance: Array | float, priors: Array | None = None
    ) -> Array:
        """As [bit of an axis, axis value]. Each leaves out its own entry of `priors`."""
        return _kernels.demap(**self._on_axes(symbols, variance), priors=priors)

    def soften(
        self, symbols: Array, variance: Array | float, priors: Array | None = None
    ) -> SoftSymbols:
        """`priors` are LLRs from elsewhere, laid out as `planar_llrs` does."""
        means, variances, total = _kernels.soften(**self._on_axes(symbols, variance), priors=priors)
        means = means.astype(np.complex64) if self.axes == 1 else means.view(np.complex64)
        return SoftSymbols(means, total / len(means), variances)

    def _on_axes(self, symbols: Array, variance: Array | float) -> dict[str, Any]:
        symbols = np.ascontiguousarray(symbols, np.complex64)
        values = symbols.real if self.axes == 1 else symbols.view(np.float32)
        variances = np.asarray(variance, np.float32).reshape(-1)
        if len(variances) > 1 and self.axes > 1:  # several times as fast as `repeat`
            variances = np.stack((variances, variances), axis=1)
        return {"observed": values, "levels": self.levels, "unit": self.unit, "variance": variances}

    def bit_error_rate(self, snr: Array | float) -> Array:
        """The exact rate in Gaussian noise at a linear Es/N0."""
        from scipy.special import erfc

        spread = self.unit * np.sqrt(np.asarray(snr, float))[..., None]
        gray = [rank ^ (rank >> 1) for rank in range(self.levels)]
        # Crossing the boundary between two levels flips one bit, to wrong or back to right.
        flips = np.zeros(self.levels - 1)
        for sent in range(self.levels):
            wrong = [(gray[sent] ^ other).bit_count() for other in gray]
            flips[: self.levels - 1 - sent] += np.diff(wrong[sent:])
            flips[:sent] += np.diff(wrong[sent::-1])
        crossings = erfc(spread * np.arange(1, 2 * self.levels - 1, 2)) / 2
        return np.asarray(crossings @ flips * self.axes / (self.levels * self.bits))


CONSTELLATIONS = {
    "bpsk": Constellation(levels=2, axes=1),
    "4qam": Constellation(levels=2, axes=2),
    "16qam": Constellation(levels=4, axes=2),
    "64qam": Constellation(levels=8, axes=2),
    "256qam": Constellation(levels=16, axes=2),
}
