"""Bits and symbols to their places on the grid."""

import numpy as np

from .arrays import Array
from .constellation import CONSTELLATIONS
from .frame import FrameConfig


def build_grid(symbols: Array, config: FrameConfig) -> Array:
    """Places one frame of data symbols around the pilot and its guard."""
    if np.shape(symbols) != (config.data_symbols,):
        raise ValueError(f"a frame takes {config.data_symbols} symbols, not {np.shape(symbols)}")
    return config.layout.grid_of(symbols)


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
    return config.layout.is_data


def pilot_position(config: FrameConfig) -> tuple[int, int]:
    """The row and column of the pilot, or of a pilot block's first cell."""
    return config.layout.pilot_row, config.layout.pilot_column
