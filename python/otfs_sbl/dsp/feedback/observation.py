"""A received frame, and what is known so far of its channel."""

import dataclasses
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ... import _kernels
from ..arrays import Array, mean_power
from ..channel import Channel
from ..erasures import NO_ERASURES, Erasures
from ..frame import FrameConfig

_NODE_TURN = 0.25  # radians of the largest Doppler: a straight line is then good to -52 dB
_SPACING_LIMITS = 4, 256
_TRUST_WITH_ERASURES = 0.05  # the least share of the pilot's noise that is noise
_NOISE_FLOOR = 1e-5  # of the received power: about what those lines leave


@lru_cache(maxsize=16)
def node_spacing(config: FrameConfig) -> int:
    longest = _NODE_TURN * config.cells / (2 * math.pi * (config.k_max + 1))
    return int(np.clip(2 ** math.floor(math.log2(longest)), *_SPACING_LIMITS))


class Observation:
    """samples = erased(H sent) + noise, where each antenna's H is a cyclic, time-varying filter.

    samples: [antenna, sample], the frame's body.
    channels: each antenna's first estimate.
    gains: H as [antenna, node, tap], with a node every `spacing` samples and lines between.
    moments: the sums of its paths' powers times 1, delay, delay², and likewise radians a sample.
    levels: each antenna's received power.
    errors: the power by which each antenna's `gains` are expected to be wrong.
    noise: each antenna's noise and distortion, with that error counted in.
    """

    def __init__(
        self,
        samples: Array,
        channels: Sequence[Channel],
        config: FrameConfig,
        erasures: Erasures = NO_ERASURES,
    ) -> None:
        self.samples, self.config, self.erasures = samples, config, erasures
        self.channels = [channel.on_taps(config) for channel in channels]
        self.spacing = node_spacing(config)
        self.levels = [mean_power(row) for row in samples]
        self.gains, self.moments = self._sample_paths()
        self.errors = [channel.error_variance for channel in channels]
        # Erasures leak data into the pilot's guard, which is no longer noise once it is known.
        # A pilot under the data hardly shows the noise at all.
        self._trust = 0.0 if config.layout.under_data else _TRUST_WITH_ERASURES if erasures else 1.0
        self.noise = [
            self._least_noise(antenna) + (1 - self._trust) * channel.noise_variance
            for antenna, channel in enumerate(channels)
        ]

    def _least_noise(self, antenna: int) -> float:
        quiet = self._trust * self.channels[antenna].noise_variance
        return max(quiet + self.errors[antenna], _NOISE_FLOOR * self.levels[antenna], 1e-20)

    def snr_of(self, antenna: int) -> float:
        """Its signal over its noise and distortion. The estimate's error is neither."""
        level = self.levels[antenna]
        noise = max(self.noise[antenna] - self.errors[antenna], self.noise[antenna] / 2)
        return max(level / noise - 1, 0)

    def _sample_paths(self) -> tuple[Array, list[list[float]]]:
        length, config = self.samples.shape[1], self.config
        longest = (
            _kernels.inspect_paths(it.gains, it.delays, it.dopplers)[2] for it in self.channels
        )
        taps = int(max(config.l_max, *longest)) + 1
        if taps > length:
            raise ValueError(f"a path's delay is {taps - 1}: it must lie within the frame")
        where = 2 * math.pi / config.cells, self.spacing, math.ceil(length / self.spacing) + 1, taps
        each = [
            _kernels.sample_paths(it.gains, it.delays, it.dopplers, *where) for it in self.channels
        ]
        gains = each[0][0][None] if len(each) == 1 else np.stack([nodes for nodes, _ in each])
        return gains, [moments for _, moments in each]

    def rescale_gains(self, factor: complex) -> None:
        self.gains *= np.complex64(factor)
        self.channels = [dataclasses.replace(it, gains=it.gains * factor) for it in self.channels]

    def rescale_noise(self, surprise: float, variance: float) -> None:
        """For a detection that is `surprise` times as noisy as the `variance` that it claims."""
        # On a flat channel an equaliser's error follows the noise. In fades it grows more slowly.
        snr = sum(
            max(level / noise - 1, 0) for level, noise in zip(self.levels, self.noise, strict=True)
        )
        flatness = 1 / max(variance * snr, 1)
        for antenna, level in enumerate(self.levels):
            noise = min(self.noise[antenna] * surprise ** (1.35 - 0.35 * flatness), level)
            self.noise[antenna] = max(noise, self._least_noise(antenna))

    def reconcile(self, residual: Array, doubt: float) -> float:
        """A residual holds noise and the echoes of the doubt. Fits both to it.

        Returns the doubt. A surprise goes mostly to the one that is the larger.
        """
        config, excess, signal = self.config, 0.0, 1e-20
        data_share = config.data_symbols / (config.data_symbols + config.pilot_energy)
        for antenna, (noise, level) in enumerate(zip(self.noise, self.levels, strict=True)):
            left, echoes = mean_power(residual[antenna]), data_share * max(level - noise, 0)
            expected = noise + doubt * echoes
            noise *= (left / expected) ** math.sqrt(noise / expected)
            self.noise[antenna] = noise = max(noise, self._least_noise(antenna))
            excess += (left - noise) * echoes / (expected * expected)
            signal += (echoes / expected) ** 2
        # Under the noise, the residual says little about the doubt.
        trust = doubt * doubt * signal
        return min(doubt + trust / (trust + 1) * max(excess / signal - doubt, 0), 1)

    def echoes(self, sent: Array) -> Array:
        """What each antenna would get of a body, without noise."""
        return self.erasures.apply(_kernels.filter_nodes(self.gains, self.spacing, sent, False))

    def matched(self, residual: Array) -> Array:
        """The adjoint of `echoes`, with each antenna divided by its noise."""
        total = np.zeros(residual.shape[1], np.complex64)
        for antenna, row in enumerate(self.erasures.apply(residual)):
            matched = _kernels.filter_nodes(self.gains[antenna, None], self.spacing, row, True)
            total += matched[0] * np.float32(1 / self.noise[antenna])
        return total

    def residual(self, sent: Array) -> Array:
        echoes = self.echoes(sent)
        return np.subtract(self.samples, echoes, out=echoes)
