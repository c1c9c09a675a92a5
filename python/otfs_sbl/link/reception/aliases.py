"""Tells a chirp pilot's paths from their aliases, with the help of the data and the preamble.

To a chirp, one more symbol of delay looks like so many bins less of Doppler. The guard just holds
every Doppler between two such aliases, which is enough for a receiver that knows its carrier.
Ours does not, so it takes the likeliest. A carrier is some rows from the pilot's, which decides the
echoes that share a delay, plus whole steps between aliases, which move all delays alike.
Costs are in nats of likelihood, and add over antennas.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ...dsp.arrays import Array, power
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
    costs, windows = np.zeros(len(shifts)), []  # of each antenna, as [shift, row, delay]
    for row in heard:
        echoes = layout.echoes(layout.waveform.to_grid(row[start:])) / layout.pilot_energy**0.5
        windows.append(echoes.take(shifts[:, None] + rows, axis=0, mode="wrap"))
        held = power(windows[-1][:, is_inside]).sum(axis=(1, 2))
        costs += _fading_costs(windows[-1], row[start:])
        costs -= _OUTSIDE_COST * len(rows) * held / (held.max() + _TINY)

    cuts, middles = _valleys(shifts, costs, abs(step))
    reach = math.ceil(max(abs(low), abs(high)) / abs(step)) + 1
    steps = np.arange(-reach, reach + 1)
    carriers = middles[:, None] + step * steps
    beyond = np.maximum(low - carriers, carriers - high)
    cut, count = np.nonzero(beyond <= max(1, beyond.min()))
    chosen, costs = cuts[cut], costs[cuts[cut]]
    centres = shifts[chosen] + step * steps[count]
    for row, window in zip(heard, windows, strict=True):
        costs += _preamble_costs(config, row, window[chosen], centres, steps[count])
    return float(carriers[cut, count][np.argmin(costs)])


def _rows_of(config: FrameConfig) -> Array:
    """Those of one delay, around the carrier."""
    reach = min(int((abs(config.layout.alias_step) - 1) / 2), config.k_max + WIDEST_MARGIN)
    return np.arange(-reach, reach + 1)


def _fading_costs(windows: Array, body: Array) -> Array:
    """How ill each window predicts the data's power over time.

    Echoes at one delay beat with each other, and those at different delays do not. This tells
    where a diffuse channel's Dopplers end, when no row between two delays is empty.
    """
    beats = min(windows.shape[1] - 1, len(body) // 2)
    times = scipy.fft.next_fast_len(2 * windows.shape[1])
    gains = scipy.fft.ifft(windows, times, axis=1, norm="forward")
    predicted, seen = (
        scipy.fft.rfft(it, norm="forward")[..., 1 : beats + 1]
        for it in (power(gains).sum(axis=2), power(body))
    )
    return np.asarray(beats * np.log(power(predicted - seen).sum(axis=1) + _TINY))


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
    preamble, rows = burst_format_of(config).preamble, _rows_of(config)
    length, noise = len(preamble), _PREAMBLE_NOISE * power(heard).mean() + _TINY
    shifted = sliding_window_view(np.pad(preamble, length), length)

    def turns(dopplers: Array, times: Array) -> Array:
        # Single sines are many times as fast as complex exponentials.
        phases = (2 * np.pi / config.cells * np.outer(dopplers, times)).astype(np.float32)
        return np.cos(phases) + 1j * np.sin(phases)

    tones, costs = turns(rows, np.arange(length)) / math.sqrt(noise), []
    centred = turns(-carriers, np.arange(length)) * heard[:length] / math.sqrt(noise)
    for window, carrier, count, samples in zip(windows, carriers, steps, centred, strict=True):
        delays = np.arange(config.l_max + 1) - count
        gains = window * turns(rows + carrier, -delays)
        echoes = gains @ shifted[np.clip(length - delays, 0, 2 * length)] * tones
        matched = echoes.conj()
        precision, seen = np.eye(len(rows)) + matched @ echoes.T, matched @ samples
        explained = np.vdot(seen, np.linalg.solve(precision, seen)).real
        costs.append(np.linalg.slogdet(precision)[1] - explained)
    return np.array(costs)
