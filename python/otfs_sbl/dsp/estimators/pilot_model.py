"""The paper's measurement model: what the cells around the pilot receive."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..pilots import Layout
from ..pilots.sounding import PilotWindow
from ..sparse.problem import Dictionary


class PilotModel(PilotWindow):
    """y = Phi h, with a tap of h for every whole delay and Doppler that the window can see.

    The paper's h also has eta more rows on each side. Those that no pilot carries into the
    window have empty columns in Phi, and are left out.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        config, spare = self.config, layout.soundings - len(self.rows)
        beside = np.arange(1, min(config.eta, spare // 2) + 1)
        self.rows_beside = np.r_[self.rows[0] - beside, self.rows[-1] + beside]
        self.single = config.pilot_rows == config.pilot_columns == 1
        beyond = min(
            config.eta, config.pilot_rows - 1, (layout.soundings - 2 * layout.k_max - 1) // 2
        )
        reach = layout.k_max + beyond
        dopplers, delays = np.mgrid[-reach : reach + 1, : config.l_max + 1]
        self.tap_shape = dopplers.shape
        self.dopplers, self.delays = dopplers.ravel(), delays.ravel()
        # For a single pilot Phi is diagonal, and this is its inverse.
        self.unscale = 1 / (self.block[0, 0] * self.phase(self.dopplers, 0))

    @cached_property
    def phi(self) -> Any:
        from scipy.sparse import csc_matrix

        shape = len(self.rows) * len(self.columns), len(self.delays)
        phi = csc_matrix(shape, dtype=complex)
        for (row, column), pilot in np.ndenumerate(self.block):
            lands = (self.dopplers + row - self.rows[0]) % self.layout.soundings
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
