"""OTFS with rectangular pulses: the unitary Zak transform, and four ways to pad its blocks."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from ... import _kernels
from ..arrays import Array
from ..pilots import PILOTS
from .base import Waveform

if TYPE_CHECKING:
    from ..frame import FrameConfig


class Otfs(Waveform):
    detector = "amp"
    detectors = "amp", "mp", "ep", "lmmse"
    axes = "Doppler bin", "delay bin"

    def __init__(self, config: FrameConfig) -> None:
        super().__init__(config)
        if config.subcarriers is not None:
            raise ValueError(
                f"subcarriers is a setting of waveform ofdm: for {config.waveform}, "
                "leave it out and set m"
            )
        self._pad(config.padding)
        self.layout = PILOTS[config.pilot](self)

    @abstractmethod
    def _pad(self, length: int) -> None: ...

    def to_samples(self, grid: Array) -> Array:
        return self.join(_kernels.zak(grid, to_time=True))

    def to_grid(self, samples: Array) -> Array:
        return _kernels.zak(self.split(samples), to_time=False)


class FramePrefix(Otfs):
    """`rcp`: one cyclic prefix before the frame."""

    def _pad(self, length: int) -> None:
        self.prefix_length = length


class BlockPrefixes(Otfs):
    """`cp`: a cyclic prefix before each block, as when OTFS rides on an OFDM modem."""

    def _pad(self, length: int) -> None:
        self._prefix_each_block()


class BlockZeros(Otfs):
    """`zp`: the grid's last delay bins are empty, so that each block ends in zeros."""

    def _pad(self, length: int) -> None:
        self.zeros = length


class FrameZeros(Otfs):
    """`rzp`: zeros after the frame. A receiver adds the echoes in them to the frame's start."""

    def _pad(self, length: int) -> None:
        self.body_length += length

    def join(self, blocks: Array) -> Array:
        return np.append(blocks, np.zeros(self.config.padding, np.complex64))

    def split(self, samples: Array) -> Array:
        folded, tail = samples[: self.config.cells].copy(), samples[self.config.cells :]
        folded[: len(tail)] += tail
        return folded.reshape(self.shape)

    def split_adjoint(self, blocks: Array) -> Array:
        return np.resize(blocks, self.body_length)
