"""Detectors: each takes a grid, a Channel and the configuration, and returns a Detection."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .. import plugins
from ..arrays import Array
from ..channel import Channel
from ..frame import FrameConfig
from ..modulation import checked_grid
from ..waveforms import waveform_of
from . import amp, ep, mp, ofdm
from .problem import Detection, Problem, erasure

Detector = Callable[[Array, Channel, FrameConfig], Detection]

DEFAULT_DETECTOR = "amp"
_FOR_OTFS = {"amp": amp.amp, "mp": mp.mp, "ep": ep.ep, "lmmse": ep.lmmse}
_FOR_OFDM = {"ici": ofdm.ici, "one-tap": ofdm.one_tap}
DETECTORS = (*_FOR_OTFS, *_FOR_OFDM)


def detector_for(choice: str | Detector | None, config: FrameConfig) -> str | Detector:
    """The waveform's default for None. Refuses a detector that is made for other waveforms."""
    waveform = waveform_of(config)
    if choice in DETECTORS and choice not in waveform.detectors:
        raise ValueError(
            f"the {choice} detector does not work on waveform {config.waveform}: "
            f"use one of {', '.join(waveform.detectors)}"
        )
    return waveform.detector if choice is None else choice


def find_detector(choice: str | Detector | None, good_enough: float = 0.0) -> Detector:
    """A built-in detector may stop as soon as its variance is down to `good_enough`."""
    if choice is not None and (own := plugins.resolve("detector", choice, DETECTORS)):
        return partial(_run_own, own)
    return partial(_run_built_in, choice, good_enough)


def _run_built_in(
    choice: str | Detector | None,
    good_enough: float,
    grid: Array,
    channel: Channel,
    config: FrameConfig,
) -> Detection:
    name = str(detector_for(choice, config))
    if not channel.gains.any():
        return erasure(config)
    if name in _FOR_OFDM:
        return _FOR_OFDM[name](grid, channel, config)
    return _FOR_OTFS[name](Problem(grid, channel, config), good_enough)


def _run_own(own: Detector, grid: Array, channel: Channel, config: FrameConfig) -> Detection:
    found = plugins.call("detector", own, Detection, grid, channel, config)
    shape = (config.data_symbols,)
    if (
        np.shape(found.symbols) != shape
        or np.shape(found.variance) not in ((), shape)
        or not (np.isfinite(found.symbols).all() and np.all(np.greater(found.variance, 0)))
    ):
        raise ValueError(
            f"the detector {plugins.name_of(own)} must return {shape[0]} finite symbols, "
            "and one positive variance or one for each"
        )
    return Detection(
        np.asarray(found.symbols, np.complex64), np.asarray(found.variance), found.iterations
    )


def detect(
    grid: Array, channel: Channel, config: FrameConfig, method: str | Detector | None = None
) -> Detection:
    """Recovers the data symbols from a received grid, given a channel at the grid's own gain."""
    return find_detector(method)(checked_grid(grid, config), channel, config)
