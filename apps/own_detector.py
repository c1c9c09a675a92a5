"""A detector of your own: otfs-sbl sim --detector own_detector.py:one_tap"""

import numpy as np
from gnuradio.otfs_sbl import dsp
from numpy.typing import NDArray


def one_tap(
    grid: NDArray[np.complex64], channel: dsp.Channel, config: dsp.FrameConfig
) -> dsp.Detection:
    """Takes each block of M samples for an OFDM symbol, and equalises each subcarrier alone."""
    spectra = np.fft.fft(dsp.modulate(grid).reshape(config.shape))
    middles = config.m * (np.arange(config.n)[:, None] + 0.5)
    in_time = np.exp(2j * np.pi * channel.dopplers * (middles - channel.delays) / config.cells)
    in_frequency = np.exp(-2j * np.pi * np.outer(channel.delays, np.fft.fftfreq(config.m)))
    response = channel.gains * in_time @ in_frequency
    # What one tap cannot undo counts as noise, here at a guess of 3% of the signal.
    noise = channel.noise_variance + channel.error_variance + 0.03 * np.mean(abs(response) ** 2)
    weights = response.conj() / (abs(response) ** 2 + noise)
    share = float(np.mean(weights * response).real)  # of each symbol that comes through
    equalised = dsp.demodulate(np.fft.ifft(weights * spectra), config.shape) / share
    return dsp.Detection(equalised[dsp.data_mask(config)], 1 / share - 1)
