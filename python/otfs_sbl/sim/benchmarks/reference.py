"""Plain NumPy statements of what the detectors compute: the tests' yardstick, and `bench`'s."""

from collections.abc import Iterator

import numpy as np

from ...dsp.arrays import Array, power
from ...dsp.constellation import Constellation
from ...dsp.detectors.mp import Graph
from ...dsp.observation import Observation
from ...dsp.pilots import Layout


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


def amp_iterations(seen: Observation) -> Iterator[tuple[Array, float]]:
    """The data symbols and their variance after each round, undamped, for one antenna and `rcp`."""
    layout, waveform, (size, *_) = seen.layout, seen.waveform, seen.block_size()
    taps, noise = seen.channels[0].impulse_response(waveform), seen.noise[0]
    starts = np.arange(0, waveform.cells, size // 2)
    places = (starts[:, None] + np.arange(size)) % waveform.cells
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    impulses = np.zeros((len(starts), size), complex)
    for delay, gain in taps.items():
        impulses[:, delay] = gain[places[:, size // 2]]
    responses = np.fft.fft(impulses)
    means, variance = np.zeros(layout.data_symbols, complex), 1.0
    while True:
        sent = np.fft.ifft(layout.grid_of(means), axis=0, norm="ortho").ravel()
        left = seen.samples[0] - sum(gain * np.roll(sent, delay) for delay, gain in taps.items())
        weights = responses.conj() / (power(responses) + noise / variance)
        blocks = np.fft.ifft(np.fft.fft(left[places] * window) * weights) * window
        correction = np.zeros(waveform.cells, complex)
        np.add.at(correction, places, blocks)
        grid = np.fft.fft(correction.reshape(waveform.shape), axis=0, norm="ortho")
        bias = float(np.mean(weights * responses).real)
        symbols, error = means + grid[layout.is_data] / bias, variance * (1 / bias - 1)
        yield symbols, error
        mean, energy = moments(layout.constellation, symbols / error, np.array(1 / error))
        ratio = min(float(np.mean(energy - power(mean))) / error, 1 / (1 + error))
        means, variance = (
            (mean - ratio * symbols) / (1 - ratio),
            max(ratio * error / (1 - ratio), 1e-5),
        )


def mp_iterations(graph: Graph, layout: Layout, damping: float) -> Iterator[tuple[Array, Array]]:
    """Each cell's symbol and variance after each round. Arrays are [tap, row, column]."""
    n, m = layout.waveform.shape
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
