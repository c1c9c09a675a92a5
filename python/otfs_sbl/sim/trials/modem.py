"""The whole modem: a packet to a burst, through a radio's channel, and back from samples alone."""

import dataclasses
import time
from collections.abc import Sequence

import numpy as np

from ...channels.impairments import Impairments, RadioChannel
from ...dsp.arrays import Array, from_decibels
from ...dsp.estimators import DEFAULT_ESTIMATOR
from ...dsp.frame import FrameConfig
from ...link.air.burst_format import SAMPLES_PER_SYMBOL, burst_format_of
from ...link.network.pattern import bit_errors
from ...link.receiver import Receiver
from ...link.reception.decoding import FrameDecoder, ReceivedFrame
from ...link.transmitter import Transmitter
from ..points import PERFECT, Point
from ..totals import Totals
from .bound import pilot_bound
from .setup import CHANNEL, PAYLOAD, Setup
from .truth import Truth


def modem_trial(setup: Setup, points: Sequence[Point], frame: int) -> list[Totals]:
    scene, rng = points[0].scene, setup.rng(frame, PAYLOAD)
    config = scene.config
    transmitter = Transmitter(config, str(scene.code_rate))
    impairments = Impairments.at_limits(rng, config) if setup.at_limits else Impairments()
    impairments = dataclasses.replace(impairments, **setup.faults, **dict(scene.faults))
    quiet = np.zeros(rng.integers(256, 4096), np.complex64)
    transmitter.frames = frame
    packet = rng.bytes(transmitter.full_packet)
    (burst,) = transmitter.bursts([packet])
    model, channel_rng = setup.model(scene, frame), setup.rng(frame, CHANNEL)
    config = transmitter.plan.config  # in air format 2, with the guard that is announced
    radio = RadioChannel(config, model, scene.snr_db, impairments, channel_rng, scene.antennas)
    # The follower warps time, which the truth cannot replay, and a room outlasts its impulses.
    is_measured = frame < setup.nmse_frames and not config.wave_speed
    least_nmse = _least_nmse(radio, config, scene.snr_db) if is_measured else None
    # A path's gain is its gain at the start of the body.
    start = len(quiet) + transmitter.plan.lead_samples
    body = start + transmitter.burst_format.sample_of(config.prefix_length)
    radio.fading.advance(-body / SAMPLES_PER_SYMBOL)
    sent = np.concatenate((quiet, burst, quiet[:256]))
    truth = Truth(radio, config, sent, start)
    samples = radio.process(sent)
    return [
        _receive(setup, point, samples, packet, truth, is_measured, least_nmse) for point in points
    ]


def _least_nmse(radio: RadioChannel, config: FrameConfig, snr_db: float) -> float | None:
    channels, burst_format = radio.channels(), burst_format_of(config)
    if (error := pilot_bound(channels, config)) is None:
        return None
    noise = burst_format.mean_power / burst_format.level**2 / from_decibels(snr_db)
    return error * noise / max(sum(it.mean_power(config) for it in channels), 1e-30)


def _receive(
    setup: Setup,
    point: Point,
    samples: Array,
    packet: bytes,
    truth: Truth,
    is_measured: bool,
    least_nmse: float | None,
) -> Totals:
    estimator = setup.estimator(point)
    genie = truth.channels if estimator.source == PERFECT else None
    methods = DEFAULT_ESTIMATOR if genie else estimator, setup.detector(point), str(point.effort)
    decoder = FrameDecoder(point.scene.config, *methods, genie, setup.settings, str(point.feedback))
    decoder.measures_noise = is_measured
    frames: list[ReceivedFrame] = []
    receiver = Receiver(decoder, frames.append, antennas=point.scene.antennas, examines=False)
    receiver.is_watched = lambda: is_measured and not genie  # so that the estimate is the final one
    started = time.perf_counter()
    receiver.feed(samples)
    if not any(frame.ok for frame in frames):  # or it would only search the silence
        receiver.finish()
    seconds = time.perf_counter() - started
    # A frame that never got as far as the decoder counts as guesses, half of them wrong.
    decoded = [frame.payload[-len(packet) :] for frame in frames if frame.payload]
    errors = bit_errors(packet, decoded[0]) if decoded else 4 * len(packet)
    error_power = channel_power = 0.0
    for frame in frames:
        if is_measured and frame.aligned and truth.is_burst(frame.aligned):
            error_power, channel_power = truth.errors(frame.aligned, frame.channels)
    return Totals.of_frame(
        error_power=error_power,
        channel_power=channel_power,
        least_error_power=None if least_nmse is None else least_nmse * channel_power,
        frame_errors=int([found for frame in frames for found in frame.packets] != [packet]),
        bits=8 * len(packet),
        bit_errors=errors,
        estimator_iterations=frames[0].channel.iterations if frames else 0,
        receiver_seconds=seconds,
    )
