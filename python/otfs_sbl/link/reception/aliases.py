"""Tells a chirp pilot's paths from their aliases, with the help of the data and the preamble.

To a chirp, one more symbol of delay looks like so many bins less of Doppler. The guard just holds
every Doppler between two such aliases, which is enough for a receiver that knows its carrier.
Ours does not, so it takes the likeliest. A carrier is some rows from the pilot's, which decides the
echoes that share a delay, plus whole steps between aliases, which move all delays alike.
Costs are in nats of likelihood, and add over antennas.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.blas import cherk, ztrsv
from scipy.linalg.lapack import zpotrf

from ... import _kernels
from ...dsp.arrays import Array, frozen, mean_power, power
from ...dsp.frame import FrameConfig
from ...dsp.pilots.layout import WIDEST_MARGIN
from ..air.burst_format import burst_format_of

# For a mean row's power outside the guard. On EVA and TDL-C at 500 km/h, 8 to 40 serve alike.
_OUTSIDE_COST = 20.0
_PLATEAU = 4.0  # costs within this of the least are as good. At 16, weak paths get cut off
# So many are checked against the preamble, if within this of the least cost. More change nothing.
_MOST_CUTS, _HOPELESS = 4, 40.0
# Of the power heard: noise, and the echoes' errors. The preamble is long, so 0.1 serves as well.
_PREAMBLE_NOISE = 0.3
_TINY = 1e-20  # for a silent antenna


def true_carrier(config: FrameConfig, heard: Sequence[Array], low: float, high: float) -> float:
    """The middle of the paths' Dopplers, from about `low` to `high` bins.

    `heard` is each antenna's burst at the symbol rate, from its preamble to the end of its body.
    """
    layout, start = config.layout, burst_format_of(config).body_start
    step, rows = layout.alias_step, _rows_of(config)
    carriers = np.arange(math.floor(low), math.ceil(high) + 1)
    shifts = np.unique(np.round(carriers - np.round(carriers / step) * step).astype(int))
    # A path on the last row may as well be the next delay's first, so that row counts as outside.
    is_inside = abs(rows) <= max(min(config.k_max, rows[-1] - 1), 0)
    span, starts = np.arange(shifts[0] + rows[0], shifts[-1] + rows[-1] + 1), shifts - shifts[0]
    places = starts[:, None] + np.arange(len(rows))  # of each shift's window, in the span
    costs, strips = np.zeros(len(shifts)), []  # each antenna's span, as [row, delay]
    for row in heard:
        echoes = layout.echoes(layout.waveform.to_grid(row[start:])) / layout.pilot_energy**0.5
        strips.append(echoes.take(span, axis=0, mode="wrap").astype(np.complex64))
        held = power(strips[-1]).sum(axis=1)[places[:, is_inside]].sum(axis=1)
        costs += _fading_costs(strips[-1], starts, len(rows), row[start:])
        costs -= _OUTSIDE_COST * len(rows) * held / (held.max() + _TINY)

    cuts, middles = _valleys(shifts, costs, abs(step))
    reach = math.ceil(max(abs(low), abs(high)) / abs(step)) + 1
    steps = np.arange(-reach, reach + 1)
    carriers = middles[:, None] + step * steps
    beyond = np.maximum(low - carriers, carriers - high)
    cut, count = np.nonzero(beyond <= max(1, beyond.min()))
    chosen, costs = cuts[cut], costs[cuts[cut]]
    centres = shifts[chosen] + step * steps[count]
    for row, strip in zip(heard, strips, strict=True):
        costs += _preamble_costs(config, row, strip[places[chosen]], centres, steps[count])
    return float(carriers[cut, count][np.argmin(costs)])


def _rows_of(config: FrameConfig) -> Array:
    """Those of one delay, around the carrier."""
    reach = min(int((abs(config.layout.alias_step) - 1) / 2), config.k_max + WIDEST_MARGIN)
    return np.arange(-reach, reach + 1)


def _fading_costs(strip: Array, starts: Array, height: int, body: Array) -> Array:
    """How ill the `height` rows from each start on predict the data's power over time.

    Echoes at one delay beat with each other, and those at different delays do not. This tells
    where a diffuse channel's Dopplers end, when no row between two delays is empty.
    """
    beats, rows = np.arange(1, min(height - 1, len(body) // 2) + 1), np.arange(len(strip))[:, None]
    # A window's beat is the sum of those of all its pairs of rows that are so far apart.
    pairs = (strip.conj() @ strip.T)[rows, np.minimum(rows + beats, len(strip) - 1)]
    sums = np.zeros((len(strip) + 1, len(beats)), complex)
    np.cumsum(pairs, axis=0, dtype=complex, out=sums[1:])
    predicted = sums[starts[:, None] + height - beats, beats - 1] - sums[starts]
    seen = scipy.fft.rfft(power(body), norm="forward")[beats]
    return np.asarray(len(beats) * np.log(power(predicted - seen).sum(axis=1) + _TINY))


def _valleys(shifts: Array, costs: Array, period: float) -> tuple[Array, Array]:
    """The lowest valleys of the costs: the index of each one's best shift, and its floor's middle.

    The middle leaves the most room on either side.
    """
    apart = (shifts - shifts[:, None] + period / 2) % period - period / 2  # [from, to]
    is_ridge = costs > costs[:, None] + _PLATEAU
    before = apart.max(axis=1, where=is_ridge & (apart < 0), initial=-period, keepdims=True)
    after = apart.min(axis=1, where=is_ridge & (apart > 0), initial=period, keepdims=True)
    is_floor, order = (before < apart) & (apart < after), np.argsort(costs, kind="stable")
    lowest = np.where(is_floor, costs, np.inf).argmin(axis=1)
    cuts = order[lowest[order] == order][:_MOST_CUTS]
    cuts = cuts[costs[cuts] <= costs.min() + _HOPELESS]
    return cuts, shifts[cuts] + apart[cuts].mean(axis=1, where=is_floor[cuts])


def _preamble_costs(
    config: FrameConfig, heard: Array, windows: Array, carriers: Array, steps: Array
) -> Array:
    """How unlikely the preamble is, if each row of a window comes in it with a Gaussian gain.

    A diffuse channel's phases cannot be followed beyond the body, so they are not predicted.
    """
    (shifted, tones), rows = _preamble_tables(config), _rows_of(config)
    length, scale = tones.shape[1], 1 / math.sqrt(_PREAMBLE_NOISE * mean_power(heard) + _TINY)
    centred = _turns(config, -carriers[:, None] * np.arange(length)) * (heard[:length] * scale)
    delays = np.arange(config.l_max + 1) - steps[:, None]
    gains = windows * _turns(config, -(rows + carriers[:, None])[..., None] * delays[:, None])
    costs = []
    starts = np.minimum(np.maximum(length - delays, 0), 2 * length)
    for each, start, samples in zip(gains * scale, starts, centred, strict=True):
        echoes = _kernels.times(each @ shifted[start], tones)
        precision = cherk(1, echoes.T, trans=2, lower=True) + np.eye(len(rows))
        root = zpotrf(precision, lower=True)[0]
        explained = power(ztrsv(root, (echoes @ samples.conj()).conj(), lower=True)).sum()
        costs.append(2 * np.log(root.diagonal().real).sum() - explained)
    return np.array(costs)


@lru_cache(maxsize=16)
def _preamble_tables(config: FrameConfig) -> tuple[Array, Array]:
    """The preamble, from its length late to as much early, and each row's tone over it."""
    length = len(preamble := burst_format_of(config).preamble)
    tones = _turns(config, np.outer(_rows_of(config), np.arange(length)))
    return sliding_window_view(np.pad(preamble, length), length), frozen(tones)


def _turns(config: FrameConfig, products: Array) -> Array:
    """Of Dopplers and times. Single sines are many times as fast as complex exponentials."""
    phases = (2 * np.pi / config.cells * products).astype(np.float32)
    return np.asarray(np.cos(phases) + 1j * np.sin(phases))
