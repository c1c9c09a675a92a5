"""For delays that hold too many rays to tell apart: an LMMSE fit at half Doppler bins.

Each delay's column is taken as Gaussian, with a flat Doppler spectrum of unknown power, in noise
and in the data that leaks across the guard. The noise, each power, and whether a delay keeps its
rays are all chosen by their evidence, the marginal likelihood. The noise is thus measured where no
Doppler can reach, and not from what a few rays have left, which on a small frame is mostly channel.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, power, round_up
from .ray_model import RayModel

# A window that is barely wider than the spectrum leaves the frame's two ends to be extrapolated.
# That needs a prior no wider than the Dopplers that are there.
_TAIL = 0.01  # of the power, beyond each end of the prior
_ENDS = 40  # places for each end, so that the priors are few enough to keep
_OUTSIDE = 0.03  # the prior's amplitude there
_SNRS = np.append(0, 2.0 ** np.arange(-2, 27))  # the powers tried, a Doppler bin, over the noise
_EMPTY_ODDS = 3.0  # log-odds that a delay has no diffuse power. From 2 to 4 do as well
_NOISE_STEPS = 2.0 ** (np.arange(-48, 3) / 4)  # of the last estimate: down to -36 dB
# A small window says little of the noise, and to overrate it costs more than to underrate it. So
# the lowest level within this log-likelihood of the best is taken. 1 is too little.
_AS_LIKELY = 3.0
_NEAR_STEPS = _NOISE_STEPS[-16:]  # a large window has already shown the noise to within 10 dB
_NOISE_FLOOR = 1e-9  # of the window's mean power, which is 1


@dataclass(frozen=True, eq=False)
class DiffusePaths:
    """At the window's scale. `replaces` marks the delays whose rays are to go."""

    gains: Array
    delays: Array
    dopplers: Array
    replaces: Array
    freedom: float
    noise: float


class _Modes(NamedTuple):
    """The SVD of a spectrum of power 1 a bin, once the noise and the leak have been whitened."""

    left: Array
    values: Array
    right: Array
    precisions: Array  # [mode, power tried]
    penalties: Array  # [power tried]: the log-determinant, and the prior's odds


def fit_diffuse(
    model: RayModel, window: Array, residual: Array, ray_powers: Array, noise: float, least: float
) -> DiffusePaths:
    """`residual` is what the rays leave of `window`, and `ray_powers` is [delay, ray].

    `noise` is its last estimate, and the new one is no less than `least`.
    """
    profile = np.maximum(power(window @ _single_atoms(model)).sum(axis=0) - noise * len(window), 0)
    shares = profile.cumsum() / max(profile.sum(), 1e-30)
    low, high = shares.searchsorted((_TAIL, 1 - _TAIL)).tolist()
    step, (lowest, highest) = len(shares) // _ENDS + 1, model.within_guard
    ends = low // step * step, round_up(high, step)
    first, last = (int(min(max(it, lowest), highest)) for it in ends)
    leaked = float(power(window).sum()) / model.energy * bool(len(model.layout.leaking_rows))
    for _ in range(2):  # the leak is whitened against the noise, so each depends on the other
        modes = _modes(model, first, last, round(math.log(max(leaked / noise, 1), 4)))
        heard = np.array((residual, window)) @ modes.left
        misfits = power(heard) @ modes.precisions  # [with rays or without, delay, power tried]
        # A ray costs the bits of its gain and its Doppler, and of its choice among the half bins.
        each = 1.5 * np.log1p(ray_powers / noise) + math.log(last - first + 2) * (ray_powers > 0)
        penalties = modes.penalties + np.multiply.outer([1, 0], each.sum(axis=1))[..., None]
        tried = np.maximum(
            noise * (_NOISE_STEPS if model.is_coarse else _NEAR_STEPS), max(least, _NOISE_FLOOR)
        )
        # As [choice, level, delay], since NumPy is slow to reduce a last axis.
        misfit, penalty = (
            it.transpose(0, 2, 1).astype("f4", order="C").reshape(-1, 1, len(window))
            for it in (misfits, penalties)
        )
        costs = (
            (misfit * (1 / tried).astype("f4")[:, None] + penalty)
            .min(axis=0)
            .sum(axis=1, dtype=float)
        )
        costs += window.size * np.log(tried)
        noise, before = float(tried[np.argmax(costs <= costs.min() + _AS_LIKELY)]), noise
        if noise > before / 2:
            break

    costs = (misfits / noise + penalties).swapaxes(0, 1).reshape(len(window), -1)
    replaces, choices = np.divmod(costs.argmin(axis=1), len(_SNRS))
    delays = choices.nonzero()[0]
    snrs = _SNRS[choices[delays], None]
    weights = snrs * modes.values / (snrs * modes.values**2 + 1)
    gains = (heard[replaces[delays], delays] * weights) @ modes.right
    paths = (
        (gains * _turns_back(model)[delays]).ravel(),
        delays.repeat(len(model.half_bins)),
        np.tile(model.half_bins - model.zero, len(delays)),
    )
    return DiffusePaths(*paths, replaces > 0, float((weights * modes.values).sum()), noise)


@lru_cache(maxsize=16)
def _turns_back(model: RayModel) -> Array:
    """[delay, half bin]: from a gain in the window to that of a path."""
    return model.path_phase(model.columns[:, None], model.half_bins - model.zero).conj()


@lru_cache(maxsize=16)
def _single_atoms(model: RayModel) -> Array:
    return model.atoms.T.astype(np.complex64)


@lru_cache(maxsize=256)
def _modes(model: RayModel, first: int, last: int, leak_exponent: int) -> _Modes:
    powers, shapes = _leak_modes(model)
    whiten = shapes / np.sqrt(1 + 4.0**leak_exponent * powers)
    amplitudes = np.full(len(model.half_bins), _OUTSIDE / math.sqrt(2))
    amplitudes[first : last + 1] = 1 / math.sqrt(2)
    left, found, right = np.linalg.svd(whiten.T @ model.atoms.T * amplitudes)
    values = np.pad(found, (0, len(left) - len(found)))
    right = np.pad(right[: len(found)], ((0, len(left) - len(found)), (0, 0))) * amplitudes
    variances = 1 + np.outer(values**2, _SNRS)
    penalties = np.log(variances).sum(axis=0) + _EMPTY_ODDS * (_SNRS > 0)
    return _Modes((whiten @ left).astype("c8"), values, right, 1 / variances, penalties)


@lru_cache(maxsize=16)
def _leak_modes(model: RayModel) -> tuple[Array, Array]:
    """The covariance down a column of the data above and below it, through a channel of power 1."""
    rows, k_max = model.layout.leaking_rows, model.layout.k_max
    dopplers = np.linspace(-k_max, k_max, 23) + 0.25
    atoms = model.atoms_at((model.zero + rows[:, None] + dopplers).ravel())
    powers, shapes = np.linalg.eigh(atoms.T @ atoms / len(dopplers))
    return np.maximum(powers, 0), shapes
