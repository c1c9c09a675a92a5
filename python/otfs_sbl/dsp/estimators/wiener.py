"""The two-dimensional Wiener interpolator of OFDM receivers, computed over delay and Doppler.

Its prior is separable: a Doppler spectrum that is flat up to k_max, times a power-delay profile
that is measured from the frame's own pilots. So it is one small filter for each delay.
"""

import math

import numpy as np

from ..arrays import power
from ..channel import NO_PATHS, Channel
from ..pilots.sounding import Sounding
from .ray_model import ray_model_of

_SIGMAS = 2.5  # how far above the noise a delay must stand: one empty delay in a hundred does
_QUIET_SIGMAS = 5.0  # above the lower quartile: all empty delays lie within it
_NOISE_FLOOR = 1e-7  # of the window's mean power: what single precision can resolve


def estimate_wiener(sounding: Sounding) -> Channel:
    model = ray_model_of(sounding.layout)
    window = np.linalg.lstsq(model.smear, model.observe(sounding.all_echoes), rcond=None)[0]
    # The power-delay profile, and the relative standard deviation that noise gives each value.
    levels, sigma = power(window).mean(axis=1), 1 / math.sqrt(len(model.rows))
    if not levels.any():
        return NO_PATHS
    quiet = levels <= np.quantile(levels, 0.25) * (1 + _QUIET_SIGMAS * sigma)
    noise = max(float(levels[quiet].mean()), _NOISE_FLOOR * float(levels.mean()))
    taps = np.flatnonzero(levels > noise * (1 + _SIGMAS * sigma))

    left, values, right = model.diffuse_modes
    profile = (levels[taps] - noise)[:, None]
    weights = profile * values / (profile * values**2 + noise)
    spectra = (window[taps] @ left * weights) @ right / math.sqrt(2 * model.energy)
    delays = np.repeat(taps, len(model.half_bins))
    dopplers = np.tile(model.half_bins - model.zero, len(taps))
    return Channel(
        spectra.ravel() / model.path_phase(delays, dopplers),
        delays,
        dopplers,
        noise_variance=noise,
        error_variance=float(np.sum(weights * values)) * noise / model.energy,
    )
