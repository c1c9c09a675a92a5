"""What every pilot scheme offers."""

import dataclasses
import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ... import _kernels
from ..arrays import Array, decibels, doppler_spread, from_decibels, frozen
from ..channel import Channel
from ..constellation import CONSTELLATIONS
from ..framing import Framing
from .correlators import PieceCorrelator, PilotCorrelator

# Rows on each side of k_max. With 16, 99.4% of a fractional Doppler's energy is in the window.
WIDEST_MARGIN = 16


class Layout(ABC):
    """A grid is `pilot_grid`, plus the data symbols in the cells of `is_data`, row by row.

    The pilots sound the channel `soundings` times: at sample `sent` of the body, and then once
    every `interval` samples. A transform over those times gives `echoes`, the picture that the
    paper's embedded pilot gives directly. Its Doppler bin is one cycle in `span` samples, and the
    share `efficiency` of the pilots' energy reaches it.

    With an `alias_step`, a path has the same echoes as one that is a sample earlier and that many
    bins higher.
    """

    data_symbols: int
    sent: float
    efficiency, alias_step = 1.0, 0.0
    guard_shape = 0, 0
    pilot_row = pilot_column = 0  # of the first pilot cell
    guards: tuple[tuple[slice, slice], ...] = ()  # rows and columns that are kept empty
    leaking_rows: Array = np.zeros(0)  # of data in the pilot's columns, counted from the pilot
    estimator = "ifsbl-t-offgrid"  # the default
    spare_db = 0.0  # by which the pilot of air format 1 is stronger than format 2 needs
    least_db = 15.0  # of the pilots' energy: with less, a receiver cannot tell them from data
    most_db = 0.0  # over the data's energy: with more, the least error in timing swamps the data

    def __init__(self, waveform: Framing) -> None:
        self.waveform, self.config = waveform, waveform.config
        self.constellation = CONSTELLATIONS[self.config.constellation]
        self.soundings, self.interval = waveform.shape[0], waveform.stride

    def __str__(self) -> str:
        return f"{type(self).__name__.lower()} pilot {decibels(self.pilot_energy):.1f} dB"

    @abstractmethod
    def _place_pilots(self, grid: Array) -> None: ...

    @abstractmethod
    def echoes(self, grid: Array) -> Array:
        """[Doppler bin, delay] of a received grid, with the bins in FFT order."""

    @property
    @abstractmethod
    def _usual_energy(self) -> float:
        """Of all pilots, where the configuration leaves it open."""

    def _data_mask(self) -> Array:
        is_data = np.ones(self.waveform.shape, bool)
        is_data[:, is_data.shape[1] - self.waveform.zeros :] = False
        for cells in self.guards:
            is_data[cells] = False
        return is_data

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
    def data_runs(self) -> Array:
        """The same cells, as the first and the count of each unbroken run."""
        ends = np.flatnonzero(np.diff(np.r_[False, self.is_data.ravel(), False])).reshape(-1, 2)
        return frozen(np.c_[ends[:, 0], ends[:, 1] - ends[:, 0]].astype(np.int32))

    @cached_property
    def pilot_grid(self) -> Array:
        grid = np.zeros(self.waveform.shape, np.complex64)
        self._place_pilots(grid)
        return frozen(grid)

    @cached_property
    def pilot_body(self) -> Array:
        return frozen(self.waveform.to_samples(self.pilot_grid))

    def grid_of(self, symbols: Array) -> Array:
        """Pilots and data symbols, as they are sent."""
        return _kernels.scatter(symbols, runs=self.data_runs, grid=self.pilot_grid)

    def data_grid(self, values: Array) -> Array:
        """A value for each data cell, and zeros elsewhere."""
        grid = np.zeros(self.waveform.shape, values.dtype)
        grid[self.is_data] = values
        return grid

    @property
    def span(self) -> int:
        return self.soundings * self.interval

    @property
    def k_max(self) -> int:
        """The configuration's, in the Doppler bins of `echoes`."""
        return math.ceil(self.config.k_max * self.span / self.config.cells)

    @property
    def clear_rows(self) -> int:
        """Rows of `echoes` beyond k_max, on each side, that no data reaches."""
        return self.soundings

    def spread(self, offsets: Array) -> Array:
        """How much of a ray lands in the row `offsets` bins below it, referred to mid-frame."""
        spread = doppler_spread(offsets, self.soundings)
        if not (count := self.waveform.extension // self.interval):
            return spread
        # A window's power is a rectangle, smoothed by the slope of its ramps.
        slope = np.diff(np.r_[0, np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2, 1])
        turns = 2 * np.pi * (np.arange(count + 1) - count / 2) / self.soundings
        return spread * sum(
            it * np.cos(turn * offsets) for it, turn in zip(slope, turns, strict=True)
        )

    def middle(self, delays: Array | int = 0) -> Array | float:
        """When the soundings are half over, after the first and as a share of `span`.

        A receiver's window meets a delayed one, and their product is half the delay earlier.
        """
        middle = (self.soundings - 1) / (2 * self.soundings)
        if not (extension := self.waveform.extension):
            return middle
        return middle + (extension - delays) / (2 * self.span)

    def alias_gains(self, dopplers: Array, steps: Array | int) -> Array:
        """The gain of a path's alias `steps` samples earlier, over its own."""
        return np.zeros(np.broadcast(dopplers, steps).shape)

    def restore(self, found: Channel, grid: Array) -> Channel:
        """From paths that were fitted to this grid's `echoes`, in their bins, to the channel."""
        if self.span == self.config.cells and self.waveform.is_orthogonal:
            return found
        return dataclasses.replace(
            found,
            dopplers=found.dopplers * (self.config.cells / self.span),
            noise_variance=found.noise_variance / self.waveform.noise_gain,
            error_variance=found.error_variance / self.waveform.noise_gain,
        )

    def least_noise(self, estimate: Channel) -> float:
        """The noise that the pilots have shown to be there. Data can only reveal more."""
        return estimate.noise_variance

    def distortion(self, estimate: Channel, noise: float) -> float:
        """The part of the data's `noise` that the pilots are spared, where they can tell."""
        return 0.0

    def correlator(self, carrier_error: float) -> PilotCorrelator:
        """For a receiver whose carrier may still be off by so many cycles a symbol."""
        return PieceCorrelator(self.waveform, self.pilot_body, carrier_error)


class NoPilot(Layout):
    """For studies with a known channel: every cell carries data."""

    estimator = "perfect"
    _usual_energy = pilot_energy = 0.0

    def __init__(self, waveform: Framing) -> None:
        super().__init__(waveform)
        rows, columns = waveform.shape
        self.data_symbols = rows * (columns - waveform.zeros)
        if self.data_symbols <= 0:
            raise ValueError(f"the frame has no room for data: use m >= {waveform.zeros + 1}")

    def __str__(self) -> str:
        return "no pilot"

    def _place_pilots(self, grid: Array) -> None:
        """There are none."""

    def echoes(self, grid: Array) -> Array:
        raise ValueError(
            "pilot none gives an estimator nothing to go on: "
            "use another pilot, or in a sweep the estimator perfect"
        )


def or_at_most(name: str, largest: int) -> str:
    return f" or {name} <= {largest}" if largest >= 0 else ""
