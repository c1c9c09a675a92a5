"""A waveform under a window in time and a filter in frequency: pulses in Doppler and in delay.

The body is U C D s, where s is the unitary transform's samples. D and C taper them, cyclically,
over time and over the band. U repeats their start after their end, and ramps both copies so that
their powers add to 1. U loses nothing, so only D and C make the symbols interfere.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from ... import _kernels
from .. import plugins
from ..arrays import Array, power
from ..checks import check_number
from ..observation import Observation
from ..settings import FrameSettings
from .base import Waveform
from .spreading import Spreading

_DEEPEST = 0.1  # of a taper's rms amplitude: the grid divides by it, and so raises the noise
_FILTER_REACH = 6  # taps of C on either side; the rest of a Gaussian's hold under -60 dB


class ShapedWaveform(Waveform):
    """Define `window` and `spectrum` too, and give `__init__` the window's roll-off.

    That roll-off is rounded to whole blocks, by which the frame grows.
    """

    def __init__(self, config: FrameSettings, doppler_roll_off: float = 0.0) -> None:
        super().__init__(config)
        share = check_number("doppler_roll_off", doppler_roll_off, 0, 1)
        self.extension = config.m * max(round(share * config.n), share > 0)
        self.body_length = length = self.cells + self.extension
        ramp = np.sin(np.pi / 2 * (np.arange(self.extension) + 0.5) / max(self.extension, 1))
        self._ramps = np.r_[ramp, np.ones(self.cells - self.extension), ramp[::-1]].astype("f4")
        times = (np.arange(self.cells) - (length - 1) / 2) / self.cells
        self._window = _normalised(self.window, (times + 0.5) % 1 - 0.5)
        self._spectrum = _normalised(self.spectrum, np.fft.fftfreq(self.cells, 1.0))
        self.noise_gain = float(np.mean(self._window**-2.0) * np.mean(self._spectrum**-2.0))
        self.is_orthogonal = self.noise_gain < 1 + 1e-5
        self.peak_gain = float(self._window.max())

    @property
    def energy_gain(self) -> float:
        return (
            1
            + float(np.sum(self._ramps[self.body_length - self.prefix_length :] ** 2)) / self.cells
        )

    def window(self, time: Array) -> Array:
        """The amplitude from -1/2 to 1/2 of the frame. Its scale does not matter."""
        return np.ones(len(time))

    def spectrum(self, frequency: Array) -> Array:
        """The amplitude from -1/2 to 1/2 cycles a symbol, before the pulse's roll-off."""
        return np.ones(len(frequency))

    def to_samples(self, grid: Array) -> Array:
        return self.extended(self._filtered(self._windowed(self.modulate(grid).ravel(), 1), 1))

    def to_grid(self, body: Array) -> Array:
        return self._demodulated(body, -1)

    def to_samples_adjoint(self, body: Array) -> Array:
        return self._demodulated(body, 1)

    def body_of(self, grid: Array) -> Array:
        return self.to_samples(grid)

    def kept_of(self, body: Array) -> Array:
        return self.extended(self.folded(body))

    def dual_of(self, body: Array) -> Array:
        if self.is_orthogonal:
            return body
        windowed = self._windowed(self._filtered(self.folded(body), -1), -2)
        return self.extended(self._filtered(windowed, -1))

    def weighed(self, gains: Array, times: Array) -> Array:
        ramps = self._ramps.take(times, mode="clip")
        return self._tapered(gains * ramps[:, None], times)

    def effective(self, gains: Array) -> Array:
        folded = np.array([self.folded(it * self._ramps) for it in gains.T]).T
        return self._tapered(folded, np.arange(self.cells))

    def fading(self, seen: Observation) -> Spreading:
        return _ShapedSpreading(seen, self)

    def profile(self, times: Array, size: int) -> tuple[Array, Array]:
        """Each time's share of a symbol, and the tapers' power as [time, bin of `size`]."""
        bins = np.round(np.fft.fftfreq(size, 1.0) * self.cells).astype(int)
        tapers = np.outer(self._window.take(times, mode="wrap"), self._spectrum[bins])
        return self._ramps.take(times, mode="clip") ** 2, tapers**2

    def extended(self, samples: Array) -> Array:
        """U."""
        return _kernels.times_real(np.append(samples, samples[: self.extension]), self._ramps)

    def folded(self, body: Array) -> Array:
        """The adjoint of U, and its inverse."""
        ramped = _kernels.times_real(body[: self.body_length], self._ramps)
        ramped[: self.extension] += ramped[self.cells :]
        return ramped[: self.cells]

    def _demodulated(self, body: Array, exponent: int) -> Array:
        samples = self._windowed(self._filtered(self.folded(body), exponent), exponent)
        return np.asarray(self.demodulate(samples.reshape(self.shape)), np.complex64)

    def _windowed(self, samples: Array, exponent: int) -> Array:
        return samples if self.is_orthogonal else samples * self._window**exponent

    def _filtered(self, samples: Array, exponent: int) -> Array:
        if self.is_orthogonal:
            return samples
        return scipy.fft.ifft(scipy.fft.fft(samples) * self._spectrum**exponent)

    def _tapered(self, gains: Array, times: Array) -> Array:
        """D and C, on a channel as [time, tap]. The result has more taps."""
        if self.is_orthogonal:
            return gains
        size = gains.shape[1] + 2 * _FILTER_REACH
        return scipy.fft.ifft(scipy.fft.fft(gains, size) * np.sqrt(self.profile(times, size)[1]))


def _normalised(taper: Callable[[Array], Array], places: Array) -> Array:
    values = plugins.call("waveform", taper, np.ndarray, places)
    if values.shape != places.shape or np.iscomplexobj(values) or not values.min() > 0:
        raise ValueError(f"{taper.__name__}() must return a positive number for each place")
    values = values / np.sqrt(power(values).mean())
    if not values.min() >= _DEEPEST:
        raise ValueError(f"{taper.__name__}() falls under {_DEEPEST} of its rms: taper it less")
    return np.asarray(values, np.float32)


class _ShapedSpreading(Spreading):
    """The tapers count as part of the channel."""

    def __init__(self, seen: Observation, waveform: ShapedWaveform) -> None:
        super().__init__(seen)
        self._waveform, (blocks, size) = waveform, self._snrs.shape
        self._shares, tapers = waveform.profile(np.arange(blocks) * (size // 2), size)
        self._snrs *= tapers

    def _filtered(self, grid: Array, weights: Array) -> Array:
        waveform = self._waveform
        body = waveform.extended(waveform.modulate(grid).ravel())
        masked = _kernels.mask_blocks(samples=body, weights=weights)
        return waveform.demodulate(waveform.folded(masked).reshape(waveform.shape))

    def _mean(self, values: Array) -> float:
        return float(np.average(values.mean(axis=1, dtype=float), weights=self._shares))
