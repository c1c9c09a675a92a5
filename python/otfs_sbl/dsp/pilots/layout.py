"""What every pilot scheme offers."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, decibels, from_decibels, frozen
from ..constellation import CONSTELLATIONS

if TYPE_CHECKING:
    from ..channel import Channel
    from ..frame import FrameConfig
    from ..waveforms import Waveform


class Layout(ABC):
    """A grid is `pilot_grid`, plus the data symbols in the cells of `is_data`, row by row.

    The estimators know one pilot only: the paper's, embedded in a `reference` frame. `sound`
    turns a received grid into the grid that this frame would have brought through the same
    channel, and `restore` turns what is estimated from it back into this frame's channel.

    The pilots sound the channel `soundings` times: at sample `sent` of the body, and then once
    every `interval` samples. A receiver can use the share `efficiency` of their energy.
    """

    data_symbols: int
    guard_shape = 0, 0
    pilot_row = pilot_column = 0  # of the first pilot cell
    sent: float
    efficiency = 1.0
    is_reference = False
    under_data = False  # whether pilots and data share cells

    def __init__(self, waveform: Waveform) -> None:
        self.waveform, self.config = waveform, waveform.config
        self.constellation = CONSTELLATIONS[self.config.constellation]
        self.soundings, self.interval = waveform.shape[0], waveform.stride

    @abstractmethod
    def _data_mask(self) -> Array: ...

    @abstractmethod
    def _place_pilots(self, grid: Array) -> None: ...

    @abstractmethod
    def _window(self, grid: Array) -> Array:
        """[Doppler bin, delay]: the pilots' echoes, with no Doppler in the first row."""

    @property
    @abstractmethod
    def _usual_energy(self) -> float:
        """Of all pilots, where the configuration leaves it open."""

    @cached_property
    def pilot_energy(self) -> float:
        level = self.config.pilot_db
        return float(self._usual_energy) if level is None else from_decibels(level)

    @cached_property
    def is_data(self) -> Array:
        return frozen(self._data_mask())

    @cached_property
    def data_cells(self) -> Array:
        return frozen(np.flatnonzero(self.is_data))

    @cached_property
    def pilot_grid(self) -> Array:
        grid = np.zeros(self.waveform.shape, np.complex64)
        self._place_pilots(grid)
        return frozen(grid)

    @cached_property
    def known_grid(self) -> Array:
        """The pilots that have their cells to themselves."""
        return frozen(self.pilot_grid * ~self.is_data)

    @cached_property
    def unknown_axes(self) -> Array:
        """1 for each real and imaginary part that carries data."""
        carries = [True, self.constellation.axes == 2]
        return frozen((self.is_data[..., None] & carries).astype(np.float32))

    def grid_of(self, symbols: Array) -> Array:
        """Pilots and data symbols, as they are sent."""
        grid = self.pilot_grid.copy()
        grid[self.is_data] = symbols
        return grid

    def data_of(self, grid: Array) -> Array:
        """Undoes `grid_of`."""
        return grid.take(self.data_cells)

    @property
    def k_max(self) -> int:
        """The configuration's, in the Doppler bins of these soundings."""
        return math.ceil(self.config.k_max * self.soundings * self.interval / self.config.cells)

    @cached_property
    def reference(self) -> FrameConfig:
        return self.config.replace(
            waveform="rcp",
            pilot="embedded",
            subcarriers=None,
            prefix=None,
            m=max(self.interval, 2 * self.config.l_max + self.config.pilot_columns + 1),
            n=self.soundings,
            k_max=self.k_max,
            pilot_db=decibels(self.pilot_energy),
            guard=self._reference_guard,
        )

    @property
    def _reference_guard(self) -> str:
        return "full"

    def sound(self, grid: Array) -> Array:
        layout, window = self.reference.layout, self._window(grid)
        sounded = np.zeros(self.reference.shape, np.complex64)
        columns = slice(layout.pilot_column, layout.pilot_column + window.shape[1])
        sounded[:, columns] = np.roll(window, layout.pilot_row, axis=0)
        return sounded

    def restore(self, found: Channel, grid: Array) -> Channel:
        """`grid` is the one that was sounded."""
        reference, span = self.reference, self.soundings * self.interval
        turns = reference.layout.pilot_column / reference.cells - self.sent / span
        return dataclasses.replace(
            found,
            gains=found.gains * np.exp(2j * np.pi * found.dopplers * turns) / self.efficiency**0.5,
            dopplers=found.dopplers * (self.config.cells / span),
            error_variance=found.error_variance / self.efficiency,
        )


def or_at_most(name: str, largest: int) -> str:
    return f" or {name} <= {largest}" if largest >= 0 else ""
