"""How a grid lies in time: its transform, and the prefixes or zeros around its blocks."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .arrays import Array
from .pulses import USUAL_ROLL_OFF
from .settings import FrameSettings


class Framing(ABC):
    """A frame is `prefix_length` samples from the end of its body, and then the body.

    The body holds blocks of `width` samples, usually one for each row of the grid. Block i starts
    at sample `first + i * stride`, and its last `zeros` columns are always empty. Under a window,
    the first `extension` samples come again at the end.

    noise_gain: what `to_grid` does to the noise, which is nothing if the symbols `is_orthogonal`.
    peak_gain: the window's largest amplitude.
    """

    usual_roll_off = USUAL_ROLL_OFF
    extension, is_orthogonal, noise_gain, peak_gain = 0, True, 1.0, 1.0
    _prefix_phases: Array | None = None

    def __init__(self, config: FrameSettings) -> None:
        self.config, self.cells, self.shape = config, config.cells, (config.n, config.m)
        self.first, self.stride, self.zeros = 0, config.m, 0
        self.prefix_length, self.body_length = config.padding, config.cells
        self.excess_band = self.usual_roll_off if config.roll_off is None else config.roll_off

    @property
    def width(self) -> int:
        return self.stride - self.first

    @property
    def energy_gain(self) -> float:
        """A frame's energy over its grid's."""
        return (self.prefix_length + self.body_length) / math.prod(self.shape)

    @abstractmethod
    def modulate(self, grid: Array) -> Array:
        """A grid to as many samples, in the grid's shape: [block, sample]. It must be unitary."""

    @abstractmethod
    def demodulate(self, blocks: Array) -> Array:
        """The inverse of `modulate`."""

    def _prefix_each_block(self, width: int) -> None:
        self.prefix_length, self.first = 0, self.config.padding
        self.stride = self.first + width
        self.body_length = math.prod(self.shape) // width * self.stride

    def to_samples(self, grid: Array) -> Array:
        """A grid to the body."""
        blocks = np.asarray(self.modulate(grid), np.complex64).reshape(-1, self.width)
        if self.first:
            blocks = np.concatenate((blocks[:, -self.first :], blocks), 1)
            if self._prefix_phases is not None:
                blocks[:, : self.first] *= self._prefix_phases
        return blocks.ravel()

    def to_grid(self, body: Array) -> Array:
        """It undoes `to_samples`, and drops the blocks' prefixes."""
        blocks = body.reshape(-1, self.stride)[:, self.first :]
        return np.asarray(self.demodulate(blocks.reshape(self.shape)), np.complex64)

    def to_samples_adjoint(self, body: Array) -> Array:
        """Like `to_grid`, but each prefix is added to the samples that it copies."""
        rows = body[: math.prod(self.shape) // self.width * self.stride].reshape(-1, self.stride)
        blocks, prefixes = rows[:, self.first :], rows[:, : self.first]
        if self.first:
            blocks, phases = blocks.copy(), self._prefix_phases
            blocks[:, -self.first :] += prefixes if phases is None else prefixes * phases.conj()
        return np.asarray(self.demodulate(blocks.reshape(self.shape)), np.complex64)

    def body_of(self, grid: Array) -> Array:
        """The body of least energy that `to_grid` turns into this grid."""
        blocks = np.asarray(self.modulate(grid), np.complex64).reshape(-1, self.width)
        return np.pad(blocks, ((0, 0), (self.first, 0))).ravel() if self.first else blocks.ravel()

    def kept_of(self, body: Array) -> Array:
        """What a grid retains of a body: `body_of(to_grid(body))`, without the transforms."""
        rows = body.reshape(-1, self.stride).copy()
        rows[:, : self.first] = 0
        return rows.ravel()

    def dual_of(self, body: Array) -> Array:
        """What to correlate with, so that every time and frequency of the channel counts alike."""
        return body

    def weighed(self, gains: Array, times: Array) -> Array:
        """A channel as [time, tap], weighed by the amplitude that is sent there."""
        return gains

    def effective(self, gains: Array) -> Array:
        """A channel as [sample, tap], as far as a grid shows it."""
        return gains
