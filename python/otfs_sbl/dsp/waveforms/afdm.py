"""AFDM: each symbol rides on a chirp across the whole frame.

See Bemani, Ksairi and Kountouris, IEEE Transactions on Wireless Communications, 2023.
"""

import math
from typing import Any, ClassVar

import numpy as np

from ... import _kernels
from ..arrays import Array
from ..checks import check_number
from ..settings import FrameSettings
from .base import Waveform


class Afdm(Waveform):
    """s[t] = sum of x[i] exp(j 2 pi (c1 t² + c2 i² + t i / L)) / sqrt(L), for L = M N symbols.

    The grid holds x row by row. A path of delay l and Doppler v moves a symbol by v - 2 L c1 l
    places. So the usual c1 leaves room for every Doppler between two delays.
    """

    limited: ClassVar[dict[str, tuple[Any, ...]]] = Waveform.limited | {"guard": ("reduced",)}

    def __init__(
        self, config: FrameSettings, c1: float | None = None, c2: float | None = None
    ) -> None:
        super().__init__(config)
        self._reach = config.k_max + config.eta // 2  # the paper's largest Doppler plus its xi
        usual = (2 * self._reach + 1) / (2 * config.cells), 1 / (2 * math.pi * config.cells)
        self.c1 = usual[0] if c1 is None else check_number("c1", c1, -1, 1)
        self.c2 = usual[1] if c2 is None else check_number("c2", c2, -1, 1)
        squares = np.arange(config.cells, dtype=float) ** 2
        self._outer, self._inner = (
            np.exp(2j * np.pi * (it * squares % 1)).astype(np.complex64)
            for it in (self.c1, self.c2)
        )
        self._outer_back, self._inner_back = self._outer.conj(), self._inner.conj()

    def modulate(self, grid: Array) -> Array:
        chirped = _kernels.times(grid, self._inner).reshape(1, -1)
        samples = _kernels.row_spectra(chirped, to_time=True)
        return _kernels.times(samples, self._outer).reshape(self.shape)

    def demodulate(self, blocks: Array) -> Array:
        dechirped = _kernels.times(blocks, self._outer_back).reshape(1, -1)
        spectrum = _kernels.row_spectra(dechirped, to_time=False)
        return _kernels.times(spectrum, self._inner_back).reshape(self.shape)

    def prefix_phases(self) -> Array:
        """The chirp-periodic prefix: every chirp runs on backwards from the frame's start."""
        length, times = self.cells, np.arange(-self.config.padding, 0)
        return np.exp(-2j * np.pi * (self.c1 * length * (length + 2 * times) % 1))

    def pilots(self) -> tuple[Array, Array]:
        """One symbol, with the energy that its guard frees."""
        config, middle = self.config, self.cells // 2
        least = (2 * config.k_max + 1) / (2 * self.cells)
        if config.l_max and abs(self.c1) < 0.9999 * least:
            raise ValueError(
                f"with c1 = {self.c1:g} a delay looks like a Doppler within k_max: "
                f"use c1 >= {least * 1.001:.4g}, a smaller k_max, or pilot none"
            )
        guard = math.ceil(abs(2 * self.cells * self.c1) * config.l_max - 1e-6) + 2 * self._reach
        if 2 * guard + 1 >= self.cells:
            raise ValueError(
                f"the guard needs {2 * guard + 1} of {self.cells} symbols: "
                f"use n >= {(2 * guard + 1) // config.m + 1}, or a smaller l_max or k_max"
            )
        places = np.arange(self.cells).reshape(self.shape)
        return math.sqrt(2 * guard + 1) * (places == middle), abs(places - middle) > guard

    def size_in_words(self) -> str:
        return f"{self.cells} chirps"
