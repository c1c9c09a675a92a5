"""A room's echoes as rays: those of a measured impulse response, or of a model of one."""

import hashlib
import math
import os
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from .._optional import require
from ..dsp.arrays import Array, complex_noise, from_decibels, power
from ..dsp.channel import Channel
from ..dsp.frame import FrameConfig
from ..dsp.pulses import root_spectrum
from ..dsp.units import quantity
from .profiles import lead_in

SUFFIXES = ".wav", ".flac"
SWAY_SECONDS = 1.0  # to and fro: at 0.5 m/s, the hand moves 8 cm either way
_REVERBERATION = 0.5  # seconds to fall by 60 dB, as in a seminar room
_LONGEST_SECONDS, _MOST_RAYS = 30, 8000
_ONSET, _TAIL = 1e-2, 1e-4  # of the strongest ray's power, and of the energy: the rest is left out
_DIRECTIONS, _RUN = 8, 4  # each run of rays, two symbols long, comes from one direction


@dataclass(frozen=True)
class Impulse:
    """A measured response: real samples at `rate`."""

    digest: str
    rate: float = field(compare=False)
    samples: Array = field(compare=False, repr=False)


def read_impulse(path: str | Path) -> Impulse:
    """Of the first channel."""
    soundfile = require("soundfile", "an impulse response")
    open(path, "rb").close()  # whose errors name the cause, as the library's do not
    try:
        with soundfile.SoundFile(os.fsencode(path)) as sound:
            rate, seconds = sound.samplerate, sound.frames / sound.samplerate
            if seconds > _LONGEST_SECONDS:
                raise ValueError(
                    f"{path} lasts {seconds:.0f} s, which is no impulse response: "
                    f"cut it to {_LONGEST_SECONDS} s or less"
                )
            samples = sound.read(always_2d=True)[:, 0]
    except RuntimeError:
        raise ValueError(f"{path} is truncated, or no WAV or FLAC file") from None
    if not (np.isfinite(samples).all() and samples.any()):
        raise ValueError(f"{path} is silent, or holds values that are no numbers")
    return Impulse(hashlib.sha256(samples.tobytes() + b"%d" % rate).hexdigest()[:16], rate, samples)


@lru_cache(maxsize=8)
def _at_baseband(impulse: Impulse, centre: float, symbol_rate: float, roll_off: float) -> Array:
    """At two samples a symbol, with a power of 1 over the signal's band."""
    if (top := centre + symbol_rate * (1 + roll_off) / 2) > impulse.rate / 2:
        raise ValueError(
            f"the impulse response ends at {quantity(impulse.rate / 2, 'Hz')}, and the signal at "
            f"{quantity(top, 'Hz')}: lower --centre"
        )
    samples = np.pad(impulse.samples, len(impulse.samples) // 8 + round(0.05 * impulse.rate))
    turn = np.exp(-2j * np.pi * centre / impulse.rate * np.arange(len(samples)))
    count = round(len(samples) * 2 * symbol_rate / impulse.rate)
    from scipy.signal import resample

    # A sharp cut at the band's sides would ring for longer than most echoes last.
    places = abs(np.fft.fftfreq(len(samples), symbol_rate / impulse.rate))
    taper = np.sin(np.pi / 2 * np.clip((1 - places) / max(1 - roll_off, 0.1) * 2, 0, 1)) ** 2
    gains = resample(samples * turn, count, window=taper)
    powers = power(gains)
    first = int(np.argmax(powers > _ONSET * powers.max()))
    last = np.searchsorted(np.cumsum(powers), (1 - _TAIL) * powers.sum())
    gains = gains[max(first - _RUN, 0) : last + _RUN][:_MOST_RAYS]
    spectrum = power(np.fft.fft(gains, size := 2 * len(gains) + 256))
    weights = root_spectrum(2 * np.fft.fftfreq(size, 1.0), roll_off) ** 2
    return np.asarray(gains / math.sqrt(np.average(spectrum, weights=weights)))


def room_rays(
    impulse: Impulse | None, los_db: float | None, config: FrameConfig, rng: np.random.Generator
) -> tuple[Channel, Array]:
    """The rays at rest, and the cosine of each one's angle to the microphone's way."""
    if config.centre is None or config.wave_speed is None:
        raise ValueError("a room is a channel for sound in air: use preset room or desk")
    if impulse:
        gains = _at_baseband(impulse, config.centre, config.sample_rate, config.excess_band)
    else:
        fall = 6 * math.log(10) / _REVERBERATION / (2 * config.sample_rate)  # in power, a ray
        powers = np.exp(-fall * np.arange(min(math.ceil(-math.log(_TAIL) / fall), _MOST_RAYS)))
        gains = np.sqrt(powers / powers.sum()) * complex_noise(rng, len(powers))
    # In a diffuse field, the cosines are spread evenly.
    directions = rng.integers(_DIRECTIONS, size=len(gains) // _RUN + 1).repeat(_RUN)[: len(gains)]
    cosines, delays = (2 * directions + 1) / _DIRECTIONS - 1, np.arange(len(gains)) / 2
    if los_db is not None:
        direct = math.sqrt(from_decibels(los_db))
        gains = np.append(direct, gains) / math.hypot(direct, 1)
        cosines, delays = np.append(1, cosines), np.append(0, delays)
    gains = gains * np.exp(2j * np.pi * rng.random())
    return Channel(gains, delays + lead_in(0, config), np.zeros(len(gains))), cosines
