"""How to draw a channel, and one draw as it runs on in time."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..dsp import plugins
from ..dsp.arrays import Array, complex_noise, from_decibels
from ..dsp.channel import Channel
from ..dsp.checks import check_number
from ..dsp.frame import FrameConfig
from ..dsp.options import Checked, option
from ..tables.taps import MAX_PATHS
from .profiles import LOS_COSINE, LTE, TDL, Profile, lead_in
from .taps import Taps, read_taps

ChannelFunction = Callable[[FrameConfig, np.random.Generator], Channel]

CHANNELS = ("awgn", "two-ray", "eva-paper", *LTE, *TDL, "paths", "taps")
_MAX_DELAY = 4096
_PAPER_LAST_TAP = 20
_TWO_RAY_DELAY, _TWO_RAY_RATIO = 3, 0.95
_LEAST_JAKES_RAYS, _MOST_JAKES_RAYS = 64, 1024
_TRIAL_DRAWS, _FAINT = 32, 0.02


@dataclass(frozen=True)
class ChannelModel(Checked):
    """How to draw a channel of mean power 1.

    name: "awgn", "two-ray" (static, near equal), "eva-paper", "epa", "eva", "etu", "tdl-a" to
        "tdl-e", "paths", "taps", or a function (config, rng) -> Channel, which is used as given.
    speed: km/h, at the frame configuration's carrier.
    jakes: a full Jakes spectrum on each path, in place of one ray. The TDLs always have one.
    fixed_powers: paths keep their profile's power, and only their phase is drawn.
    los_db: a line-of-sight ray at the first delay, with this Rician K factor over all the rest.
    fractional_doppler: False rounds each Doppler to a whole bin.
    normalize: scales each frame's channel to power 1 exactly.
    paths: for "paths", each (gain, delay in samples, Doppler in bins), used as given.
    delay_spread: for the TDLs, rms, in seconds.
    taps: for "taps", a CSV file with a power-delay profile, or with measured paths.
    """

    name: str | ChannelFunction = option(
        "eva-paper", "Channel", "its model", choices=CHANNELS, own="function", flag="channel"
    )
    _: dataclasses.KW_ONLY
    speed: float = option(
        500.0, "Speed (km/h)", "in km/h", "speed", (0, 1e5), called="the speed in km/h"
    )
    jakes: bool = option(
        False, "Jakes Spectrum", "a Jakes spectrum on each path, in place of one ray", "switch"
    )
    fixed_powers: bool = option(
        False, "Fixed Path Powers", "draw each path's phase, but not its power", "switch"
    )
    los_db: float | None = option(
        None,
        "Line-of-Sight K (dB, or None)",
        "add a line-of-sight ray with this K factor",
        "level",
        (-60, 60),
        called="the line-of-sight K factor in dB",
    )
    fractional_doppler: bool = True
    normalize: bool = option(
        False, "Power 1 in Every Frame", "scale each frame's channel to power 1", "switch"
    )
    paths: Sequence[tuple[complex, float, float]] = ()
    delay_spread: float = option(
        300e-9,
        "Delay Spread (s, rms)",
        "rms, of a TDL channel",
        "short_time",
        (0, 1e-3),
        called="the delay spread in seconds",
    )
    taps: str | Path | Taps | None = None

    def __post_init__(self) -> None:
        plugins.resolve("channel", self.name, CHANNELS)
        super().__post_init__()
        object.__setattr__(self, "paths", _checked_paths(self.paths))
        if self.name == "paths" and not any(gain for gain, _, _ in self.paths):
            raise ValueError("channel 'paths' needs at least one path with a gain other than 0")
        if self.name == "taps" and not self.taps:
            raise ValueError("channel 'taps' needs a file of taps")
        for own in ("paths", "taps"):
            if self.name != own and getattr(self, own):
                raise ValueError(f"channel {self.name!r} has its own {own}: use channel {own!r}")
        if self.taps and not isinstance(self.taps, Taps):
            object.__setattr__(self, "taps", read_taps(self.taps))

    @property
    def moves(self) -> bool:
        """Whether it is drawn from a profile. Only then do speed, jakes and the like apply."""
        return self._profile() is not None

    @property
    def is_static(self) -> bool:
        return self.name in ("awgn", "two-ray")

    @property
    def is_tdl(self) -> bool:
        """Whether the delay spread applies."""
        return isinstance(self.name, str) and self.name in TDL

    def draw(self, config: FrameConfig, rng: np.random.Generator) -> Channel:
        """One frame's channel, without noise."""
        return Fading(self, config, rng).channel()

    def for_frame(self, frame: int) -> "ChannelModel":
        """Replays measured frames in their order, where `draw` alone takes any of them."""
        if not isinstance(self.taps, Taps):
            return self
        return dataclasses.replace(self, taps=self.taps.only(frame))

    def misfit(self, config: FrameConfig) -> str | None:
        """Says how this channel overruns the frame's guard, if it does."""
        rng = np.random.default_rng(0)
        if self.moves:
            longest, fastest = self.draw(config, rng).delays.max(), config.doppler_bins(self.speed)
        else:
            draws = [self.draw(config, rng) for _ in range(_TRIAL_DRAWS)]
            longest, fastest = np.max([_extent(channel) for channel in draws], axis=0)
        if longest > config.l_max:
            return f"the channel reaches delay {longest:.3g}, beyond l_max = {config.l_max}"
        if fastest > config.k_max + 0.5:
            return f"the channel reaches Doppler bin {fastest:.3g}, beyond k_max = {config.k_max}"
        return None

    def _profile(self) -> Profile | None:
        if isinstance(self.taps, Taps):
            return self.taps.profile
        return (LTE | TDL | {"eva-paper": LTE["eva"]}).get(str(self.name))


def _extent(channel: Channel) -> tuple[float, float]:
    """Delay and Doppler, of the paths that matter: a measured channel has faint ones everywhere."""
    strong = abs(channel.gains) >= _FAINT * abs(channel.gains).max()
    return channel.delays[strong].max(), abs(channel.dopplers[strong]).max()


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
        if profile := model._profile():
            self._rays, self._cosines = _scatterers(model, profile, config, rng)
        else:
            self._rays = _given_rays(model, config, rng)
            self._cosines = np.zeros(len(self._rays.gains))
        check_number("the channel's longest delay", float(self._rays.delays.max()), 0, _MAX_DELAY)
        self._gains = self._rays.gains

    def _dopplers(self) -> Array:
        moving = self._config.doppler_bins(self.model.speed) * self._cosines
        dopplers = self._rays.dopplers + moving + self.offset_hz / self._config.doppler_resolution
        return dopplers if self.model.fractional_doppler else np.round(dopplers)

    def channel(self) -> Channel:
        channel = Channel(self._gains, self._rays.delays, self._dopplers())
        return _normalised(channel, self._config) if self.model.normalize else channel

    def advance(self, samples: float) -> None:
        turns = self._dopplers() * samples / self._config.cells
        self._gains = self._gains * np.exp(2j * np.pi * turns)


def further_antenna(
    first: Channel, model: ChannelModel, config: FrameConfig, rng: np.random.Generator
) -> Channel:
    """The same delays and Dopplers, with the gains of a further draw at a phase of its own."""
    gains = np.resize(model.draw(config, rng).gains, len(first.gains))
    channel = dataclasses.replace(first, gains=gains * _random_phases(rng, 1))
    return _normalised(channel, config) if model.normalize else channel


def _normalised(channel: Channel, config: FrameConfig) -> Channel:
    strength = math.sqrt(max(channel.mean_power(config), 0))
    return dataclasses.replace(channel, gains=channel.gains / (strength or 1))


def _given_rays(model: ChannelModel, config: FrameConfig, rng: np.random.Generator) -> Channel:
    if own := plugins.resolve("channel", model.name, CHANNELS):
        channel = plugins.call("channel", own, Channel, config, rng)
        if not channel.gains.any():
            raise ValueError(f"the channel {plugins.name_of(own)} returned no path with a gain")
        return channel
    if isinstance(taps := model.taps, Taps):
        # The receiver that measured them had scaled each frame to its own level.
        return _normalised(taps.channel(int(rng.integers(len(taps.frames))), config), config)
    if model.name == "two-ray":
        amplitudes = np.array([1, _TWO_RAY_RATIO]) / math.hypot(1, _TWO_RAY_RATIO)
        delays = np.array([0, min(_TWO_RAY_DELAY, max(config.l_max, 1))])
        return Channel(amplitudes * _random_phases(rng, 2), delays, np.zeros(2))
    gains, delays, dopplers = np.array(model.paths or [(1, 0, 0)]).T
    return Channel(gains, delays.real, dopplers.real)


def _profile_delays(model: ChannelModel, profile: Profile, config: FrameConfig) -> Array:
    delays = np.array(profile.delays, float)
    if model.name == "eva-paper":
        return np.round(delays / delays[-1] * min(_PAPER_LAST_TAP, config.l_max))
    delays = delays * (model.delay_spread if model.is_tdl else 1e-9) * config.sample_rate
    return delays + lead_in(delays.max(), config)


def _scatterers(
    model: ChannelModel, profile: Profile, config: FrameConfig, rng: np.random.Generator
) -> tuple[Channel, Array]:
    """The rays at rest, and the cosine of the angle at which each arrives."""
    powers, rays = 10 ** (np.array(profile.powers_db) / 10), 1
    if model.jakes or model.is_tdl or profile.is_flat:
        # Several rays a Doppler bin, so that no estimator can resolve them.
        dense = 4 * math.ceil(config.doppler_bins(model.speed))
        rays = min(max(_LEAST_JAKES_RAYS, dense), _MOST_JAKES_RAYS)
    count = rays * len(powers)
    places = np.arange(count) % rays + rng.random(count)
    is_flat = np.repeat(profile.is_flat, rays) if profile.is_flat else False
    cosines = np.where(is_flat, 1 - 2 * places / rays, np.cos(np.pi * places / rays))
    spread = _random_phases(rng, count) if model.fixed_powers else complex_noise(rng, count)
    gains = np.repeat(np.sqrt(powers / powers.sum() / rays), rays) * spread
    delays = np.repeat(_profile_delays(model, profile, config), rays)

    factors = [from_decibels(level) / powers.sum() for level in profile.los_db]
    factors = factors if model.los_db is None else [from_decibels(model.los_db)]
    for tap in np.flatnonzero(factors):
        gains = np.append(gains, math.sqrt(factors[tap]) * _random_phases(rng, 1))
        delays = np.append(delays, delays[tap * rays])
        cosines = np.append(cosines, LOS_COSINE if model.is_tdl else np.cos(np.pi * rng.random()))
    gains = gains / math.sqrt(1 + sum(factors))
    return Channel(gains, delays, np.zeros(len(gains))), cosines


def _random_phases(rng: np.random.Generator, count: int) -> Array:
    return np.exp(2j * np.pi * rng.random(count))
