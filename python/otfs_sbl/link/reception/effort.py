"""When the receiver's loop stops. It counts steps and never reads a clock, so results repeat."""

import math
from typing import NamedTuple

from ...dsp.frame import FrameConfig
from ...dsp.observation import Observation


class Limits(NamedTuple):
    """For one frame. A step is a further round, or an estimate of the channel from the data."""

    steps: int
    decoder_iterations: int  # of every codeword, over all rounds
    patience: int  # rounds in a row that gain nothing
    refinement_interval: int  # rounds, when nothing speaks against the first estimate
    fits_rays: bool = False  # in the estimates from the data. It takes as long as several rounds
    gives_up: bool = True  # on a frame whose rounds gain only a little


# By the bits of a symbol. With these, the hardest frames of each mode take about the same time.
_LIVE = {
    1: Limits(7, 60, 2, 2),
    2: Limits(6, 45, 2, 2),
    4: Limits(3, 26, 2, 2),
    6: Limits(3, 20, 2, 2),
    8: Limits(2, 16, 2, 2),
}
# Its weaker pilot and its code leave more to the loop. At 64-QAM these gain about 1.5 dB.
_FORMAT_2_STEPS, _FORMAT_2_ITERATIONS = 2, 16
_BEST = Limits(100, 1000, 8, 3, fits_rays=True)  # nearly every frame ends long before
_BEST_IN_FORMAT_2 = _BEST._replace(refinement_interval=2)  # with its weak pilot, that gains 0.02 dB
# A burst of audio takes seconds.
_LIVE_AUDIO = Limits(24, 200, 4, 3, fits_rays=True, gives_up=False)
_BEST_AUDIO = _BEST._replace(gives_up=False)
# What the frame has already cost, if interference was erased, and if its channel is diffuse.
# A mostly diffuse one counts twice from 16-QAM up, if the pilot is format 1's strong one in a
# guard, under no window. That saves a quarter of the time on ETU with a Jakes spectrum, and as many
# frames arrive. With other pilots or a window, fewer would.
_CLEANING_STEPS, _DIFFUSE_STEPS = 2, 1
_DIFFUSE_PATHS = 12  # a delay: more than are ever fitted as rays
_MOSTLY_DIFFUSE_PATHS = 40  # at preset `air`, over half of the delays then are
# Of conjugate gradients, in each pass of an exact equaliser. With OFDM, shaped pulses and `ep` on
# 64-QAM from 20 to 45 dB, even 8 lose no frame.
_LIVE_SOLVER_STEPS = 12


def solver_steps_of(effort: str, config: FrameConfig) -> float:
    return _LIVE_SOLVER_STEPS if effort == "live" and not config.centre else math.inf


def limits_of(effort: str, bits: int, seen: Observation) -> Limits:
    config = seen.layout.config
    if config.centre and effort == "live":
        return _LIVE_AUDIO
    best = _BEST_AUDIO if config.centre else _BEST if config.air_format == 1 else _BEST_IN_FORMAT_2
    limits = _LIVE[bits] if effort == "live" else best
    if effort == "live" and bits > 2 and config.air_format == 2:
        limits = limits._replace(
            steps=limits.steps + _FORMAT_2_STEPS,
            decoder_iterations=limits.decoder_iterations + _FORMAT_2_ITERATIONS,
        )
    paths = len(seen.channels[0].gains) / (config.l_max + 1)
    is_diffuse = paths > _DIFFUSE_PATHS
    is_plain = seen.waveform.is_orthogonal and not seen.waveform.extension
    is_well_sounded = config.air_format == 1 and seen.layout.guards and is_plain
    counts_twice = bits > 2 and paths > _MOSTLY_DIFFUSE_PATHS and bool(is_well_sounded)
    spent = _CLEANING_STEPS * bool(seen.erasures) + _DIFFUSE_STEPS * (is_diffuse + counts_twice)
    if not spent:
        return limits
    return limits._replace(
        steps=limits.steps - spent, fits_rays=limits.fits_rays and not is_diffuse
    )
