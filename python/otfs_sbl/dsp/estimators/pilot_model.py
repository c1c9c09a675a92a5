"""The paper's measurement model: what the cells around the pilot receive."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..arrays import Array, doppler_spread
from ..frame import FrameConfig
from ..pilots import Embedded
from ..sparse.problem import Dictionary


def doppler_response(offset: Array, n: int) -> Array:
    """`doppler_spread` with its phase: the mean of exp(j 2 pi offset i / n) over i < n."""
    return doppler_spread(offset, n) * np.exp(1j * np.pi * offset * (n - 1) / n)


class PilotWindow:
    """The cells that the pilot reaches and no data does, plus `margin` rows on each side.

    `rows` and `columns` count from the pilot block's first cell.
    """

    def __init__(self, config: FrameConfig, margin: int = 0) -> None:
        assert isinstance(config.layout, Embedded)
        self.config, self.layout = config, config.layout
        reach = config.k_max + margin
        self.rows = np.arange(-reach, reach + config.pilot_rows)
        self.columns = np.arange(config.l_max + config.pilot_columns)
        top, left = self.layout.pilot_row - reach, self.layout.pilot_column
        self._cells = slice(top, top + len(self.rows)), slice(left, left + len(self.columns))

    def cut(self, grid: Array) -> Array:
        return grid[self._cells]

    def cut_beside(self, grid: Array) -> Array:
        """Up to eta rows of guard above and below the window."""
        rows, columns = self._cells
        above = grid[max(rows.start - self.config.eta, 0) : rows.start, columns]
        return np.concatenate((above, grid[rows.stop : rows.stop + self.config.eta, columns]))

    def responses(self, delays: Array, dopplers: Array) -> Array:
        """The window, flattened, for a unit path at each whole delay and any Doppler."""
        config, block = self.config, self.layout.pilot_block
        out = np.zeros((len(self.rows), len(self.columns), len(delays)), complex)
        inside = np.flatnonzero(delays <= config.l_max)
        delays, dopplers = delays[inside].astype(int), dopplers[inside]
        for (row, column), pilot in np.ndenumerate(block):
            spread = doppler_response(dopplers + row - self.rows[:, None], config.n)
            out[:, delays + column, inside] += pilot * spread * self.phase(dopplers, column)
        return out.reshape(-1, out.shape[2])

    def phase(self, dopplers: Array, column: Array | int) -> Array:
        """How far a Doppler has turned when a pilot in this column is sent."""
        sent = self.layout.pilot_column + column
        return np.exp(2j * np.pi * dopplers * sent / self.config.cells)


class PilotModel(PilotWindow):
    """y = Phi h, with a tap of h for every whole delay and Doppler that the window can see.

    The paper's h also has eta more rows on each side. Those that no pilot carries into the
    window have empty columns in Phi, and are left out.
    """

    def __init__(self, config: FrameConfig) -> None:
        super().__init__(config)
        self.single = config.pilot_rows == config.pilot_columns == 1
        beyond = min(config.eta, config.pilot_rows - 1, (config.n - 2 * config.k_max - 1) // 2)
        reach = config.k_max + beyond
        dopplers, delays = np.mgrid[-reach : reach + 1, : config.l_max + 1]
        self.tap_shape = dopplers.shape
        self.dopplers, self.delays = dopplers.ravel(), delays.ravel()
        # For a single pilot Phi is diagonal, and this is its inverse.
        self.unscale = 1 / (self.layout.pilot_block[0, 0] * self.phase(self.dopplers, 0))

    @cached_property
    def phi(self) -> Any:
        from scipy.sparse import csc_matrix

        shape = len(self.rows) * len(self.columns), len(self.delays)
        phi = csc_matrix(shape, dtype=complex)
        for (row, column), pilot in np.ndenumerate(self.layout.pilot_block):
            lands = (self.dopplers + row - self.rows[0]) % self.config.n
            taps = np.flatnonzero(lands < len(self.rows))
            cells = lands[taps] * len(self.columns) + self.delays[taps] + column
            phi += csc_matrix(
                (pilot * self.phase(self.dopplers[taps], column), (cells, taps)), shape
            )
        return phi

    @cached_property
    def dictionary(self) -> Dictionary:
        return Dictionary(self.phi)


pilot_model_of = lru_cache(maxsize=16)(PilotModel)
