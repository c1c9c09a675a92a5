"""A waveform of your own: OTSM, which is OTFS with a Walsh-Hadamard transform in place of the DFT.

See Thaj, Viterbo and Hong, IEEE Transactions on Wireless Communications, 2021.

    otfs-sbl sim --waveform "rcp,own_waveform.py:Otsm(order=[sequency,natural])" --guard full
    otfs-sbl tx FILE out.sigmf-data --waveform own_waveform.py:Otsm --guard full
    otfs-sbl rx out.sigmf-data FILE --waveform own_waveform.py:Otsm

A Doppler spreads a symbol over all of its rows, so the pilot needs the full guard.
"""

from typing import Any

import numpy as np
from gnuradio.otfs_sbl import dsp
from numpy.typing import NDArray
from scipy.linalg import hadamard


class Otsm(dsp.Waveform):
    def __init__(self, config: Any, order: str = "sequency") -> None:
        super().__init__(config)
        if order not in ("sequency", "natural"):
            raise ValueError(f"order is {order!r}: use sequency or natural")
        walsh = hadamard(config.n, np.float32) / np.float32(config.n**0.5)
        sign_changes = np.count_nonzero(np.diff(walsh), axis=1)
        self.walsh = walsh[np.argsort(sign_changes)] if order == "sequency" else walsh

    def modulate(self, grid: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return np.asarray(self.walsh.T @ grid)

    def demodulate(self, blocks: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return np.asarray(self.walsh @ blocks)
