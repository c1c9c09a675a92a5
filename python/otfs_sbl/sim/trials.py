"""One frame through the channel, for every receiver that is being compared.

A frame's draws depend only on the seed and the frame's number, so they are the same at every
point, on any worker, and after a resume.
"""

import dataclasses
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..dsp.arrays import Array, complex_noise, from_decibels
from ..dsp.channel import Channel, error_power, response_power
from ..dsp.constellation import CONSTELLATIONS
from ..dsp.detectors import find_detector
from ..dsp.estimators import find_estimator
from ..dsp.estimators.on_grid import estimate_on_grid
from ..dsp.frame import FrameConfig
from ..dsp.layout import demap
from ..dsp.modulation import demodulate, modulate_frame
from ..link.impairments import Impairments, RadioChannel
from ..link.network.pattern import bit_errors
from ..link.receiver import receive
from ..link.transmitter import Transmitter
from .genies import known_paths
from .sweep import NO_DETECTOR, Point, Sweep
from .totals import Totals

_TOLD_THE_NOISE = ("threshold", "omp")
_CHANNEL, _PAYLOAD, _NOISE = range(3)


class Trials:
    """Holds the user's callables themselves, so that a remote worker needs none of their files."""

    def __init__(self, sweep: Sweep) -> None:
        self._model, self._seed, self._impaired = sweep.channel, sweep.seed, sweep.impairments
        self._estimators, self._detectors = sweep._estimators(), sweep._detectors()
        self._settings = sweep._settings()

    def run(self, points: Sequence[Point], frames: range) -> list[list[Totals]]:
        """[frame][point], for points that share their configuration, code rate and SNR."""
        trial = self._coded if points[0].code_rate else self._uncoded
        return [trial(points, frame) for frame in frames]

    def _rng(self, frame: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(frame, purpose)))

    def _uncoded(self, points: Sequence[Point], frame: int) -> list[Totals]:
        config, snr = points[0].config, from_decibels(points[0].snr_db)
        constellation = CONSTELLATIONS[config.constellation]
        truth = self._model.draw(config, self._rng(frame, _CHANNEL))
        truth = dataclasses.replace(truth, noise_variance=1 / snr)
        bits = self._rng(frame, _PAYLOAD).integers(0, 2, config.data_bits, np.uint8)
        sent = modulate_frame(constellation.map(bits), config)
        received = truth.apply(sent, config)[config.prefix_length :]
        received += complex_noise(self._rng(frame, _NOISE), config.cells, 1 / snr)
        grid = demodulate(received, config.shape)
        response = truth.impulse_response(config)
        strength = response_power(response)
        bound = float(constellation.bit_error_rate(snr * strength))

        estimates, results = {}, []
        for name in dict.fromkeys(point.estimator for point in points):
            started = time.perf_counter()
            estimate = self._estimate(self._estimators[name], grid.copy(), truth, config)
            seconds = time.perf_counter() - started
            estimates[name] = (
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
        for point in points:
            estimate, shared = estimates[point.estimator]
            results.append(self._detect(point, grid.copy(), estimate, bits))
            results[-1].add(shared)
        return results

    def _estimate(self, choice: Any, grid: Array, truth: Channel, config: FrameConfig) -> Channel:
        if choice == "perfect":
            return truth
        if choice == "known-paths":
            return known_paths(grid, truth, config)
        if choice in _TOLD_THE_NOISE:
            return estimate_on_grid(grid, config, choice, self._settings, truth.noise_variance)
        return find_estimator(choice, self._settings)(grid, config)

    def _detect(self, point: Point, grid: Array, estimate: Channel, bits: Array) -> Totals:
        if point.detector == NO_DETECTOR:
            return Totals()
        started = time.perf_counter()
        found = find_detector(self._detectors[point.detector])(grid, estimate, point.config)
        seconds = time.perf_counter() - started
        errors = np.count_nonzero((demap(found.symbols, found.variance, point.config) < 0) != bits)
        return Totals(
            frame_errors=int(errors > 0),
            bits=len(bits),
            bit_errors=int(errors),
            squared_errors=int(errors) ** 2,
            detector_iterations=int(found.iterations),
            detector_seconds=seconds,
            receiver_seconds=seconds,
        )

    def _coded(self, points: Sequence[Point], frame: int) -> list[Totals]:
        config, rng = points[0].config, self._rng(frame, _PAYLOAD)
        transmitter = Transmitter(config, str(points[0].code_rate))
        impairments = Impairments.at_limits(rng) if self._impaired else Impairments()
        quiet = np.zeros(rng.integers(256, 4096), np.complex64)
        transmitter.frames = frame
        packet = rng.bytes(transmitter.full_packet)
        (burst,) = transmitter.bursts([packet])
        channel = RadioChannel(
            config, self._model, points[0].snr_db, impairments, self._rng(frame, _CHANNEL)
        )
        samples = channel.process(np.concatenate((quiet, burst, quiet[:256])))
        return [self._receive(point, samples, packet) for point in points]

    def _receive(self, point: Point, samples: Array, packet: bytes) -> Totals:
        choice = self._estimators[point.estimator]
        estimator = choice if callable(choice) else find_estimator(choice, self._settings)
        started = time.perf_counter()
        frames = list(receive(samples, point.config, estimator, self._detectors[point.detector]))
        seconds = time.perf_counter() - started
        # A frame that never got as far as the decoder counts as guesses, half of them wrong.
        decoded = [frame.payload[-len(packet) :] for frame in frames if frame.payload]
        errors = bit_errors(packet, decoded[0]) if decoded else 4 * len(packet)
        return Totals(
            frames=1,
            frame_errors=int([found for frame in frames for found in frame.packets] != [packet]),
            bits=8 * len(packet),
            bit_errors=errors,
            squared_errors=errors**2,
            estimator_iterations=frames[0].channel.iterations if frames else 0,
            receiver_seconds=seconds,
        )
