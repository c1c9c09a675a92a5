"""The textbook link: bits to bits at the symbol rate, with no code and no synchroniser."""

import dataclasses
import time
from collections.abc import Sequence

import numpy as np

from ...channels.fading import further_antenna
from ...dsp.arrays import Array, complex_noise, from_decibels
from ...dsp.channel import Channel, error_power, response_power
from ...dsp.constellation import CONSTELLATIONS
from ...dsp.detectors import ChosenDetector
from ...dsp.estimators import find_estimator
from ...dsp.frame import FrameConfig
from ...dsp.layout import demap
from ...dsp.methods import Method
from ...dsp.modulation import frame_to_grid, modulate_frame
from ...dsp.observation import Observation
from ...dsp.sparse.settings import SolverSettings
from ..points import KNOWN_PATHS, NO_DETECTOR, PERFECT, Point
from ..totals import Totals
from .genies import known_paths
from .setup import CHANNEL, NOISE, PAYLOAD, Setup


def uncoded_trial(setup: Setup, points: Sequence[Point], frame: int) -> list[Totals]:
    scene = points[0].scene
    config, snr = scene.config, from_decibels(scene.snr_db)
    constellation = CONSTELLATIONS[config.constellation]
    model, rng = setup.model(scene, frame), setup.rng(frame, CHANNEL)
    first = dataclasses.replace(model.draw(config, rng), noise_variance=1 / snr)
    truths = [
        first,
        *(further_antenna(first, model, config, rng) for _ in range(1, scene.antennas)),
    ]
    bits = setup.rng(frame, PAYLOAD).integers(0, 2, config.data_bits, np.uint8)
    sent, rng, grids = modulate_frame(constellation.map(bits), config), setup.rng(frame, NOISE), []
    for truth in truths:
        received = truth.apply(sent, config)
        received[config.prefix_length :] += complex_noise(rng, config.body_length, 1 / snr)
        grids.append(frame_to_grid(received, config))
    responses = [truth.impulse_response(config) for truth in truths]
    strength = sum(map(response_power, responses))
    bound = float(constellation.bit_error_rate(snr * strength))

    estimates, results = {}, []
    for point in points:
        if point.estimator not in estimates:
            started = time.perf_counter()
            found = _estimate(
                setup.estimator(point), np.array(grids), truths, config, setup.settings
            )
            seconds = time.perf_counter() - started
            estimates[point.estimator] = (
                found,
                Totals(
                    frames=1,
                    error_power=sum(
                        map(error_power, responses, (it.impulse_response(config) for it in found))
                    ),
                    channel_power=strength,
                    bound=bound,
                    estimator_iterations=int(found[0].iterations),
                    estimator_seconds=seconds,
                    receiver_seconds=seconds,
                ),
            )
        found, shared = estimates[point.estimator]
        results.append(_detect(setup.detector(point), np.array(grids), found, config, bits))
        results[-1].add(shared)
    return results


def _estimate(
    choice: Method,
    grids: Array,
    truths: list[Channel],
    config: FrameConfig,
    settings: SolverSettings,
) -> list[Channel]:
    if choice.source == PERFECT:
        return truths
    if choice.source == KNOWN_PATHS:
        return [known_paths(*pair, config) for pair in zip(grids, truths, strict=True)]
    return find_estimator(choice, settings)(grids, config)


def _detect(
    choice: Method, grids: Array, channels: list[Channel], config: FrameConfig, bits: Array
) -> Totals:
    if choice.source == NO_DETECTOR:
        return Totals()
    detect, started = ChosenDetector(choice, config), time.perf_counter()
    found = detect(Observation(grids, channels, config.layout))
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
