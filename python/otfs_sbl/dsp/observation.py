"""A received frame in time, with what is known so far of its channel and its noise."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from .. import _kernels
from .arrays import Array, frozen, mean_power
from .channel import Channel
from .erasures import NO_ERASURES, Erasures
from .pilots import Layout

# The lines between nodes are held 25 dB under the noise, and 51 dB under the channel in any case.
_LINE_ERROR, _LARGEST_LINE_ERROR = 1 / 300, 8e-6
_WIDEST_SPACING = 256  # samples between nodes: more would save no time
_NOISE_FLOOR = 1e-8  # of the received power: what single precision leaves of a cancellation

T = TypeVar("T")


class ReceivedGrid(np.ndarray[Any, Any]):
    """A grid that remembers its samples, whose prefixes and erasures a plain grid has lost.

    So a detector that hands it on to `detect` does exactly as well as the built-in one.
    """

    observation: "Observation | None" = None


class Observation:
    """samples = erased(H sent) + noise, where each antenna's H is a cyclic, time-varying filter.

    samples: [antenna, sample], the frame's body. Unless `is_whole`, only what a grid keeps of it.
    channels: each antenna's.
    gains: H as [antenna, node, tap], with a node every `spacing` samples and lines between.
    moments: each antenna's sums of path power times 1, delay, delay², Doppler, Doppler², Doppler⁴.
    levels: each antenna's received power.
    noise: each antenna's noise and distortion, with the error of its channel counted in.
    most_solver_steps: what an iterative equaliser may take, where time is short.
    """

    most_solver_steps = math.inf

    def __init__(
        self,
        grids: Array,
        channels: Sequence[Channel],
        layout: Layout,
        samples: Array | None = None,
        erasures: Erasures = NO_ERASURES,
    ) -> None:
        self.grids, self.layout, self.erasures = grids, layout, erasures
        self.waveform = waveform = layout.waveform
        self.is_whole = samples is not None or waveform.body_length == grids[0].size
        self.samples = np.array(list(map(waveform.body_of, grids))) if samples is None else samples
        self.levels = [mean_power(row) for row in self.samples]
        self._sent: list[Any] = [None, None]
        self._take_paths(channels)

    def _take_noise(self, channels: Sequence[Channel]) -> None:
        self.channels = list(channels)
        self.noise = [
            max(it.noise_variance + it.error_variance, _NOISE_FLOOR * level, 1e-20)
            for it, level in zip(channels, self.levels, strict=True)
        ]

    def _take_paths(self, channels: Sequence[Channel]) -> None:
        self._take_noise(channels)
        config, length = self.layout.config, self.waveform.body_length
        paths = [channel.on_taps(self.waveform).paths for channel in channels]
        taps = int(max(config.l_max, *(_kernels.inspect_paths(**it)[2] for it in paths))) + 1
        if taps > length:
            raise ValueError(f"a path's delay is {taps - 1}: it must lie within the frame")
        self.moments = [_kernels.path_moments(**it) for it in paths]
        self.spacing = min(map(self._node_spacing, self.moments, self.noise))
        nodes, bin = math.ceil(length / self.spacing) + 1, 2 * math.pi / config.cells
        each = [
            _kernels.sample_paths(**it, bin=bin, spacing=self.spacing, nodes=nodes, taps=taps)
            for it in paths
        ]
        self.gains = each[0][None] if len(each) == 1 else np.stack(each)
        self._cancelled: list[Any] = [None, None]
        self._from_paths: dict[Any, Any] = {}

    def from_paths(self, work_out: Callable[["Observation"], T]) -> T:
        """Its result, which is kept for as long as only the noise or the samples change."""
        if work_out not in self._from_paths:
            self._from_paths[work_out] = work_out(self)
        found: T = self._from_paths[work_out]
        return found

    def _node_spacing(self, moments: list[float], noise: float) -> int:
        """Chords across s samples miss a path that turns by w a sample by (w s)⁴ / 720 in power."""
        error = min(_LINE_ERROR * noise, _LARGEST_LINE_ERROR * moments[0])
        turning = moments[5] * (2 * math.pi / self.waveform.cells) ** 4
        longest = (720 * error / turning) ** 0.25 if turning else _WIDEST_SPACING
        return 1 << int(math.log2(min(max(longest, 1), _WIDEST_SPACING)))

    def with_channels(self, channels: Sequence[Channel]) -> "Observation":
        changed = copy.copy(self)
        changed._take_paths(channels)
        return changed

    def with_samples(self, samples: Array) -> "Observation":
        changed = copy.copy(self)
        changed.samples, changed._cancelled = samples, [None, None]
        changed.grids = np.array(list(map(self.waveform.to_grid, samples)))
        return changed

    def with_noise(self, noise: Sequence[float]) -> "Observation":
        changed, pairs = copy.copy(self), zip(self.channels, noise, strict=True)
        changed._take_noise([it.with_noise(max(n - it.error_variance, 0)) for it, n in pairs])
        return changed

    def arguments(self) -> tuple[Array, Any]:
        """The grid and the channel that a detector gets: a leading axis and a list for several."""
        several = len(self.channels) > 1
        grid = (self.grids if several else self.grids[0]).view(ReceivedGrid)
        grid.observation = self
        return frozen(grid), list(self.channels) if several else self.channels[0]

    @classmethod
    def of(cls, grid: Array, channel: Channel | Sequence[Channel], layout: Layout) -> "Observation":
        """The inverse of `arguments`, which also takes any other grid."""
        channels = list(channel) if isinstance(channel, Iterable) else [channel]
        if not all(isinstance(it, Channel) for it in channels):
            raise ValueError("give the channel as a dsp.Channel, or a list with each antenna's")
        seen: Observation | None = getattr(grid, "observation", None)
        if seen and grid.flags.writeable and not np.array_equal(grid.ravel(), seen.grids.ravel()):
            seen = None
        if seen and seen.channels == channels:
            return seen
        grids = np.asarray(grid).reshape(-1, *layout.waveform.shape)
        if len(channels) != len(grids):
            raise ValueError(f"there are {len(grids)} grids: give a list of as many channels")
        return seen.with_channels(channels) if seen else cls(grids, channels, layout)

    def snr_of(self, antenna: int) -> float:
        """Its signal over its noise and distortion. The estimate's error is neither."""
        noise = max(self.channels[antenna].noise_variance, self.noise[antenna] / 2)
        return max(self.levels[antenna] / noise - 1, 0)

    def echoes(self, sent: Array) -> Array:
        """What each antenna would get of a body, without noise."""
        return self.erasures.apply(self._heard(sent))

    def _heard(self, sent: Array) -> Array:
        heard = _kernels.filter_nodes(gains=self.gains, spacing=self.spacing, sent=sent)
        return self.kept_of(heard)

    def kept_of(self, bodies: Array) -> Array:
        return bodies if self.is_whole else np.array(list(map(self.waveform.kept_of, bodies)))

    def matched(self, residual: Array) -> Array:
        """The adjoint of `echoes`, as a grid, with each antenna divided by its noise.

        A notch and blanks keep their order, which leaves it about 1% off. With the exact adjoint,
        OFDM beside FM and bursts loses 40% of its frames at 7 dB, and not 28%.
        """
        return self._matched(self.erasures.apply(residual))

    def matched_echoes(self, grid: Array) -> Array:
        """`matched` of a grid's `echoes`: beside a notch, to about -35 dB."""
        return self._matched(self.erasures.apply_twice(self._heard(self.waveform.to_samples(grid))))

    def _matched(self, received: Array) -> Array:
        each = _kernels.match_nodes(gains=self.gains, spacing=self.spacing, received=received)
        total = each[0]
        _kernels.add_scaled(total, kept=1 / self.noise[0], values=total, scale=0)
        for row, noise in zip(each[1:], self.noise[1:], strict=True):
            _kernels.add_scaled(total, kept=1, values=row, scale=1 / noise)
        return self.waveform.to_samples_adjoint(total)

    def cancel(self, symbols: Array) -> tuple[Array, Array]:
        """The body with these data symbols, and what its echoes leave of the samples.

        The last answer for read-only symbols is kept, since the loop and then its detector ask for
        the same. So is their body, for the observations that follow from this one.
        """
        is_fixed = not symbols.flags.writeable
        if is_fixed and symbols is self._cancelled[0]:
            return self._cancelled[1]
        if is_fixed and symbols is self._sent[0]:
            sent = self._sent[1]
        else:
            sent = self.waveform.to_samples(self.layout.grid_of(symbols))
        residual = np.ascontiguousarray(self.echoes(sent), np.complex64)
        _kernels.add_scaled(residual, kept=-1, values=self.samples, scale=1)
        if is_fixed:
            self._sent[:], self._cancelled[:] = (symbols, sent), (symbols, (sent, residual))
        return sent, residual

    def block_size(self) -> tuple[int, int, float, float]:
        """A stretch that is long against the echoes and short against the fading.

        Returns its samples, the channel's centre as a delay and as radians a sample, and the
        product of the channel's two spreads.
        """
        weights = [1 / noise for noise in self.noise]
        total, *sums = self.moments[0] if len(weights) == 1 else np.dot(weights, self.moments)
        delay, delay_square, doppler, doppler_square, _ = [it / (total or 1) for it in sums]
        delay_spread = math.sqrt(max(delay_square - delay**2, 0.25))
        doppler_spread = math.sqrt(max(doppler_square - doppler**2, 1e-9)) / self.waveform.cells
        # Both spreads are equally large in a block of the root of their ratio. Twice that does
        # best on EVA, and beyond 2048 samples nothing is gained.
        taps, size = self.gains.shape[2], min(2 * math.sqrt(delay_spread / doppler_spread), 2048)
        exponent = max(round(math.log2(size)), math.ceil(math.log2(2 * taps)))
        omega = 2 * math.pi * doppler / self.waveform.cells
        return 2**exponent, min(round(delay), taps - 1), omega, delay_spread * doppler_spread
