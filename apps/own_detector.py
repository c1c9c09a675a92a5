"""A detector of your own: otfs-sbl sim --detector own_detector.py:least_squares"""

import numpy as np
from gnuradio.otfs_sbl import dsp
from numpy.typing import NDArray
from scipy.sparse.linalg import lsqr


def least_squares(
    grid: NDArray[np.complex64],
    channel: dsp.Channel,
    config: dsp.FrameConfig,
    prior: dsp.Prior | None = None,
    steps: int = 20,
) -> dsp.Detection:
    """Cancels the echoes of what is believed, and finds the rest with the least squared error."""
    matrix, heard = dsp.linear_model(grid, channel, config)
    prior = prior or dsp.Prior(np.zeros(config.data_symbols), 1.0)
    variance = float(np.mean(prior.variance))
    change = lsqr(matrix, heard - matrix @ prior.means, variance**-0.5, iter_lim=steps)[0]
    # Such an estimate shrinks each symbol by a factor that its own mean power reveals.
    shrink = min(float(np.mean(abs(change) ** 2)) / variance, 0.999)
    return dsp.Detection(prior.means + change / shrink, variance * (1 / shrink - 1))
