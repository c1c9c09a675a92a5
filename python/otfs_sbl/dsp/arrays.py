"""Array types and small numerical helpers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _kernels

Array = NDArray[Any]
_CACHE_LINE = 64  # bytes
_ABSURD_ENERGY = 1e24


def power(values: Array) -> Array:
    if values.dtype == np.complex64:
        return _kernels.power(values)
    return np.square(values.real) + np.square(values.imag)


def mean_power(values: Array) -> float:
    """Values that are no numbers, or absurdly large, count as zero."""
    if not (energy := _kernels.inner(values, values)) < _ABSURD_ENERGY:
        energy = _kernels.measure_samples(values, full_scale=1, copy=None)[1]
    return energy / values.size


def median(values: Array) -> float:
    """Of finite values. On a small array, NumPy's own takes several times as long."""
    ordered = values.flatten()
    ordered.partition(middle := ((len(ordered) - 1) // 2, len(ordered) // 2))
    return (float(ordered[middle[0]]) + float(ordered[middle[1]])) / 2


def decibels(ratio: float) -> float:
    """10 log10, with zero held at -300 dB so that the result is always valid JSON."""
    return 10 * math.log10(max(ratio, 1e-30))


def from_decibels(level: float) -> float:
    return float(10 ** (level / 10))


def complex_noise(rng: np.random.Generator, size: int, variance: float = 1.0) -> Array:
    parts = rng.standard_normal(2 * size, dtype=np.float32)
    parts *= np.float32(math.sqrt(variance / 2))
    return parts.view(np.complex64)


def frozen(array: Array) -> Array:
    """Marks an array read-only, for those that are cached or shared."""
    array.setflags(write=False)
    return array


def cache_aligned(array: Array) -> Array:
    """A copy that starts on a cache line, so that a kernel's loads do not straddle two."""
    room = np.empty(array.nbytes + _CACHE_LINE, np.uint8)
    copy = room[-room.ctypes.data % _CACHE_LINE :][: array.nbytes].view(array.dtype)
    copy[:] = array.ravel()
    return copy.reshape(array.shape)


def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


def sum_of_tones(gains: Array, frequencies: Array, start: float, length: int) -> Array:
    """The sum of gain * exp(j 2 pi frequency t) for t = start, start + 1, ..."""
    if not length:
        return np.zeros(0, np.complex64)
    return _kernels.sample_paths(
        gains=gains * np.exp(2j * np.pi * start * frequencies),
        delays=np.zeros(len(frequencies)),
        dopplers=frequencies,
        bin=2 * np.pi,
        spacing=1,
        nodes=length,
        taps=1,
    )[:, 0]


def doppler_response(offset: Array, n: int) -> Array:
    """The mean of exp(j 2 pi offset i / n) over i < n."""
    return doppler_spread(offset, n) * np.exp(1j * np.pi * offset * (n - 1) / n)


def doppler_spread(offset: Array, n: int) -> Array:
    """How much of a tone lands in the bin `offset` bins below it, referred to mid-frame."""
    wraps = np.rint(offset / n)
    angle = np.pi * np.maximum(abs(offset - wraps * n), 1e-20)
    return np.asarray(np.sin(angle) / (n * np.sin(angle / n)) * (1 - 2 * (wraps * (n - 1) % 2)))
