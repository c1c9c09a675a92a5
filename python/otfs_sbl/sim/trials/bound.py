"""The Cramér-Rao bound on a channel estimate from the pilot.

Each path's gain is unknown, and so are its Doppler, its delay and its Doppler rate, unless the
first two lie on the grid or the last is zero. The data is taken as known and cancelled, so the
bound holds for every pilot. With F the Fisher information of those unknowns, and G the Gram matrix
of the impulse response's derivatives by them, the mean squared error is at least trace(G F⁻¹).
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...dsp.arrays import Array, power
from ...dsp.channel import Channel, pulse_taps
from ...dsp.frame import FrameConfig
from ...dsp.pulses import raised_cosine

_MOST_PATHS = 48  # a diffuse path has more rays than this, and no unbiased estimate resolves them
_NODES_A_BIN = 6  # in time, for each Doppler bin of the guard. More change under 0.02 dB
_NUDGE = 1e-4  # of a delay, for its derivative
_RESOLVED = 1e-9  # of the information: a weaker combination of unknowns is lost to rounding


def pilot_bound(channels: Sequence[Channel], config: FrameConfig) -> float | None:
    """The squared error over all antennas, in noise of variance 1. None if there is no bound."""
    if len(channels[0].gains) > _MOST_PATHS or not config.pilot_energy:
        return None
    return _bound(
        config, tuple(tuple(map(tuple, (*it.paths.values(), it.rates))) for it in channels)
    )


@lru_cache(maxsize=2048)  # every SNR of a sweep has the same draws
def _bound(config: FrameConfig, each: tuple[tuple[Any, ...], ...]) -> float:
    channels = [Channel(it[0], it[1], it[2], doppler_rates=it[3]) for it in each]
    first, waveform = channels[0], config.layout.waveform
    unknowns = list(_unknowns(first, config.excess_band))
    paths, orders, is_gain = (np.array([it[index] for it in unknowns]) for index in range(3))
    taps = np.unique(np.concatenate([it[3] for it in unknowns]))
    weights = np.zeros((len(taps), len(unknowns)))
    for column, (*_, own, values) in enumerate(unknowns):
        weights[np.searchsorted(taps, own), column] = values

    def over_time(times: Array) -> Array:
        """[time, unknown]: each derivative is this times its taps' `weights`."""
        frames = times[:, None] / config.cells
        turns = (first.dopplers + first.rates * frames / 2) * frames
        return (
            np.exp(2j * np.pi * turns)[:, paths] * (1j ** (orders > 0)) * (frames - 0.5) ** orders
        )

    middles, sent_at, covariances = _pilot_over_time(config, tuple(taps))
    heard = over_time(sent_at)
    # The sum over time of conj(heard_i) heard_j weights_i' covariance weights_j, as two products.
    right = (covariances.reshape(-1, len(taps)) @ weights).reshape(len(heard), len(taps), -1)
    summed = heard.conj().T @ (right * heard[:, None]).reshape(len(heard), -1)
    information = 2 * (summed.reshape(-1, *weights.shape) * weights.T[..., None]).sum(axis=1)
    # A waveform weighs the errors by a function of time, and one of delay.
    shares = power(waveform.weighed(np.ones((len(middles), 1)), middles)).sum(axis=1)
    filtered = waveform.weighed(weights.T, np.full(len(unknowns), middles[np.argmax(shares)]))
    turning, shares = over_time(middles), shares / shares.sum() / shares.max()
    errors = ((turning.conj().T * shares) @ turning) * (filtered.conj() @ filtered.T)

    # From the real unknowns to each antenna's derivatives. Only the gains are an antenna's own.
    unit, own = np.eye(len(unknowns)), _own_gains(len(channels), int(is_gain.sum()))
    fisher = gram = np.zeros(())
    for parts, channel in zip(own, channels, strict=True):
        shared = (unit * channel.gains[paths])[:, ~is_gain]
        mixing = np.hstack((unit[:, is_gain] @ parts, shared))
        fisher = fisher + (mixing.conj().T @ information @ mixing).real
        gram = gram + (mixing.conj().T @ errors @ mixing).real
    sizes = np.sqrt(np.maximum(fisher.diagonal(), 1e-30))
    norms = np.outer(sizes, sizes)
    return float(np.sum(np.linalg.pinv(fisher / norms, _RESOLVED, hermitian=True) * gram / norms))


@lru_cache(maxsize=8)
def _own_gains(antennas: int, paths: int) -> Array:
    """[antenna, path, unknown]: its gains, from the real and imaginary parts of everyone's."""
    return np.kron(np.eye(antennas * paths), [1, 1j]).reshape(antennas, paths, -1)


def _unknowns(channel: Channel, roll_off: float) -> Iterator[tuple[int, int, bool, Array, Array]]:
    """Its path, its derivative's power of time, whether it is the gain, and its taps' weights."""
    for path, delay in enumerate(channel.delays):
        taps, weights = pulse_taps(delay, roll_off)
        yield path, 0, True, taps, weights
        for order in (1, 2) if channel.rates[path] else (1,) if channel.dopplers[path] % 1 else ():
            yield path, order, False, taps, weights
        if delay % 1:
            yield path, 0, False, taps, _slope(delay, roll_off)


@lru_cache(maxsize=256)  # a profile's delays are the same in every draw
def _slope(delay: float, roll_off: float) -> Array:
    taps, _ = pulse_taps(delay, roll_off)
    late, early = (raised_cosine(taps - delay + it, roll_off) for it in (-_NUDGE, _NUDGE))
    return np.asarray(late / np.linalg.norm(late) - early / np.linalg.norm(early)) / _NUDGE


@lru_cache(maxsize=8)
def _pilot_over_time(config: FrameConfig, taps: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """For each stretch of time: its middle, that of its pilots, and their covariance by tap."""
    pilot = config.layout.pilot_body
    stretches = np.array_split(
        np.arange(len(pilot)), min(_NODES_A_BIN * (config.k_max + 4), len(pilot))
    )
    middles, sent_at, covariances = [], [], []
    for times in stretches:
        delayed = pilot.take(times[:, None] - taps, mode="wrap").astype(complex)
        energies = power(delayed).sum(axis=1) + 1e-30
        middles.append(times[len(times) // 2])
        sent_at.append(np.average(times, weights=energies))
        covariances.append(delayed.conj().T @ delayed)
    return np.array(middles), np.array(sent_at), np.array(covariances)
