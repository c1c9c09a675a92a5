"""How a grid lies in time: its transform, and the prefixes or zeros around its blocks."""

from abc import ABC, abstractmethod

import numpy as np

from .arrays import Array
from .settings import FrameSettings


class Framing(ABC):
    """A frame is `prefix_length` samples from the end of its body, and then the body.

    The body holds a block of samples for each row of the grid. Block i starts at sample
    `first + i * stride`, and its last `zeros` columns are always empty.
    """

    def __init__(self, config: FrameSettings) -> None:
        self.config, self.cells, self.shape = config, config.cells, (config.n, config.m)
        self.first, self.stride, self.zeros = 0, config.m, 0
        self.prefix_length, self.body_length = config.padding, config.cells

    @abstractmethod
    def modulate(self, grid: Array) -> Array:
        """A grid to as many samples, in the grid's shape: [block, sample]. It must be unitary."""

    @abstractmethod
    def demodulate(self, blocks: Array) -> Array:
        """The inverse of `modulate`."""

    def _prefix_each_block(self) -> None:
        self.prefix_length, self.first = 0, self.config.padding
        self.stride = self.first + self.shape[1]
        self.body_length = self.shape[0] * self.stride

    def to_samples(self, grid: Array) -> Array:
        """A grid to the body."""
        blocks = np.asarray(self.modulate(grid), np.complex64)
        if self.first:
            blocks = np.concatenate((blocks[:, -self.first :], blocks), axis=1)
        return blocks.ravel()

    def to_grid(self, body: Array) -> Array:
        """It undoes `to_samples`, and drops the blocks' prefixes."""
        blocks = body.reshape(-1, self.stride)[:, self.first :]
        return np.asarray(self.demodulate(blocks), np.complex64)

    def to_samples_adjoint(self, body: Array) -> Array:
        """Like `to_grid`, but each prefix is added to the samples that it copies."""
        rows = body[: self.shape[0] * self.stride].reshape(-1, self.stride)
        blocks = rows[:, self.first :].copy()
        blocks[:, self.shape[1] - self.first :] += rows[:, : self.first]
        return np.asarray(self.demodulate(blocks), np.complex64)

    def body_of(self, grid: Array) -> Array:
        """The body of least energy that `to_grid` turns into this grid."""
        rows = np.zeros((self.shape[0], self.stride), np.complex64)
        rows[:, self.first :] = self.modulate(grid)
        return rows.ravel()

    def kept_of(self, body: Array) -> Array:
        """What a grid retains of a body: `body_of(to_grid(body))`, without the transforms."""
        rows = body.reshape(-1, self.stride).copy()
        rows[:, : self.first] = 0
        return rows.ravel()
