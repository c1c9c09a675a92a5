"""An estimator of your own: otfs-sbl sim --estimator own_estimator.py:strongest_cells"""

import numpy as np
from gnuradio.otfs_sbl import dsp
from numpy.typing import NDArray


def strongest_cells(grid: NDArray[np.complex64], config: dsp.FrameConfig) -> dsp.Channel:
    """Each cell near a single pilot that stands well above the median is a path."""
    if (config.waveform, config.pilot) != ("rcp", "embedded"):
        raise ValueError("it is made for waveform rcp with the embedded pilot")
    row, column = dsp.pilot_position(config)
    dopplers, delays = np.mgrid[-config.k_max : config.k_max + 1, : config.l_max + 1]
    cells = grid[row + dopplers, column + delays]
    noise = np.median(abs(cells) ** 2) / np.log(2)
    kept = abs(cells) ** 2 > 6 * noise
    # By the time that the pilot is sent, each Doppler has turned its path's phase.
    pilot = np.sqrt(config.pilot_energy) * np.exp(2j * np.pi * dopplers * column / config.cells)
    return dsp.Channel((cells / pilot)[kept], delays[kept], dopplers[kept], float(noise))
