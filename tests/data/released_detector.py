"""A detector of your own: otfs-sbl sim --detector own_detector.py:least_squares"""

import numpy as np
from gnuradio.otfs_sbl import dsp
from numpy.typing import NDArray
from scipy.sparse import coo_matrix, linalg


def least_squares(
    grid: NDArray[np.complex64], channel: dsp.Channel, config: dsp.FrameConfig
) -> dsp.Detection:
    """Solves received = H @ sent in the time domain, for the least mean squared error."""
    if (config.waveform, config.pilot) != ("rcp", "embedded"):
        raise ValueError("it is made for waveform rcp with the embedded pilot")
    taps, times = channel.impulse_response(config), np.arange(config.cells)
    rows = np.tile(times, len(taps))
    columns = np.concatenate([(times - delay) % config.cells for delay in taps])
    matrix = coo_matrix((np.concatenate(list(taps.values())), (rows, columns))).tocsr()

    pilot = dsp.modulate(dsp.build_grid(np.zeros(config.data_symbols), config))
    noise = channel.noise_variance + channel.error_variance
    sent = linalg.lsqr(matrix, dsp.modulate(grid) - matrix @ pilot, noise**0.5, iter_lim=30)[0]
    symbols = dsp.demodulate(sent, config.shape)[dsp.data_mask(config)]
    # This estimate shrinks each symbol by a factor that equals its own mean power.
    shrink = min(float(np.mean(abs(symbols) ** 2)), 0.999)
    return dsp.Detection(symbols / shrink, 1 / shrink - 1)
