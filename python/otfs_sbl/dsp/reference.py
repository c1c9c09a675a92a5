"""Plain NumPy statements of what the kernels compute: the tests' yardstick, and `bench`'s."""

from collections.abc import Iterator

import numpy as np

from .arrays import Array, power
from .constellation import Constellation
from .detectors.mp import Graph
from .detectors.problem import Problem


def time_varying_taps(problem: Problem) -> dict[int, Array]:
    time = np.arange(problem.config.cells)
    taps: dict[int, Array] = {}
    for gain, delay, doppler in zip(problem.gains, problem.delays, problem.dopplers, strict=True):
        turning = gain * np.exp(2j * np.pi * doppler * (time - delay) / len(time))
        taps[delay] = taps.get(delay, 0) + turning.astype(np.complex64)
    return taps


def apply_taps(taps: dict[int, Array], samples: Array) -> Array:
    return np.sum([gain * np.roll(samples, delay) for delay, gain in taps.items()], axis=0)


def apply_adjoint(taps: dict[int, Array], samples: Array) -> Array:
    return np.sum([np.roll(gain.conj() * samples, -delay) for delay, gain in taps.items()], axis=0)


def _axis_moments(levels: Array, pull: Array, precision: Array) -> tuple[Array, Array]:
    if len(levels) == 2:
        return levels[1] * np.tanh(2 * levels[1] * pull), levels[1] ** 2
    exponents = np.array([2 * level * pull - level**2 * precision for level in levels])
    weights = np.exp(exponents - exponents.max(axis=0))
    weights /= weights.sum(axis=0)
    return np.tensordot(levels, weights, 1), np.tensordot(levels**2, weights, 1)


def moments(constellation: Constellation, pull: Array, precision: Array) -> tuple[Array, Array]:
    """A symbol's mean and mean energy, given observed * precision and the precision."""
    levels = np.unique(constellation.points.real)
    mean, energy = _axis_moments(levels, pull.real, precision)
    if constellation.axes == 1:
        return mean.astype(pull.dtype), energy
    other_mean, other_energy = _axis_moments(levels, pull.imag, precision)
    return mean + np.complex64(1j) * other_mean, energy + other_energy


def amp_iterations(problem: Problem, damping: float) -> Iterator[Array]:
    """The observed grid after each iteration, at the predicted variance."""
    layout, taps = problem.layout, time_varying_taps(problem)

    def to_time(grid: Array) -> Array:
        return np.fft.ifft(grid, axis=0, norm="ortho").ravel().astype(np.complex64)

    received = to_time(problem.grid * problem.scale)
    estimate, doubt = to_time(layout.pilot_grid), problem.data_share
    residual, onsager = np.zeros_like(received), 0.0
    while True:
        residual = received - apply_taps(taps, estimate) + onsager * residual
        matched = (estimate + apply_adjoint(taps, residual)).reshape(problem.config.shape)
        observed = np.fft.fft(matched, axis=0, norm="ortho").astype(np.complex64)
        yield observed
        variance = problem.noise + problem.interference * doubt
        mean, energy = moments(layout.constellation, observed / variance, np.array(1 / variance))
        doubt += damping * (float(np.mean(layout.is_data * (energy - power(mean)))) - doubt)
        estimate += damping * (to_time(layout.is_data * mean + layout.pilot_grid) - estimate)
        onsager = problem.interference * doubt / variance


def mp_iterations(problem: Problem, graph: Graph, damping: float) -> Iterator[tuple[Array, Array]]:
    """Each cell's symbol and variance after each round. Arrays are [tap, row, column]."""
    (n, m), layout = problem.config.shape, problem.layout
    rows, columns = np.mgrid[:n, :m]
    reached = columns + graph.delays[:, None, None]
    targets = (rows + graph.shifts[:, None, None]) % n * m + reached % m
    gains = graph.coefficients[:, None, :] * np.where(reached >= m, graph.wrap[:, None], 1)
    gains = gains.astype(np.complex64)
    strengths, is_data = power(gains), layout.is_data.astype(np.float32)

    def arriving(values: Array) -> Array:
        return np.bincount(targets.ravel(), values.ravel(), n * m).astype(np.float32)

    means, energies = np.zeros_like(gains), np.broadcast_to(is_data, gains.shape)
    while True:
        sent, spread = gains * means, strengths * (energies - power(means))
        residual = graph.received.ravel() - arriving(sent.real) - 1j * arriving(sent.imag)
        weights = 1 / np.maximum((graph.noise + arriving(spread))[targets] - spread, graph.noise)
        pulls, precisions = gains.conj() * (residual[targets] + sent) * weights, strengths * weights
        pull, precision = pulls.sum(axis=0), precisions.sum(axis=0)
        mean, energy = moments(layout.constellation, pull - pulls, precision - precisions)
        means = damping * is_data * mean + (1 - damping) * means
        energies = damping * is_data * energy + (1 - damping) * energies
        yield pull / precision, 1 / precision
