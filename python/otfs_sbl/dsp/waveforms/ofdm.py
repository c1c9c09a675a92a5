"""OFDM in the bandwidth and frame time of the OTFS frame with the same settings."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import _kernels
from ..arrays import Array
from ..pilots.scattered import Scattered
from .base import Waveform

if TYPE_CHECKING:
    from ..frame import FrameConfig

_OTFS_SETTINGS = {"pilot": "embedded", "pilot_rows": 1, "pilot_columns": 1, "guard": "reduced"}


class Ofdm(Waveform):
    """A grid is X[symbol, subcarrier], with the subcarriers in FFT order."""

    detector = "ici"
    detectors = "ici", "one-tap"
    axes = "OFDM symbol", "subcarrier"

    def __init__(self, config: FrameConfig) -> None:
        super().__init__(config)
        for name, unused in _OTFS_SETTINGS.items():
            if getattr(config, name) != unused:
                raise ValueError(
                    f"{name} = {getattr(config, name)} is a setting of the OTFS waveforms: "
                    "leave it out for ofdm, which scatters its own pilots"
                )
        width = config.subcarriers or config.m
        self.shape = round((config.cells + config.padding) / (width + config.padding)), width
        self._prefix_each_block()
        self.layout = Scattered(self)

    def to_samples(self, grid: Array) -> Array:
        return self.join(transform_rows(grid, to_time=True))

    def to_grid(self, samples: Array) -> Array:
        return transform_rows(self.split(samples), to_time=False)


def transform_rows(rows: Array, to_time: bool) -> Array:
    """The unitary DFT of each row, in single precision."""
    return np.ascontiguousarray(_kernels.zak(rows.T, to_time).T)
