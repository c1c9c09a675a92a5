"""An LMMSE fit at half Doppler bins, for delays that hold too many rays to tell apart.

The window is barely wider than the spectrum, so the frame's two ends are nearly extrapolated. Two
things keep them right: a prior no wider than the Dopplers that are there, and a model of the data
that leaks across the guard.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array, power
from .ray_model import RayModel

_TAIL = 0.01  # of the power, beyond each end of the prior
_OUTSIDE = 0.03  # the prior's amplitude there


@dataclass(frozen=True, eq=False)
class DiffusePaths:
    """Gains in the window's units, and the degrees of freedom spent on them."""

    gains: Array
    delays: Array
    dopplers: Array
    freedom: float


def fit_diffuse(
    model: RayModel, window: Array, columns: Array, delays: Array, noise: float
) -> DiffusePaths:
    """Fits `columns`, one for each of `delays`. The whole `window` gives the spectrum's ends."""
    strength = float(power(window).sum())
    profile = np.maximum(power(window @ _single_atoms(model)).sum(axis=0) - noise * len(window), 0)
    shares = np.cumsum(profile) / max(profile.sum(), 1e-30)
    first, last = map(int, np.searchsorted(shares, (_TAIL, 1 - _TAIL)))
    leak = round(math.log(max(strength / (model.config.pilot_energy * noise), 1), 4))
    left, values, right = _modes(model, first, last, 4.0**leak)

    width = min((last - first + 1) / 2, len(model.rows))
    rough = power(columns[:, 1:] + columns[:, :-1]).mean(axis=1, keepdims=True) / 2
    prior = np.maximum(rough - noise, 0) * (len(model.rows) / width)
    weights = prior * values / (prior * values**2 + noise)
    gains = (columns @ left * weights) @ right
    dopplers = np.tile(model.half_bins - model.zero, len(delays))
    delays = np.repeat(delays, len(model.half_bins))
    return DiffusePaths(gains.ravel(), delays, dopplers, float(np.sum(weights * values)))


@lru_cache(maxsize=16)
def _single_atoms(model: RayModel) -> Array:
    return model.atoms.T.astype(np.complex64)


@lru_cache(maxsize=256)
def _modes(model: RayModel, first: int, last: int, leak: float) -> tuple[Array, Array, Array]:
    """The SVD of a spectrum of power 1 a bin, once the noise and the leak have been whitened."""
    powers, shapes = _leak_modes(model)
    whiten = shapes / np.sqrt(1 + leak * powers)
    amplitudes = np.full(len(model.half_bins), _OUTSIDE / math.sqrt(2))
    amplitudes[first : last + 1] = 1 / math.sqrt(2)
    left, values, right = np.linalg.svd(whiten.T @ model.atoms.T * amplitudes, full_matrices=False)
    return (whiten @ left).astype("c8"), values.astype("f4"), (right * amplitudes).astype("c8")


@lru_cache(maxsize=16)
def _leak_modes(model: RayModel) -> tuple[Array, Array]:
    """The covariance down a column of the data above and below it, through a channel of power 1."""
    layout, k_max = model.layout, model.config.k_max
    rows = np.flatnonzero(layout.is_data[:, layout.pilot_column]) - layout.pilot_row
    dopplers = np.linspace(-k_max, k_max, 23) + 0.25
    atoms = model.atoms_at((model.zero + rows[:, None] + dopplers).ravel())
    powers, shapes = np.linalg.eigh(atoms.T @ atoms / len(dopplers))
    return np.maximum(powers, 0), shapes
