"""Subtracts a steady tone. Unlike a notch, that takes nothing of the signal with it.

The samples are mixed down by the tone's rough frequency, and averaged in blocks. An FFT of those
means gives the exact frequency, and a cubic through them follows the amplitude and phase.
"""

from functools import lru_cache

import numpy as np

from ....dsp.arrays import Array, mean_power, power

_BLOCK = 128  # samples in a mean: the tone turns by under 0.1 cycle in one, once it is mixed down
_FINER = 8  # at least, than the means' own resolution: a cubic follows the rest to -70 dB
_STEADY = 0.75  # of the means' power. Data has a 64th of its own in them, so -13 dB is enough
_SHORTEST = 16  # blocks. The preamble's chirp can stay at one frequency for half as long


def subtract_tone(samples: Array, near: float) -> bool:
    """Works in place. False unless a steady tone lies at about `near` cycles a sample."""
    means = _mixed_down(samples, near)[0]
    # It is on where it has half its rms amplitude. Leaving a tone that starts late or ends early to
    # the notch costs 0.6 dB at an SNR of 24 dB.
    heard = np.flatnonzero(power(means) > mean_power(means) / 4)
    if not len(heard) or (count := heard[-1] + 1 - heard[0]) < _SHORTEST:
        return False
    means = means[heard[0] :][:count]
    spectrum = power(np.fft.fft(means, _FINER << int(count).bit_length()))
    if spectrum.max() < _STEADY * count**2 * mean_power(means):
        return False
    part = samples[heard[0] * _BLOCK :][: (count + 1) * _BLOCK - 1]
    exact = near + np.fft.fftfreq(len(spectrum), _BLOCK)[spectrum.argmax()]
    means, across, within = _mixed_down(part, exact)
    powers, fit = _cubic(len(means))
    amplitudes = powers @ (fit @ means) * across
    part -= np.outer(amplitudes.astype(np.complex64), within).ravel()[: len(part)]
    return True


@lru_cache(maxsize=64)
def _cubic(count: int) -> tuple[Array, Array]:
    """The powers of time at each block and one more, and their least-squares fit."""
    powers = np.vander(np.linspace(-1, 1, count + 1), 4).astype(complex)
    return powers, np.linalg.pinv(powers[:-1])


def _mixed_down(samples: Array, frequency: float) -> tuple[Array, Array, Array]:
    """Each block's mean, and the two factors of the carrier: from block to block, and in one."""
    count = len(samples) // _BLOCK
    across = np.exp(2j * np.pi * frequency * _BLOCK * np.arange(count + 1))
    within = np.exp(2j * np.pi * frequency * np.arange(_BLOCK)).astype(np.complex64)
    sums = np.einsum("ij,j->i", samples[: count * _BLOCK].reshape(count, -1), within.conj())
    return sums * across[:-1].conj() / _BLOCK, across, within
