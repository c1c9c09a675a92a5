"""What loudspeakers and single-sideband (SSB) radios do to a signal. Samples are at baseband."""

import math

import numpy as np

from ..dsp.arrays import Array, power
from ..dsp.frame import FrameConfig
from ..dsp.pulses import root_spectrum

_TAPS, _LEAD = 512, 16
_SSB_HZ, _SSB_POLES = (300, 2700), 8  # a transceiver's crystal filter
_RESONANCE_HZ = 300  # about the width of a small speaker's peaks and dips
_ATTACK_SECONDS = 0.002


class Filter:
    """With this response over `frequencies(config)`, scaled so that the signal keeps its power."""

    def __init__(self, response: Array, config: FrameConfig) -> None:
        weights = root_spectrum(frequencies(config) / config.sample_rate, config.excess_band) ** 2
        taps = np.roll(np.fft.ifft(response), _LEAD)
        self._taps = taps / math.sqrt(np.average(power(response), weights=weights))
        self._state: Array | None = None

    def process(self, samples: Array) -> Array:
        if not samples.size:
            return samples
        if self._state is None:
            self._state = np.zeros((*samples.shape[:-1], _TAPS - 1), complex)
        from scipy.signal import lfilter

        filtered, self._state = lfilter(self._taps, 1, samples, zi=self._state)
        return np.asarray(filtered, np.complex64)


def frequencies(config: FrameConfig) -> Array:
    return np.fft.fftfreq(_TAPS, 0.5 / config.sample_rate)


def ssb_filter(ripple_db: float, config: FrameConfig) -> Filter:
    """A Chebyshev band-pass, with the group delay that comes with its edges."""
    low, high = _SSB_HZ
    if not low < (config.centre or 0) < high:
        raise ValueError(f"an SSB filter passes {low} to {high} Hz: use preset hf or hf-polar")
    from scipy.signal import cheby1, freqs_zpk

    design = cheby1(_SSB_POLES, ripple_db, (high - low) / 2, analog=True, output="zpk")
    places = frequencies(config) + (config.centre or 0) - (low + high) / 2
    return Filter(freqs_zpk(*design, places)[1], config)


def uneven_speaker(rms_db: float, config: FrameConfig, rng: np.random.Generator) -> Filter:
    """A random response of minimum phase, whose level scatters by `rms_db` over frequency."""
    terms = min(max(round(config.sample_rate / _RESONANCE_HZ), 1), _TAPS // 8)
    cepstrum = np.append(0, rng.standard_normal(2 * terms).view(complex))
    logarithm = np.fft.fft(cepstrum, _TAPS)
    return Filter(np.exp(logarithm * rms_db * math.log(10) / 20 / logarithm.real.std()), config)


class Agc:
    """Automatic gain control: it follows a peak at once, and recovers by 20 dB in `seconds`."""

    def __init__(self, seconds: float, level: float, config: FrameConfig) -> None:
        rate, self._level = 2 * config.sample_rate, level
        self._fall, self._smoothing = (
            math.log(100) / (seconds * rate),
            1 / (1 + _ATTACK_SECONDS * rate),
        )
        self._mean, self._peak = np.zeros(1), math.log(level)

    def process(self, samples: Array) -> Array:
        """Takes [antenna, sample]. All have one gain."""
        if not samples.size:
            return samples
        from scipy.signal import lfilter

        heard, keep = power(samples).mean(axis=0), [1, self._smoothing - 1]
        heard, self._mean = lfilter([self._smoothing], keep, heard, zi=self._mean)
        fallen = self._fall * np.arange(1, len(heard) + 1)
        peaks = (
            np.maximum.accumulate(np.maximum(np.log(heard + 1e-30) + fallen, self._peak)) - fallen
        )
        self._peak = float(peaks[-1])
        return np.asarray(samples * np.sqrt(self._level * np.exp(-peaks)), np.complex64)
