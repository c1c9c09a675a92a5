"""Channel models, and channels drawn from them."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, complex_noise, from_decibels
from .channel import PULSE_REACH, Channel
from .checks import check_name, check_number
from .frame import FrameConfig

# 3GPP TS 36.101, annex B: delays in ns, and powers in dB.
_PROFILES = {
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
}
CHANNELS = ("awgn", "two-ray", "eva-paper", *_PROFILES, "paths")
MAX_PATHS = 4096
_MAX_DELAY = 4096
_PAPER_LAST_TAP = 20
_TWO_RAY_DELAY, _TWO_RAY_RATIO = 3, 0.95
_LEAST_JAKES_RAYS, _MOST_JAKES_RAYS = 64, 1024


@dataclass(frozen=True)
class ChannelModel:
    """How to draw a channel of mean power 1.

    name: "awgn", "two-ray" (static, near equal), "eva-paper", "epa", "eva", "etu" or "paths".
    speed: km/h, at the frame configuration's carrier.
    jakes: a full Jakes spectrum on each path, in place of one ray.
    fixed_powers: paths keep their profile's power, and only their phase is drawn.
    los_db: adds a line-of-sight ray at the first delay, with this Rician K factor.
    fractional_doppler: False rounds each Doppler to a whole bin.
    normalize: scales each frame's channel to power 1 exactly.
    paths: for "paths", each (gain, delay in samples, Doppler in bins), used as given.
    """

    name: str = "eva-paper"
    _: dataclasses.KW_ONLY
    speed: float = 500.0
    jakes: bool = False
    fixed_powers: bool = False
    los_db: float | None = None
    fractional_doppler: bool = True
    normalize: bool = False
    paths: Sequence[tuple[complex, float, float]] = ()

    def __post_init__(self) -> None:
        check_name("channel", self.name, CHANNELS)
        object.__setattr__(self, "speed", check_number("the speed in km/h", self.speed, 0, 1e5))
        if self.los_db is not None:
            check_number("the line-of-sight K factor in dB", self.los_db, -60, 60)
        object.__setattr__(self, "paths", _checked_paths(self.paths))
        if self.name == "paths" and not any(gain for gain, _, _ in self.paths):
            raise ValueError("channel 'paths' needs at least one path with a gain other than 0")
        if self.name != "paths" and self.paths:
            raise ValueError(f"channel {self.name!r} has its own paths: use channel 'paths'")

    @property
    def moves(self) -> bool:
        """Whether the speed has any effect."""
        return self.name.removesuffix("-paper") in _PROFILES

    def draw(self, config: FrameConfig, rng: np.random.Generator) -> Channel:
        """One frame's channel, without noise."""
        return Fading(self, config, rng).channel()

    def misfit(self, config: FrameConfig) -> str | None:
        """Says how this channel overruns the frame's guard, if it does."""
        delays = self._delays(config)
        if delays.max() > config.l_max:
            return f"the channel reaches delay {delays.max():.3g}, beyond l_max = {config.l_max}"
        fastest = max((abs(doppler) for _, _, doppler in self.paths), default=0)
        if self.moves:
            fastest = config.doppler_bins(self.speed)
        if fastest > config.k_max + 0.5:
            return f"the channel reaches Doppler bin {fastest:.3g}, beyond k_max = {config.k_max}"
        return None

    def _delays(self, config: FrameConfig) -> Array:
        if self.name == "paths":
            return np.array([delay for _, delay, _ in self.paths])
        if self.name == "awgn":
            return np.zeros(1)
        if self.name == "two-ray":
            return np.array([0.0, min(_TWO_RAY_DELAY, max(config.l_max, 1))])
        nanoseconds = np.array(_PROFILES[self.name.removesuffix("-paper")][0], float)
        if self.name == "eva-paper":
            return np.round(nanoseconds / nanoseconds[-1] * min(_PAPER_LAST_TAP, config.l_max))
        delays = nanoseconds * 1e-9 * config.sample_rate
        # A receiver times its window early, so that the pulses' leading tails fall inside it.
        lead = np.clip((config.l_max - math.ceil(delays[-1])) // 2, 0, PULSE_REACH - 1)
        return delays + lead


def _checked_paths(
    paths: Sequence[tuple[complex, float, float]],
) -> tuple[tuple[complex, float, float], ...]:
    try:
        clean = tuple((complex(gain), float(delay), float(bins)) for gain, delay, bins in paths)
    except (TypeError, ValueError):
        raise ValueError(
            "give each path as (gain, delay in samples, Doppler in bins), "
            "such as [(1, 0, 0), (0.5j, 3, 2.4)]"
        ) from None
    if len(clean) > MAX_PATHS:
        raise ValueError(f"there are {len(clean)} paths: use at most {MAX_PATHS}")
    for gain, delay, doppler in clean:
        check_number("a path's gain", abs(gain), 0, 1e6)
        check_number("a path's delay", delay, 0, _MAX_DELAY)
        check_number("a path's Doppler", doppler, -1e6, 1e6)
    return clean


class Fading:
    """One draw of rays, which can run on in time and change speed without a jump in phase."""

    def __init__(self, model: ChannelModel, config: FrameConfig, rng: np.random.Generator) -> None:
        self.model, self._config = model, config
        self.offset_hz = 0.0  # shifts every ray alike
        self._delays = model._delays(config)
        self._cosines: Array = np.zeros(len(self._delays))
        self._fixed_dopplers: Array = np.zeros(len(self._delays))
        if model.name == "paths":
            self._gains = np.array([gain for gain, _, _ in model.paths])
            self._fixed_dopplers = np.array([doppler for _, _, doppler in model.paths])
        elif model.name == "awgn":
            self._gains = np.ones(1, complex)
        elif model.name == "two-ray":
            amplitudes = np.array([1, _TWO_RAY_RATIO]) / math.hypot(1, _TWO_RAY_RATIO)
            self._gains = amplitudes * _random_phases(rng, 2)
        else:
            self._draw_scatterers(rng)

    def _draw_scatterers(self, rng: np.random.Generator) -> None:
        model = self.model
        powers = 10 ** (np.array(_PROFILES[model.name.removesuffix("-paper")][1]) / 10)
        # Several rays a Doppler bin, so that no estimator can resolve them.
        dense = 4 * math.ceil(self._config.doppler_bins(model.speed))
        rays = min(max(_LEAST_JAKES_RAYS, dense), _MOST_JAKES_RAYS) if model.jakes else 1
        count = rays * len(powers)
        angles = np.pi * (np.arange(count) % rays + rng.random(count)) / rays
        spread = _random_phases(rng, count) if model.fixed_powers else complex_noise(rng, count)
        self._gains = np.repeat(np.sqrt(powers / powers.sum() / rays), rays) * spread
        self._delays = np.repeat(self._delays, rays)
        if model.los_db is not None:
            factor = from_decibels(model.los_db)
            direct = math.sqrt(factor) * _random_phases(rng, 1)
            self._gains = np.append(self._gains, direct) / math.sqrt(1 + factor)
            self._delays = np.append(self._delays, self._delays[0])
            angles = np.append(angles, np.pi * rng.random())
        self._cosines = np.cos(angles)
        self._fixed_dopplers = np.zeros(len(angles))

    def _dopplers(self) -> Array:
        moving = self._config.doppler_bins(self.model.speed) * self._cosines
        dopplers = self._fixed_dopplers + moving + self.offset_hz / self._config.doppler_resolution
        return dopplers if self.model.fractional_doppler else np.round(dopplers)

    def channel(self) -> Channel:
        channel = Channel(self._gains, self._delays, self._dopplers())
        if not self.model.normalize:
            return channel
        strength = math.sqrt(max(channel._mean_power(self._config), 0))
        return dataclasses.replace(channel, gains=self._gains / (strength or 1))

    def advance(self, samples: float) -> None:
        turns = self._dopplers() * samples / self._config.cells
        self._gains = self._gains * np.exp(2j * np.pi * turns)


def _random_phases(rng: np.random.Generator, count: int) -> Array:
    return np.exp(2j * np.pi * rng.random(count))
