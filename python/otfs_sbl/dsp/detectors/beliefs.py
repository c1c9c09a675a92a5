"""What goes into a detector and what comes out, and the step from one to the next."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ... import _kernels
from ..arrays import Array, decibels, frozen
from ..constellation import SoftSymbols

_LEAST_VARIANCE = 1e-5  # of a prior: its interference is then under the noise at 50 dB
_CLASSES_AN_OCTAVE = 2  # of variance. Finer classes hold too few symbols to average over
_LARGEST_MEAN = 4.0  # of either part; the largest point of a constellation has 1.08
# A squared variance at which a misfit in size is as likely the prior's as the channel's. From 0.01
# to 0.2 lose as many frames.
_HALF_BLAME = 0.2
_PROGRESS = 0.98  # of the least variance so far: a round that gains less has stalled


@dataclass(frozen=True, eq=False)
class Detection:
    """Each data symbol as seen through Gaussian noise of `variance` (one value, or one each).

    The symbols are unbiased and extrinsic: each takes no account of its own prior. So `demap`
    turns them into calibrated LLRs.
    """

    symbols: Array
    variance: Array | float
    iterations: int = 0

    @cached_property
    def typical_variance(self) -> float:
        """The one variance that would give the same capacity as those of all the symbols."""
        if isinstance(self.variance, float) or not np.ndim(self.variance):
            return float(self.variance)
        return 1 / max(math.expm1(float(np.mean(np.log1p(1 / self.variance)))), 1e-30)

    def __repr__(self) -> str:
        return (
            f"<Detection: {np.size(self.symbols)} symbols at an SNR of "
            f"{-decibels(self.typical_variance):.1f} dB, {self.iterations} iterations>"
        )


class Prior:
    """What is believed of each data symbol, apart from what the detector itself has said.

    Each symbol is its entry of `means` plus an error of `variance` (one value, or one each). That
    suits a linear detector. One that uses the constellation takes `llrs` instead: the decoder's
    extrinsic LLR of each bit, as `demap` orders them, or None before any decoding.
    """

    def __init__(self, means: Array, variance: Array | float, llrs: Array | None = None) -> None:
        self.means, self.variance, self._llrs = means, variance, llrs

    @cached_property
    def llrs(self) -> Array | None:
        """Put in order only if a detector asks."""
        return None if self._llrs is None else frozen(np.ravel(self._llrs).view())

    def with_variance(self, variance: Array | float) -> "Prior":
        return Prior(self.means, variance, self._llrs)

    @property
    def mean_variance(self) -> float:
        return self.variance if isinstance(self.variance, float) else float(np.mean(self.variance))

    def usable(self) -> "Prior":
        """In single precision, and not so certain that an equaliser would divide by zero."""
        means = np.asarray(self.means, np.complex64)
        if means is self.means and np.min(self.variance) >= np.float32(_LEAST_VARIANCE):
            return self
        return Prior(means, np.maximum(self.variance, np.float32(_LEAST_VARIANCE)), self._llrs)

    def __repr__(self) -> str:
        return f"<Prior: {np.size(self.means)} symbols, variance {self.mean_variance:.3g}>"


@lru_cache(maxsize=16)
def blank_prior(symbols: int) -> Prior:
    return Prior(frozen(np.zeros(symbols, np.complex64)), 1.0)


def erasure(symbols: int) -> Detection:
    """Nothing is known: every LLR is zero."""
    return Detection(np.zeros(symbols, np.complex64), math.inf)


def extrinsic(detection: Detection, posterior: SoftSymbols, llrs: Array | None = None) -> Prior:
    """The posterior divided by the detection, both as Gaussians, as in expectation propagation.

    What is left is what the code or the constellation has added. Its error does not follow the
    noise, so a detector does not hear its own echo, and an estimator can take it for a pilot.
    """
    variance = detection.variance
    if np.ndim(variance):  # averaged over cells that faded alike, since one symbol's says little
        levels = np.log2(variance) * _CLASSES_AN_OCTAVE
        classes = (levels - levels.min()).astype(int)
        sums = np.bincount(classes, posterior.variances / variance)
        ratio = (sums / np.maximum(np.bincount(classes), 1)).astype(np.float32).take(classes)
    else:
        ratio = np.float32(posterior.variance / variance)
    # At this ratio the prior's variance is 1, that of knowing nothing.
    ratio = np.minimum(ratio, np.float32(1) / np.float32(1 + np.maximum(variance, 1e-3)))
    # Under a wrong channel they would grow without bound, and the channel with them.
    means = frozen(
        _kernels.divide_out(
            means=posterior.means, observed=detection.symbols, ratios=ratio, largest=_LARGEST_MEAN
        )
    )
    spread = np.maximum(ratio * variance / (1 - ratio), _LEAST_VARIANCE, dtype=np.float32)
    return Prior(means, spread if np.ndim(spread) else float(spread), llrs)


def rescaled_means(prior: Prior, detection: Detection) -> Array:
    """The means, at the size at which the detection bears them out.

    A decoder that is too sure gives means that are too large. Taken for pilots, they would make the
    channel too weak and the decoder too unsure, and the rounds would swing between the two.
    """
    means, squared = prior.means, prior.mean_variance**2
    size = np.vdot(means, detection.symbols).real / (np.vdot(means, means).real + 1e-9)
    return means * np.float32(1 + (size - 1) * squared / (squared + _HALF_BLAME))


def stalled_rounds(variances: list[float]) -> int:
    """How many of the latest rounds have not lowered the variance."""
    least, stalled = math.inf, 0
    for variance in variances:
        stalled = 0 if variance < _PROGRESS * least else stalled + 1
        least = min(least, variance)
    return stalled


def combine(detections: list[Detection]) -> Detection:
    """Separate detections of the same symbols, each weighed by its precision."""
    if len(detections) == 1:
        return detections[0]
    weights = [1 / np.maximum(it.variance, 1e-12, dtype=np.float32) for it in detections]
    total = np.maximum(sum(weights), 1e-12)
    symbols = sum(it.symbols * weight for it, weight in zip(detections, weights, strict=True))
    variance = 1 / total if np.ndim(total) else float(1 / total)
    return Detection(symbols / total, variance, max(it.iterations for it in detections))
