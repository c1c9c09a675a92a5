"""The paper's pilot: one cell, or a small block, inside a guard of empty cells."""

from __future__ import annotations

from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, frozen
from .layout import Layout, or_at_most

if TYPE_CHECKING:
    from ..channel import Channel
    from ..frame import FrameConfig
    from ..waveforms import Waveform


@cache
def pilot_signs(length: int) -> Array:
    """The +-1 sequence with the least autocorrelation sidelobe energy.

    Among equals it is the first in counting order, with +1 as bit 0 and the first sign highest.
    """
    signs = 1 - 2 * (np.arange(2 ** (length - 1))[:, None] >> np.arange(length)[::-1] & 1)
    sidelobes = np.zeros(len(signs))
    for lag in range(1, length):
        sidelobes += np.sum(signs[:, lag:] * signs[:, :-lag], axis=1) ** 2
    return frozen(signs[np.argmin(sidelobes)].astype(float))


def centring_phase(rows: Array, n: int) -> Array:
    """Refers Doppler rows to the middle of the frame, where a ray's spread over them is real."""
    return np.exp(1j * np.pi * rows * (n - 1) / n)


class Guarded(Layout):
    """The guard is centred on the grid, or shares the zeros that end each block.

    The pilot takes `width` columns from `pilot_column` on.
    """

    def __init__(self, waveform: Waveform, width: int) -> None:
        super().__init__(waveform)
        config, self._open = self.config, self.config.m - waveform.zeros
        reduced = 2 * (2 * self.k_max + config.eta) + config.pilot_rows
        rows = config.n if config.guard == "full" else reduced
        self.guard_shape = rows, 2 * config.l_max + config.pilot_columns
        self.pilot_row = (config.n - config.pilot_rows + 1) // 2
        centred = (config.m - config.pilot_columns + 1) // 2
        self.pilot_column = self._open - width if waveform.zeros else centred
        self._columns = config.l_max + width if waveform.zeros else self.guard_shape[1]
        self.data_symbols = config.n * self._open - rows * self._columns
        self._check_fit()

    def _check_fit(self) -> None:
        config, (n, m) = self.config, self.waveform.shape
        rows, columns = self.guard_shape[0], self._columns + self.waveform.zeros
        if columns > m:
            spare = (m - columns) // 2 + config.l_max if not self.waveform.zeros else -1
            raise ValueError(
                f"the guard needs {columns} delay bins and m is {m}: "
                f"use m >= {columns}{or_at_most('l_max', spare)}"
            )
        window = check_doppler_window(self, config.guard == "full")
        if rows > n:
            largest = (n - config.pilot_rows - 2 * config.eta) // 4 * m // self.interval
            raise ValueError(
                f"the guard needs {rows} Doppler bins and n is {n}: use n >= {rows}"
                f"{or_at_most('k_max', largest)}{' or the full guard' * (window <= n)}"
            )
        if self.data_symbols == 0:
            raise ValueError(f"the guard leaves no room for data: use m >= {m + 1}")

    @property
    def _usual_energy(self) -> float:
        return self.config.cells - self.data_symbols

    @property
    def _reference_guard(self) -> str:
        return self.config.guard

    def _data_mask(self) -> Array:
        config, rows = self.config, self.guard_shape[0]
        top = 0 if config.guard == "full" else self.pilot_row - (rows - config.pilot_rows) // 2
        left = self.pilot_column - config.l_max
        is_data = np.ones(config.shape, bool)
        is_data[top : top + rows, left : left + self._columns] = False
        is_data[:, self._open :] = False
        return is_data


def check_doppler_window(layout: Layout, needed: bool = True) -> int:
    """The rows that the pilot's echoes reach."""
    config = layout.config
    window = 2 * layout.k_max + config.pilot_rows
    if needed and window > config.n:
        largest = (config.n - config.pilot_rows) // 2 * config.m // layout.interval
        raise ValueError(
            f"k_max = {config.k_max} needs {window} Doppler bins and n is {config.n}: "
            f"use n >= {window}{or_at_most('k_max', largest)}"
        )
    return window


class Embedded(Guarded):
    """Where the blocks follow each other with nothing between, it is its own reference."""

    def __init__(self, waveform: Waveform) -> None:
        super().__init__(waveform, waveform.config.pilot_columns)
        self.sent = waveform.first + self.pilot_column
        self.is_reference = self.interval == self.config.m

    @cached_property
    def pilot_block(self) -> Array:
        config = self.config
        rows = np.arange(config.pilot_rows)
        down = pilot_signs(config.pilot_rows) / centring_phase(rows, config.n)
        block = np.outer(down, pilot_signs(config.pilot_columns))
        return frozen(block * np.sqrt(self.pilot_energy / block.size))

    def _place_pilots(self, grid: Array) -> None:
        rows, columns = self.pilot_block.shape
        grid[self.pilot_row :, self.pilot_column :][:rows, :columns] = self.pilot_block

    def _window(self, grid: Array) -> Array:
        window = grid[:, self.pilot_column :][:, : self.config.l_max + self.config.pilot_columns]
        return np.roll(window, -self.pilot_row, axis=0)

    @cached_property
    def reference(self) -> FrameConfig:
        return self.config if self.is_reference else super().reference

    def sound(self, grid: Array) -> Array:
        return grid if self.is_reference else super().sound(grid)

    def restore(self, found: Channel, grid: Array) -> Channel:
        return found if self.is_reference else super().restore(found, grid)
