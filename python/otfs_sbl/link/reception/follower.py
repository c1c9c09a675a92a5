"""Takes out the stretch of time that motion puts on sound.

In air, a path that shortens by a wavelength turns the carrier by a cycle and arrives one cycle
sooner. So the phase of the pilot's echoes, followed through a burst, also says when each symbol
came. The burst is read again at those times and turned back, and so looks as if nothing had moved.
Paths that move otherwise than the strongest keep the difference, as a Doppler.
"""

import dataclasses

import numpy as np
import scipy.fft

from ...dsp.arrays import Array, power
from ...dsp.frame import FrameConfig
from ...dsp.resampler import INTERPOLATION_REACH, interpolated
from ..air.burst_format import burst_format_of
from .alignment import sampler_of
from .arrival import Burst

_GROWTH = 8  # blocks that a pass adds: a hand at 1 m/s strays by two symbols from a straight line
_LAST_PASSES = 2  # over all blocks, each with the pilot more nearly in one place
_REACH = 6  # symbols around the strongest path, which may drift in the first pass
_LEAST_BLOCKS = 3
_SIGNIFICANT = 6.0  # times the noise: a weaker term of the motion would only add jitter


def steadied(burst: Burst, config: FrameConfig) -> Burst:
    from scipy.interpolate import CubicSpline

    burst_format = burst_format_of(config)
    # Cycles that the carrier has gained by each of the sender's samples. The preamble is a start.
    samples = np.arange(burst.samples.shape[1])
    cycles = burst.frequency / 2 * (samples - 3 * burst_format.chirp_length)  # where it was timed
    block = config.layout.interval
    blocks = config.body_length // block
    passes = [*range(_GROWTH, blocks, _GROWTH), *[blocks] * _LAST_PASSES]
    for count in passes * (blocks >= _LEAST_BLOCKS):
        middles = 2 * (burst_format.body_start + (np.arange(count) + 0.5) * block)
        needed = cycles[: int(middles[-1]) + block + burst_format.pulse.taps]
        left = _cycles_left(_read(burst, needed, config), count, config)
        within = samples.clip(middles[0], middles[-1])
        track = CubicSpline(middles, left, bc_type="natural")
        more = track(within) + track(within, 1) * (samples - within)
        # The preamble is where the timing was taken, and the motion before the body is unknown.
        cycles = cycles + more - np.interp(middles[0], samples, more)
    steady = _read(burst, cycles, config)
    mean = float(cycles[-1] - cycles[0]) * 2 / len(samples)
    return dataclasses.replace(steady, followed=mean)


def _read(burst: Burst, cycles: Array, config: FrameConfig) -> Burst:
    count, margin = len(cycles), 2 * INTERPOLATION_REACH
    places = np.arange(count) - 2 * config.stretch_at(1) * cycles
    places = places.clip(-INTERPOLATION_REACH, burst.samples.shape[1]) + margin
    turn = np.exp(-2j * np.pi * cycles).astype(np.complex64)
    rows = [interpolated(np.pad(row, margin), places) * turn for row in burst.samples]
    return dataclasses.replace(burst, samples=np.array(rows), frequency=0.0)


def _cycles_left(burst: Burst, blocks: int, config: FrameConfig) -> Array:
    """By how much the pilot's echoes have turned at each block, without what may be noise."""
    burst_format, block = burst_format_of(config), config.layout.interval
    pilots = config.layout.pilot_body[: blocks * block].reshape(blocks, block).conj()
    reach = 2 * min(_REACH, config.l_max)
    starts = 2.0 * burst_format.body_start + np.arange(-reach, reach + 1)
    echoes = []
    for row, condition in zip(burst.samples, burst.conditions, strict=True):
        heard = sampler_of(burst_format.pulse, row, condition)(0, 0, starts, pilots.size)
        echoes.append(np.einsum("tbs,bs->tb", heard.reshape(-1, blocks, block), pilots))
    taps = np.concatenate(echoes)
    # Each tap counts by its power, so that those with only noise drop out.
    products = taps[:, 1:] * taps[:, :-1].conj()
    weights = power(taps).sum(axis=1)
    steps = np.angle(weights @ products) / (2 * np.pi)
    steps = np.unwrap(steps, period=1)
    # The turns' noise is white, once the straight line between their ends is taken out.
    turns = np.append(0, np.cumsum(steps))
    line = np.polyval(np.polyfit(np.arange(blocks), turns, 1), np.arange(blocks))
    terms = scipy.fft.dct(turns - line, norm="ortho")
    noise = np.median(terms[blocks // 2 :] ** 2) / 0.455  # the median of a squared Gaussian
    return np.asarray(
        line + scipy.fft.idct(terms * (terms**2 > _SIGNIFICANT * noise), norm="ortho")
    )
