"""What every waveform offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array

if TYPE_CHECKING:
    from ..frame import FrameConfig
    from ..pilots.layout import Layout


class Waveform(ABC):
    """A frame is `prefix_length` samples from the end of its body, and then the body.

    The body holds a block of samples for each row of the grid. Block i starts at sample
    `first + i * stride`, and its last `zeros` columns are always empty.
    """

    detector: str  # the default among `detectors`. Every estimator serves every waveform
    detectors: tuple[str, ...]
    axes: tuple[str, str]  # what the grid's rows and columns are
    layout: Layout

    def __init__(self, config: FrameConfig) -> None:
        self.config = config
        self.shape = config.n, config.m
        self.first, self.stride, self.zeros = 0, config.m, 0
        self.prefix_length, self.body_length = 0, config.cells

    @abstractmethod
    def to_samples(self, grid: Array) -> Array:
        """A grid to the body, in single precision."""

    @abstractmethod
    def to_grid(self, samples: Array) -> Array:
        """A body to its grid. It undoes `to_samples`."""

    def _prefix_each_block(self) -> None:
        self.first = self.config.padding
        self.stride = self.first + self.shape[1]
        self.body_length = self.shape[0] * self.stride

    def join(self, blocks: Array) -> Array:
        """[block, sample] to the body."""
        if not self.first:
            return blocks.ravel()
        return np.concatenate((blocks[:, -self.first :], blocks), axis=1).ravel()

    def split(self, samples: Array) -> Array:
        """The body to [block, sample], as a receiver takes it."""
        return samples.reshape(self.shape[0], self.stride)[:, self.first :]

    def join_adjoint(self, samples: Array) -> Array:
        """Adds each prefix to the samples that it copies."""
        rows = samples[: self.shape[0] * self.stride].reshape(-1, self.stride)
        blocks = rows[:, self.first :].copy()
        blocks[:, self.shape[1] - self.first :] += rows[:, : self.first]
        return blocks

    def split_adjoint(self, blocks: Array) -> Array:
        """A body with zeros for its prefixes."""
        rows = np.zeros((self.shape[0], self.stride), blocks.dtype)
        rows[:, self.first :] = blocks
        return rows.ravel()
