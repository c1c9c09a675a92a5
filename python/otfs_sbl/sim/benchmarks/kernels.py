"""Times the detectors against plain NumPy and bare FFTs, and over grid sizes."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...channels.fading import ChannelModel
from ...dsp.arrays import Array, complex_noise, from_decibels
from ...dsp.detectors import detect
from ...dsp.detectors.mp import DAMPING, build_graph
from ...dsp.estimators import estimate_channel
from ...dsp.frame import FrameConfig
from ...dsp.layout import map_bits
from ...dsp.modulation import demodulate, modulate, modulate_frame
from ...dsp.observation import Observation
from .reference import amp_iterations, mp_iterations
from .workload import SNR_DB, median_seconds

_GRIDS = ((32, 32), (64, 64), (128, 128), (256, 128), (512, 128), (1024, 128))
_SCALING_FRAMES = 8


def _received(config: FrameConfig, model: ChannelModel, seed: int) -> Array:
    rng = np.random.default_rng(seed)
    sent = modulate_frame(map_bits(rng.integers(0, 2, config.data_bits), config), config)
    samples = model.draw(config, rng).apply(sent, config)[config.prefix_length :]
    return samples + complex_noise(rng, config.cells, from_decibels(-SNR_DB))


def time_detectors(seconds: float) -> dict[str, dict[str, float]]:
    """One `paper` frame, with the NumPy form held to as many iterations as the kernel took."""
    config = FrameConfig()
    grid = demodulate(_received(config, ChannelModel(normalize=True), 0), config.shape)
    channel = estimate_channel(grid, config)

    def in_numpy(method: str, iterations: int) -> None:
        seen = Observation(grid[None], [channel], config.layout)
        rounds: Iterator[Any]
        if method == "mp":
            rounds = mp_iterations(build_graph(seen), config.layout, DAMPING)
        else:
            rounds = amp_iterations(seen)
        next(itertools.islice(rounds, iterations - 1, None))

    results = {}
    for method in ("amp", "mp"):
        run = partial(detect, grid, channel, config, method)
        iterations = run().iterations
        ours = median_seconds(run, seconds / 20)
        plain = median_seconds(partial(in_numpy, method, iterations), 0)
        results[method] = {
            "iterations": iterations,
            "seconds": ours,
            "numpy_seconds": plain,
            "speed_up": plain / ours,
        }
    return results


def time_bare_ffts(config: FrameConfig, seconds: float) -> float:
    """The transform to the grid and back: no OTFS modem can do less for a frame."""
    grid = complex_noise(np.random.default_rng(0), config.cells).reshape(config.shape)
    return median_seconds(lambda: demodulate(modulate(grid), config.shape), seconds / 100)


def time_scaling(seconds: float) -> list[dict[str, Any]]:
    """Demodulator, estimator and detector. At a fixed spacing, EVA's taps grow with M."""
    rows = []
    for m, n in _GRIDS:
        config = FrameConfig(m=m, n=n, l_max=m * 20 // 128, k_max=n // 8, eta=min(n // 16, 5))
        model = ChannelModel("eva", fixed_powers=True, normalize=True)
        frames = [_received(config, model, seed) for seed in range(_SCALING_FRAMES)]
        taps = np.mean([_receive(samples, config) for samples in frames])
        spent = np.median(
            [median_seconds(partial(_receive, it, config), seconds / 500) for it in frames]
        )
        work = config.cells * math.log2(n) * taps
        rows.append({"m": m, "n": n, "taps": taps, "seconds": spent, "per_unit": spent / work})
    return rows


def _receive(samples: Array, config: FrameConfig) -> int:
    """Returns the number of delay taps."""
    grid = demodulate(samples, config.shape)
    channel = estimate_channel(grid, config)
    detect(grid, channel, config)
    return len(np.unique(channel.delays))
