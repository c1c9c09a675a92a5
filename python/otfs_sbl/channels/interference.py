"""Other users of the band, for the simulated radio channel."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..dsp.arrays import Array, complex_noise, from_decibels, sum_of_tones
from ..dsp.checks import check_name, check_number
from ..dsp.resampler import Resampler

KINDS = ("tone", "fm", "channel", "bursts")
MAX_INTERFERERS = 16
_FM_DEVIATION_HZ, _FM_AUDIO_HZ = 75e3, 15e3  # a broadcast station; the deviation is 3 sigma
_CHANNEL_HZ = 125e3
_BURST_SECONDS, _BURST_DUTY = 200e-6, 0.05
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_SYNTAX = re.compile(rf"(\w+):{_NUMBER}(?:dB)?(?:@{_NUMBER}([km]?)(?:Hz)?)?", re.IGNORECASE)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6}


@dataclass(frozen=True)
class Interferer:
    """`level_db` is against the signal. Without `hertz`, it lies anywhere in the signal's band."""

    kind: str
    level_db: float
    hertz: float | None


def parse_interference(text: str) -> tuple[Interferer, ...]:
    """Reads a list such as "tone:30@-200k, fm:20, bursts:30"."""
    if not isinstance(text, str):
        raise ValueError(f"the interference is {text!r}: use text such as 'tone:30,bursts:20'")
    found = tuple(_parse_one(part) for part in text.replace(" ", "").split(",") if part)
    if len(found) > MAX_INTERFERERS:
        raise ValueError(f"there are {len(found)} interferers: use at most {MAX_INTERFERERS}")
    return found


def _parse_one(text: str) -> Interferer:
    if not (match := _SYNTAX.fullmatch(text)):
        raise ValueError(
            f"cannot read the interferer {text!r}: use KIND:DB or KIND:DB@HZ, such as "
            f"tone:30@-200k, where KIND is one of {', '.join(KINDS)}"
        )
    kind, level, hertz, prefix = match.groups()
    check_name("kind of interference", kind.lower(), KINDS)
    if hertz and kind.lower() == "bursts":
        raise ValueError(f"bursts fill the band, and have no frequency: use bursts:{level}")
    return Interferer(
        kind.lower(),
        check_number("an interferer's level in dB", float(level), -100, 100),
        float(hertz) * _PREFIXES[prefix.lower()] if hertz else None,
    )


class Emitter:
    """An interferer's samples, against a signal of power 1 that is `band` Hz wide."""

    def __init__(
        self, interferer: Interferer, rate: float, band: float, rng: np.random.Generator
    ) -> None:
        hertz = band * (rng.random() - 0.5) if interferer.hertz is None else interferer.hertz
        self._frequency = check_number("an interferer's Hz", hertz, -rate / 2, rate / 2) / rate
        self._amplitude = math.sqrt(from_decibels(interferer.level_db))
        self._rate, self._rng, self._time = rate, rng, 0
        self._envelope: Callable[[int], Array] = getattr(self, f"_{interferer.kind}")
        width = 2 * _FM_AUDIO_HZ if interferer.kind == "fm" else _CHANNEL_HZ
        self._slow_noise = _SlowNoise(min(width / rate, 0.5), rng)
        self._angle = 0.0
        self._burst_start = round(rng.random() * self._burst_length / _BURST_DUTY)

    def take(self, count: int) -> Array:
        gains, frequencies = np.array([self._amplitude]), np.array([self._frequency])
        samples = self._envelope(count) * sum_of_tones(gains, frequencies, self._time, count)
        self._time += count
        return np.asarray(samples, np.complex64)

    def _tone(self, count: int) -> Array:
        return np.ones(count, np.float32)

    def _channel(self, count: int) -> Array:
        return self._slow_noise.take(count)

    def _fm(self, count: int) -> Array:
        deviation = 2 * np.pi * _FM_DEVIATION_HZ / 3 / self._rate
        turns = math.sqrt(2) * deviation * self._slow_noise.take(count).real
        angles = np.cumsum(np.append(self._angle, turns))
        self._angle = angles[-1] % (2 * np.pi)
        return np.asarray(np.exp(1j * angles[1:]))

    @property
    def _burst_length(self) -> int:
        return max(round(_BURST_SECONDS * self._rate), 1)

    def _bursts(self, count: int) -> Array:
        """The gaps are exponential, so a frame may meet none or many."""
        samples, length = np.zeros(count, np.complex64), self._burst_length
        while (start := self._burst_start - self._time) < count:
            burst = samples[max(start, 0) : start + length]
            burst[:] = complex_noise(self._rng, len(burst))
            if start + length > count:
                break
            gap = self._rng.exponential(length * (1 / _BURST_DUTY - 1))
            self._burst_start += length + round(gap)
        return samples


class _SlowNoise:
    """Gaussian noise of power 1, flat over `width` cycles a sample."""

    def __init__(self, width: float, rng: np.random.Generator) -> None:
        self._resampler, self._rng = Resampler(width, 32), rng
        self._ready: Array = np.zeros(0, np.complex64)

    def take(self, count: int) -> Array:
        while len(self._ready) < count:
            needed = math.ceil((count - len(self._ready)) * self._resampler.step) + 32
            more = self._resampler.process(complex_noise(self._rng, needed))
            self._ready = np.append(self._ready, more)
        taken, self._ready = self._ready[:count], self._ready[count:]
        return taken
