"""The one channel type: the simulator draws it, estimators return it, detectors take it."""

import copy
import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from .. import _kernels
from .arrays import Array, decibels, doppler_spread, frozen, mean_power, power, sum_of_tones
from .checks import check_number
from .pulses import pulse_reach, raised_cosine

MAX_RATE = 1000  # bins a frame: a drifting path becomes nearly twice as many steady ones
# Tones stand in for a drifting path. With these, in bins, they miss it by less than -70 dB.
_TONE_SPACING, _SPARE_TONES, _WEAKEST_TONES = 0.6, 12, 1e-6
_FAR_APART = 12  # taps: no waveform's filter joins two such, so a longer gap need not be stored
_FEW_TONES = 128  # beyond it, their pairs take longer than the impulse response
_NODE_TURN = 0.16  # radians from node to node: lines between them then miss by under -60 dB


class Timing(Protocol):
    """What a channel needs of a frame's configuration."""

    @property
    def cells(self) -> int: ...
    @property
    def prefix_length(self) -> int: ...
    @property
    def body_length(self) -> int: ...
    @property
    def excess_band(self) -> float: ...
    def effective(self, gains: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Channel:
    """Paths, and the noise that comes with them.

    r[q] = sum of gain * exp(j 2 pi doppler (q - delay) / MN) * s[q - delay], where q = 0 is the
    first sample after the prefix. Delays are in samples and Dopplers in bins. A fractional delay
    is a raised-cosine pulse of unit energy over the taps around it. With `doppler_rates`, each
    Doppler is that at q = delay, and grows by its rate in every MN samples.

    An estimator also fills in `error_variance`, the power that it expects to have got wrong,
    which detectors count as noise, the `iterations` that it took, and on request their `trace`.
    """

    gains: Array
    delays: Array
    dopplers: Array
    noise_variance: float = 0.0
    error_variance: float = 0.0
    iterations: int = 0
    doppler_rates: Array | None = None
    trace: tuple[Any, ...] = dataclasses.field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        for name, kind in (("gains", complex), ("delays", float), ("dopplers", float)):
            object.__setattr__(self, name, np.asarray(getattr(self, name), kind).ravel())
        if not len(self.gains) == len(self.delays) == len(self.dopplers):
            raise ValueError("a channel needs as many gains as delays and Dopplers")
        if self.doppler_rates is not None:
            rates = np.asarray(self.doppler_rates, float).ravel()
            if len(rates) not in (1, len(self.gains)) or not np.isfinite(rates).all():
                raise ValueError("give one finite Doppler rate, or one for each path")
            rates = np.resize(rates, len(self.gains))
            object.__setattr__(self, "doppler_rates", rates if rates.any() else None)
        variances = self.noise_variance, self.error_variance
        valid, _, _ = _kernels.inspect_paths(**self.paths)
        if not (valid and math.isfinite(sum(variances)) and min(variances) >= 0):
            raise ValueError("a channel's values must be finite, and its delays and variances >= 0")

    def __repr__(self) -> str:
        return (
            f"<Channel: {len(self.gains)} paths, delays to {self.delays.max(initial=0):.3g}, "
            f"Dopplers to {abs(self.dopplers).max(initial=0):.3g} bins, "
            f"noise {self.noise_variance:.3g}, error {self.error_variance:.3g}>"
        )

    @property
    def paths(self) -> dict[str, Array]:
        """As the kernels take them."""
        return {"gains": self.gains, "delays": self.delays, "dopplers": self.dopplers}

    def with_noise(self, variance: float) -> "Channel":
        """Quicker than `replace`, which would check every path again."""
        changed = copy.copy(self)
        object.__setattr__(changed, "noise_variance", variance)
        return changed

    def on_taps(self, config: Timing) -> "Channel":
        """The same channel over the frame's body, with whole delays and steady Dopplers."""
        if self.doppler_rates is not None:
            return self._as_tones(config).on_taps(config)
        _, whole, _ = _kernels.inspect_paths(**self.paths)
        if whole:
            return self
        gains, delays, dopplers = [], [], []
        for delay, chosen, taps, weights in self._by_delay(config):
            turn = np.outer(taps - delay, self.dopplers[chosen]) / config.cells
            gains.append(
                (np.outer(weights, self.gains[chosen]) * np.exp(2j * np.pi * turn)).ravel()
            )
            delays.append(np.repeat(taps, np.count_nonzero(chosen)))
            dopplers.append(np.tile(self.dopplers[chosen], len(taps)))
        return dataclasses.replace(
            self,
            gains=np.concatenate(gains),
            delays=np.concatenate(delays),
            dopplers=np.concatenate(dopplers),
        )

    @property
    def rates(self) -> Array:
        return np.zeros(len(self.gains)) if self.doppler_rates is None else self.doppler_rates

    def _as_tones(self, config: Timing) -> "Channel":
        """Each path becomes as many steady ones, by least squares. They are listed tone by tone."""
        length = config.body_length / config.cells
        check_number("a Doppler rate in bins a frame", float(abs(self.rates).max()), 0, MAX_RATE)
        reach = math.ceil(abs(self.rates).max() * length**2 / 2 / _TONE_SPACING) + _SPARE_TONES
        offsets = np.arange(-reach, reach + 1) * _TONE_SPACING / length
        times = np.linspace(0, length, 4 * len(offsets))[:, None]
        sent, middles = times - self.delays / config.cells, self.rates * length / 2
        chirps = np.exp(2j * np.pi * (self.rates * sent / 2 - middles) * sent)
        weights = np.linalg.lstsq(np.exp(2j * np.pi * times * offsets), chirps, _WEAKEST_TONES)[0]
        weights *= np.exp(2j * np.pi * np.outer(offsets, self.delays) / config.cells)
        return dataclasses.replace(
            self,
            gains=weights * self.gains,
            delays=np.tile(self.delays, len(offsets)),
            dopplers=offsets[:, None] + middles + self.dopplers,
            doppler_rates=None,
        )

    def apply(self, samples: Array, config: Timing, start: int | None = None) -> Array:
        """Passes time samples through the paths, without noise.

        `start` is q for the first sample: by default, the first of the prefix.
        """
        samples = np.asarray(samples, np.complex64)
        start = -config.prefix_length if start is None else start
        received = np.zeros_like(samples)
        for taps, weights, gain in self._processes(config, start, len(samples)):
            if len(taps) == 1:
                gain[taps[0] :] *= samples[: max(len(samples) - taps[0], 0)]
                received[taps[0] :] += gain[taps[0] :]
                continue
            delayed = np.zeros_like(samples)
            for tap, weight in zip(taps, weights, strict=True):
                delayed[tap:] += weight * samples[: max(len(samples) - tap, 0)]
            received += gain * delayed
        return received

    def impulse_response(self, config: Timing) -> dict[int, Array]:
        """For each tap, its gain at each sample q of the frame."""
        response: dict[int, Array] = {}
        for taps, weights, gain in self._processes(config, 0, config.body_length):
            for tap, weight in zip(map(int, taps), weights, strict=True):
                response[tap] = response.get(tap, 0) + weight * gain
        return response

    def mean_power(self, config: Timing) -> float:
        """Of the impulse response. For few Dopplers, its closed form is the quicker."""
        cells, length = config.cells, config.body_length
        if self.doppler_rates is not None or len(np.unique(self.dopplers)) > _FEW_TONES:
            return response_power(self.impulse_response(config))
        paths = self.on_taps(config)
        turns = np.exp(1j * np.pi * paths.dopplers * (length - 1 - 2 * paths.delays) / cells)
        taps, columns = np.unique(paths.delays, return_inverse=True)
        dopplers, gains = by_tone(paths.gains * turns, columns, paths.dopplers, len(taps))
        overlaps = doppler_spread((dopplers[:, None] - dopplers) * length / cells, length)
        return float(np.sum(gains.conj() * (overlaps @ gains)).real)

    def cyclic_echoes(self, body: Array, config: Timing) -> Array:
        """Like `apply` to a body behind a cyclic prefix, but in a time that paths add little to."""
        paths, bin = self.on_taps(config), 2 * math.pi / config.cells
        spacing = max(int(_NODE_TURN / (bin * abs(paths.dopplers).max(initial=1))), 1)
        spacing = 1 << min(spacing, len(body)).bit_length() - 1
        gains = _kernels.sample_paths(
            **paths.paths,
            bin=bin,
            spacing=spacing,
            nodes=math.ceil(len(body) / spacing) + 1,
            taps=int(paths.delays.max(initial=0)) + 1,
        )
        return np.asarray(_kernels.filter_nodes(gains=gains[None], spacing=spacing, sent=body)[0])

    def _by_delay(self, config: Timing) -> Iterator[tuple[float, Array, Array, Array]]:
        for delay in np.unique(self.delays):
            yield delay, self.delays == delay, *pulse_taps(delay, config.excess_band)

    def _processes(
        self, config: Timing, start: int, length: int
    ) -> Iterator[tuple[Array, Array, Array]]:
        for delay, at_delay, taps, weights in self._by_delay(config):
            for rate in np.unique(self.rates[at_delay]):
                chosen = at_delay & (self.rates == rate)
                frequencies = self.dopplers[chosen] / config.cells
                gain = sum_of_tones(self.gains[chosen], frequencies, start - delay, length)
                if rate:
                    gain *= drift(rate, (start - delay + np.arange(length)) / config.cells)
                yield taps, weights, gain


NO_PATHS = Channel(np.zeros(0), np.zeros(0), np.zeros(0))


def drift(rate: float, frames: Array) -> Array:
    """The turn that a Doppler rate has added after so many frames."""
    phases = (2 * np.pi * (rate / 2 * frames**2 % 1)).astype(np.float32)
    return np.cos(phases) + np.complex64(1j) * np.sin(phases)


def by_tone(gains: Array, columns: Array, dopplers: Array, width: int) -> tuple[Array, Array]:
    """The distinct Dopplers, and the sums of the gains as [Doppler, column]."""
    tones, rows = np.unique(dopplers, return_inverse=True)
    cells, size = rows * width + columns.astype(int), len(tones) * width
    sums = np.bincount(cells, gains.real, size) + 1j * np.bincount(cells, gains.imag, size)
    return tones, sums.reshape(len(tones), width)


@lru_cache(maxsize=256)  # a profile's delays are the same in every draw
def pulse_taps(delay: float, roll_off: float) -> tuple[Array, Array]:
    if delay % 1 == 0:
        return frozen(np.array([int(delay)])), frozen(np.ones(1, np.float32))
    reach = pulse_reach(roll_off)
    taps = np.arange(max(math.ceil(delay) - reach, 0), math.ceil(delay) + reach)
    weights = raised_cosine(taps - delay, roll_off)
    return frozen(taps), frozen((weights / np.linalg.norm(weights)).astype(np.float32))


def response_power(response: dict[int, Array]) -> float:
    return float(sum(np.mean(power(gain)) for gain in response.values()))


def error_power(truth: dict[int, Array], estimate: dict[int, Array], config: Timing) -> float:
    """Of their difference, as far as a grid shows it."""
    taps = sorted(truth.keys() | estimate.keys()) or [0]
    rows = np.cumsum(np.minimum(np.diff(taps, prepend=taps[0]), _FAR_APART))
    errors = np.zeros((rows[-1] + 1, config.body_length), np.complex64)
    for row, tap in zip(rows, taps, strict=True):
        errors[row] = truth.get(tap, 0) - estimate.get(tap, 0)
    shown = config.effective(errors.T)
    return mean_power(np.ascontiguousarray(shown.T, np.complex64)) * shown.shape[1]


def received_snr_db(grid: Array, channel: Channel) -> float:
    """A received grid's mean power, less the noise, over the noise."""
    level = mean_power(grid)
    noise = max(channel.noise_variance, 1e-10 * level, 1e-30)
    return decibels(max(level / noise - 1, 1e-3))


def nmse(truth: Channel, estimate: Channel, config: Timing) -> float:
    """The impulse response's squared error over the frame, relative to its power. Not in dB."""
    response = truth.impulse_response(config)
    error = error_power(response, estimate.impulse_response(config), config)
    return error / error_power(response, {}, config)
