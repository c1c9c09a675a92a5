"""The textbook link: bits to bits at the symbol rate, with no code and no synchroniser."""

import dataclasses
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...dsp.arrays import Array, complex_noise, from_decibels
from ...dsp.channel import Channel, error_power, response_power
from ...dsp.constellation import CONSTELLATIONS
from ...dsp.detectors import find_detector
from ...dsp.estimators import find_estimator
from ...dsp.estimators.on_grid import estimate_on_grid
from ...dsp.frame import FrameConfig
from ...dsp.layout import demap
from ...dsp.modulation import frame_to_grid, modulate_frame
from ...dsp.sparse.settings import SolverSettings
from ..points import Point
from ..sweep import KNOWN_PATHS, NO_DETECTOR, PERFECT
from ..totals import Totals
from .genies import known_paths
from .setup import CHANNEL, NOISE, PAYLOAD, Setup

_TOLD_THE_NOISE = ("threshold", "omp")


def uncoded_trial(setup: Setup, points: Sequence[Point], frame: int) -> list[Totals]:
    scene = points[0].scene
    config, snr = scene.config, from_decibels(scene.snr_db)
    constellation = CONSTELLATIONS[config.constellation]
    truth = setup.model(scene, frame).draw(config, setup.rng(frame, CHANNEL))
    truth = dataclasses.replace(truth, noise_variance=1 / snr)
    bits = setup.rng(frame, PAYLOAD).integers(0, 2, config.data_bits, np.uint8)
    received = truth.apply(modulate_frame(constellation.map(bits), config), config)
    received[config.prefix_length :] += complex_noise(
        setup.rng(frame, NOISE), config.body_length, 1 / snr
    )
    grid = frame_to_grid(received, config)
    response = truth.impulse_response(config)
    strength = response_power(response)
    bound = float(constellation.bit_error_rate(snr * strength))

    estimates, results = {}, []
    for point in points:
        if point.estimator not in estimates:
            started = time.perf_counter()
            estimate = _estimate(setup.estimator(point), grid.copy(), truth, config, setup.settings)
            seconds = time.perf_counter() - started
            estimates[point.estimator] = (
                estimate,
                Totals(
                    frames=1,
                    error_power=error_power(response, estimate.impulse_response(config)),
                    channel_power=strength,
                    bound=bound,
                    estimator_iterations=int(estimate.iterations),
                    estimator_seconds=seconds,
                    receiver_seconds=seconds,
                ),
            )
        estimate, shared = estimates[point.estimator]
        results.append(_detect(setup.detector(point), grid.copy(), estimate, config, bits))
        results[-1].add(shared)
    return results


def _estimate(
    choice: Any, grid: Array, truth: Channel, config: FrameConfig, settings: SolverSettings
) -> Channel:
    if choice == PERFECT:
        return truth
    if choice == KNOWN_PATHS:
        return known_paths(grid, truth, config)
    if choice in _TOLD_THE_NOISE and config.layout.is_reference:
        return estimate_on_grid(grid, config, choice, settings, truth.noise_variance)
    return find_estimator(choice, settings)(grid, config)


def _detect(
    choice: Any, grid: Array, estimate: Channel, config: FrameConfig, bits: Array
) -> Totals:
    if choice == NO_DETECTOR:
        return Totals()
    started = time.perf_counter()
    found = find_detector(choice)(grid, estimate, config)
    seconds = time.perf_counter() - started
    errors = int(np.count_nonzero((demap(found.symbols, found.variance, config) < 0) != bits))
    return Totals(
        frame_errors=int(errors > 0),
        bits=len(bits),
        bit_errors=errors,
        squared_errors=errors**2,
        detector_iterations=int(found.iterations),
        detector_seconds=seconds,
        receiver_seconds=seconds,
    )
