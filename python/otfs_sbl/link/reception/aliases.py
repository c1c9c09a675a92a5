"""Tells a chirp pilot's paths from their aliases, with the help of the preamble.

To a chirp, one more symbol of delay looks like so many bins less of Doppler. The guard just holds
every Doppler between two such aliases, which is enough for a receiver that knows its carrier.
Ours does not, so any of the paths that it finds may be an alias. But each choice of the carrier
predicts another preamble, and only the right one predicts what was received.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ... import _kernels
from ...dsp.arrays import Array, power, sum_of_tones
from ...dsp.estimators.off_grid import ALIAS_LEAKS, fit_paths
from ...dsp.frame import FrameConfig
from ...dsp.pilots.sounding import Sounding
from ...dsp.sparse.settings import SolverSettings
from ..air.burst_format import burst_format_of

_MOST_PATHS = 192  # they bound the work, and hold most of a diffuse channel's power
_STEP = 0.5  # bins between the carriers that are tried
# Misfits within this many noise variances of the least are as good. A false path changes the misfit
# by about three.
_PLATEAU = 8.0


def true_carrier(config: FrameConfig, heard: Sequence[Array], low: float, high: float) -> float:
    """The middle of the paths' Dopplers, from `low` to `high` bins.

    `heard` is each antenna's burst at the symbol rate, from its preamble to the end of its body.
    """
    shift = _between_paths(config, _soundings(config, heard))
    frequency, start = np.array([-shift / config.cells]), burst_format_of(config).body_start
    turn = sum_of_tones(np.ones(1), frequency, -start, len(heard[0]))
    return shift + _by_preamble(
        config, [_kernels.times(row, turn) for row in heard], low - shift, high - shift
    )


def _soundings(config: FrameConfig, heard: Sequence[Array]) -> list[Sounding]:
    layout, start = config.layout, burst_format_of(config).body_start
    return [Sounding(layout.waveform.to_grid(row[start:]), layout) for row in heard]


def _between_paths(config: FrameConfig, soundings: list[Sounding]) -> int:
    """The shift that puts the window's edges furthest from any path that they could cut."""
    width = abs(config.layout.alias_step)
    rows = np.arange(-int(width / 2), int(width / 2) + 1)
    profile = sum(power(it.all_echoes.take(rows, 0, mode="wrap")).sum(axis=1) for it in soundings)
    apart = (rows - rows[:, None]) % width - width / 2  # [shift, row], from the edge
    return int(rows[np.argmin(1 / (1 + apart**2) @ profile)])


def _turning(dopplers: Array, times: Array, gains: Array) -> Array:
    """Tones as [Doppler, time]. Single sines are many times as fast as complex exponentials."""
    phases = np.outer(2 * np.pi * dopplers.astype("f4"), times.astype("f4"))
    phases += np.angle(gains).astype("f4")[:, None]
    tones, sizes = np.empty(phases.shape, np.complex64), abs(gains).astype("f4")[:, None]
    tones.real, tones.imag = sizes * np.cos(phases), sizes * np.sin(phases)
    return tones


def _by_preamble(config: FrameConfig, heard: Sequence[Array], low: float, high: float) -> float:
    layout, burst_format = config.layout, burst_format_of(config)
    step, half = layout.alias_step, burst_format.chirp_length
    channels = fit_paths(_soundings(config, heard), SolverSettings(), ALIAS_LEAKS[0])
    carriers, width = np.arange(low, high + _STEP, _STEP), abs(step)
    ends = np.round(np.sort([low, high]) / step + np.array([-1, 1]) * np.sign(step))
    steps = np.arange(ends.min(), ends.max() + 1, dtype=int)[:, None]
    # The preamble's pseudo-random half, which has no aliases and lies nearest to the pilot.
    places = np.arange(half, 2 * half)
    times = (places - burst_format.body_start) / config.cells
    shifted = sliding_window_view(np.pad(burst_format.preamble, (half + 1, half)), half)
    misfits = np.zeros(len(carriers))
    for row, found in zip(heard, channels, strict=True):
        kept = np.argsort(-abs(found.gains))[:_MOST_PATHS]
        delays, dopplers = (
            found.delays[kept].astype(int) - steps,
            found.dopplers[kept] + step * steps,
        )
        gains = found.gains[kept] * layout.alias_gains(found.dopplers[kept], steps)
        gains *= np.exp(-2j * np.pi * dopplers * delays / config.cells)
        # A carrier's window holds one alias of each path. The prediction changes where one leaves
        # it and the next comes in, so only the aliases that any window holds are worked out.
        order = np.argsort(dopplers, axis=None)
        edges = np.searchsorted(
            dopplers.ravel()[order], np.add.outer([-width / 2, width / 2], carriers)
        )
        used, edges = order[edges.min() : edges.max()], edges - edges.min()
        echoes = shifted[np.clip(2 * half + 1 - delays.ravel()[used], 0, len(shifted) - 1)]
        echoes = _kernels.times(
            echoes, _turning(dopplers.ravel()[used], times, gains.ravel()[used])
        )
        sums = np.zeros((len(used) + 1, half), np.complex64)
        np.cumsum(echoes.view(np.float32), axis=0, out=sums[1:].view(np.float32))
        predicted = sums[edges[1]] - sums[edges[0]]
        misfit = power(row[places] - predicted).sum(axis=1)
        misfits += misfit / max(misfit.min() / half, 1e-12)
    # The middle of the run around the best leaves the most room on either side.
    best = int(np.argmin(misfits))
    worse = np.r_[-1, np.flatnonzero(misfits > misfits[best] + _PLATEAU), len(carriers)]
    after = np.searchsorted(worse, best)
    return float(carriers[worse[after - 1] + 1] + carriers[worse[after] - 1]) / 2
