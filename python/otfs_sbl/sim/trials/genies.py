"""Estimators that are told part of the truth. They are yardsticks, and no receiver can use them."""

import dataclasses

import numpy as np

from ...dsp.arrays import Array
from ...dsp.channel import Channel
from ...dsp.estimators.ray_model import ray_model_of
from ...dsp.frame import FrameConfig


def known_paths(grid: Array, truth: Channel, config: FrameConfig) -> Channel:
    """True delays, Dopplers and noise, with LMMSE gains from the pilot under equal priors."""
    window = ray_model_of(config)
    y = window.cut(grid).ravel()
    responses = np.empty((len(y), len(truth.gains)), complex)
    for delay in np.unique(truth.delays):
        rays = truth.delays == delay
        unit = Channel(np.ones(rays.sum()), truth.delays[rays], truth.dopplers[rays]).on_taps(
            config
        )
        by_tap = window.responses(unit.delays, unit.dopplers) * unit.gains
        responses[:, rays] = by_tap.reshape(len(y), -1, rays.sum()).sum(axis=1)
    gram = responses.conj().T @ responses
    ridge = max(truth.noise_variance * len(gram), 1e-9 * config.pilot_energy)
    inverse = np.linalg.inv(gram + ridge * np.eye(len(gram)))
    freedom = float(np.sum(inverse * gram.T).real)
    return dataclasses.replace(
        truth,
        gains=inverse @ (responses.conj().T @ y),
        error_variance=freedom * truth.noise_variance / config.pilot_energy,
    )
