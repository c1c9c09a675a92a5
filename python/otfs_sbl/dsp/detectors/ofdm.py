"""OFDM's detectors for a grid without a code. The equalisers are those of the coded receiver."""

import numpy as np

from ..arrays import Array, power
from ..channel import Channel
from ..erasures import Erasures
from ..feedback import ofdm
from ..feedback.observation import Observation
from ..frame import FrameConfig
from ..waveforms import waveform_of
from ..waveforms.ofdm import transform_rows
from .problem import Detection

_MOST_ROUNDS = 8
_SETTLED = 0.02  # of the variance: how far the symbols may still move


def _observe(grid: Array, channel: Channel, config: FrameConfig) -> Observation:
    """A grid has lost its prefixes, which is to say that they are erased."""
    waveform = waveform_of(config)
    body = waveform.split_adjoint(transform_rows(grid, to_time=True))
    heard = waveform.split_adjoint(np.ones(grid.shape, np.float32))
    return Observation(body[None], [channel], config, Erasures(in_time=heard[None]))


def one_tap(grid: Array, channel: Channel, config: FrameConfig) -> Detection:
    return ofdm.one_tap(_observe(grid, channel, config))


def ici(grid: Array, channel: Channel, config: FrameConfig) -> Detection:
    """Expectation propagation, with the constellation in the decoder's place."""
    seen = _observe(grid, channel, config)
    equaliser = ofdm.IciCanceller(seen)
    found, rounds, moved = equaliser.detect(), 1, np.inf
    while rounds < _MOST_ROUNDS and moved > _SETTLED:
        equaliser.learn(found, config.layout.constellation.soften(found.symbols, found.variance))
        # Not `cancel`: with no header to check it against, the noise stays as it was given.
        assert equaliser.sent is not None
        equaliser.residual = seen.residual(equaliser.sent)
        before, found, rounds = found, equaliser.detect(), rounds + 1
        moved = float(np.mean(power(found.symbols - before.symbols) / found.variance))
    return Detection(found.symbols, found.variance, rounds)
