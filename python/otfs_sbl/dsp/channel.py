"""The one channel type: the simulator draws it, estimators return it, detectors take it."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .. import _kernels
from .arrays import Array, decibels, doppler_spread, mean_power, power, sum_of_tones

ROLL_OFF = 0.25
PULSE_REACH = 6  # taps on either side of a fractional delay; the rest hold under -50 dB
_FEW_PATHS = 128  # beyond it, their pairs take longer than the impulse response


class Timing(Protocol):
    """What a channel needs of a frame's configuration."""

    @property
    def cells(self) -> int: ...
    @property
    def prefix_length(self) -> int: ...
    @property
    def body_length(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Channel:
    """Paths, and the noise that comes with them.

    r[q] = sum of gain * exp(j 2 pi doppler (q - delay) / MN) * s[q - delay], where q = 0 is the
    first sample after the prefix. Delays are in samples and Dopplers in bins. A fractional delay
    is a raised-cosine pulse of unit energy over the taps around it.

    An estimator also fills in `error_variance`, the power that it expects to have got wrong,
    which detectors count as noise, the `iterations` that it took, and on request their `trace`.
    """

    gains: Array
    delays: Array
    dopplers: Array
    noise_variance: float = 0.0
    error_variance: float = 0.0
    iterations: int = 0
    trace: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        for name, kind in (("gains", complex), ("delays", float), ("dopplers", float)):
            object.__setattr__(self, name, np.asarray(getattr(self, name), kind).ravel())
        if not len(self.gains) == len(self.delays) == len(self.dopplers):
            raise ValueError("a channel needs as many gains as delays and Dopplers")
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

    def on_taps(self, config: Timing) -> "Channel":
        """The same channel with whole delays."""
        _, whole, _ = _kernels.inspect_paths(**self.paths)
        if whole:
            return self
        gains, delays, dopplers = [], [], []
        for delay, chosen, taps, weights in self._by_delay():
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
        """Of the impulse response. For few paths, its closed form is the quicker."""
        paths, cells, length = self.on_taps(config), config.cells, config.body_length
        if len(paths.gains) > _FEW_PATHS:
            return response_power(self.impulse_response(config))
        middle = paths.gains * np.exp(
            1j * np.pi * paths.dopplers * (length - 1 - 2 * paths.delays) / cells
        )
        overlaps = doppler_spread(
            (paths.dopplers[:, None] - paths.dopplers) * length / cells, length
        )
        overlaps *= paths.delays[:, None] == paths.delays
        return float(np.sum(middle.conj()[:, None] * overlaps * middle).real)

    def _by_delay(self) -> Iterator[tuple[float, Array, Array, Array]]:
        for delay in np.unique(self.delays):
            yield delay, self.delays == delay, *_pulse_taps(delay)

    def _processes(
        self, config: Timing, start: int, length: int
    ) -> Iterator[tuple[Array, Array, Array]]:
        for delay, chosen, taps, weights in self._by_delay():
            frequencies = self.dopplers[chosen] / config.cells
            yield (
                taps,
                weights,
                sum_of_tones(self.gains[chosen], frequencies, start - delay, length),
            )


NO_PATHS = Channel(np.zeros(0), np.zeros(0), np.zeros(0))


def _pulse_taps(delay: float) -> tuple[Array, Array]:
    if delay % 1 == 0:
        return np.array([int(delay)]), np.ones(1, np.float32)
    taps = np.arange(max(math.ceil(delay) - PULSE_REACH, 0), math.ceil(delay) + PULSE_REACH)
    time = taps - delay
    weights = np.sinc(time) * (np.sinc(ROLL_OFF * time - 0.5) + np.sinc(ROLL_OFF * time + 0.5))
    return taps, (weights / np.linalg.norm(weights)).astype(np.float32)


def response_power(response: dict[int, Array]) -> float:
    return float(sum(np.mean(power(gain)) for gain in response.values()))


def error_power(truth: dict[int, Array], estimate: dict[int, Array]) -> float:
    taps, absent = sorted(truth.keys() | estimate.keys()), np.zeros(1, np.complex64)
    return response_power({tap: truth.get(tap, absent) - estimate.get(tap, absent) for tap in taps})


def received_snr_db(grid: Array, channel: Channel) -> float:
    """A received grid's mean power, less the noise, over the noise."""
    level = mean_power(grid)
    noise = max(channel.noise_variance, 1e-10 * level, 1e-30)
    return decibels(max(level / noise - 1, 1e-3))


def nmse(truth: Channel, estimate: Channel, config: Timing) -> float:
    """The impulse response's squared error over the frame, relative to its power. Not in dB."""
    response = truth.impulse_response(config)
    return error_power(response, estimate.impulse_response(config)) / response_power(response)
