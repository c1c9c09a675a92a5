"""Symbols to grids to samples, and back to grids. A grid is streamed row by row."""

import numpy as np

from ...dsp.arrays import Array
from ...dsp.frame import FrameConfig, checked_config
from ...dsp.layout import build_grid, layout_of
from ...dsp.modulation import add_prefix, demodulate, is_usable, modulate
from ...dsp.whitening import prbs_bits
from ..frames import Flushing, FrameBlock


class _Framer(FrameBlock):
    def __init__(self, config: FrameConfig) -> None:
        super().__init__("framer", np.complex64, config.data_symbols, np.complex64, config.cells)
        self._config, self._layout = config, layout_of(config)

    def _process(self, frame: Array) -> Array:
        if missing := self._in_size - len(frame):
            # A detector expects a symbol in every data cell.
            constellation = self._layout.constellation
            frame = np.append(frame, constellation.map(prbs_bits(0, missing * constellation.bits)))
        return build_grid(frame, self._config).ravel()

    def _place(self, index: int) -> int:
        return index and int(self._layout.data_cells[index])


class framer(Flushing):
    """Places symbols around the pilot and its guard, and pads the last frame of a finite input."""

    def __init__(self, config: FrameConfig) -> None:
        super().__init__("framer", _Framer(checked_config(config)))


class modulator(FrameBlock):
    """Grids to time samples, each frame after its cyclic prefix."""

    def __init__(self, config: FrameConfig) -> None:
        self._config = checked_config(config)
        super().__init__("modulator", np.complex64, config.cells, np.complex64, config.frame_length)

    def _process(self, frame: Array) -> Array:
        return add_prefix(modulate(frame.reshape(self._config.shape)), self._config.prefix_length)

    def _place(self, index: int) -> int:
        return index and index + self._config.prefix_length


class demodulator(FrameBlock):
    """Frames of time samples to grids. One of zeros, NaN or Inf is flagged, and becomes zeros."""

    def __init__(self, config: FrameConfig) -> None:
        self._config = checked_config(config)
        size = config.frame_length
        super().__init__("demodulator", np.complex64, size, np.complex64, config.cells)

    def _process(self, frame: Array) -> Array:
        body = frame[self._config.prefix_length :]
        if is_usable(body):
            return demodulate(body, self._config.shape).ravel()
        self._flag_bad_frame()
        return np.zeros_like(body)

    def _place(self, index: int) -> int:
        return max(index - self._config.prefix_length, 0)
