"""Where pilot, guard and data lie on the grid."""

from functools import cache, cached_property, lru_cache

import numpy as np

from .arrays import Array, frozen
from .constellation import CONSTELLATIONS
from .frame import FrameConfig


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


class Layout:
    """The guard is centred on the grid, and data fills the other cells row by row."""

    def __init__(self, config: FrameConfig) -> None:
        self.config = config
        self.constellation = CONSTELLATIONS[config.constellation]
        self.pilot_row = (config.n - config.pilot_rows + 1) // 2
        self.pilot_column = (config.m - config.pilot_columns + 1) // 2

        rows, columns = config.guard_shape
        top = 0 if config.guard == "full" else self.pilot_row - (rows - config.pilot_rows) // 2
        left = self.pilot_column - config.l_max
        is_data = np.ones(config.shape, bool)
        is_data[top : top + rows, left : left + columns] = False
        self.is_data = frozen(is_data)
        self.data_cells = frozen(np.flatnonzero(is_data))

        down = pilot_signs(config.pilot_rows) / centring_phase(
            np.arange(config.pilot_rows), config.n
        )
        block = np.outer(down, pilot_signs(config.pilot_columns))
        self.pilot_block = frozen(block * np.sqrt(config.pilot_energy / block.size))
        pilot = np.zeros(config.shape, np.complex64)
        pilot[self.pilot_row :, self.pilot_column :][: len(down), : block.shape[1]] = (
            self.pilot_block
        )
        self.pilot_grid = frozen(pilot)

    @cached_property
    def unknown_axes(self) -> Array:
        """1 for each real and imaginary part that carries data."""
        carries = [True, self.constellation.axes == 2]
        return frozen((self.is_data[..., None] & carries).astype(np.float32))


layout_of = lru_cache(maxsize=16)(Layout)


def build_grid(symbols: Array, config: FrameConfig) -> Array:
    """Places one frame of data symbols around the pilot and its guard."""
    if np.shape(symbols) != (config.data_symbols,):
        raise ValueError(f"a frame takes {config.data_symbols} symbols, not {np.shape(symbols)}")
    layout = layout_of(config)
    grid = layout.pilot_grid.copy()
    grid[layout.is_data] = symbols
    return grid


def map_bits(bits: Array, config: FrameConfig) -> Array:
    """Bits (0 or 1) to symbols of the frame's constellation."""
    constellation = CONSTELLATIONS[config.constellation]
    bits = np.asarray(bits)
    if bits.ndim != 1 or bits.size % constellation.bits or np.any((bits != 0) & (bits != 1)):
        raise ValueError(f"{config.constellation} takes 0s and 1s, {constellation.bits} a symbol")
    return constellation.map(bits.astype(np.uint8))


def demap(symbols: Array, variance: Array | float, config: FrameConfig) -> Array:
    """Exact LLRs, positive for bit 0, of symbols in complex Gaussian noise."""
    return CONSTELLATIONS[config.constellation].llrs(symbols, np.asarray(variance))


def data_mask(config: FrameConfig) -> Array:
    """True on the cells that carry data. `grid[mask]` lists them in the order they are sent."""
    return layout_of(config).is_data


def pilot_position(config: FrameConfig) -> tuple[int, int]:
    """The row and column of the pilot, or of a pilot block's first cell."""
    layout = layout_of(config)
    return layout.pilot_row, layout.pilot_column
