"""Message passing on every edge of the delay-Doppler graph (Raviteja et al. 2018)."""

import math
from dataclasses import dataclass

import numpy as np

from ... import _kernels
from ..arrays import Array, power, round_up
from ..estimators.pilot_model import doppler_response
from ..waveforms import waveform_of
from .problem import Detection, Problem

MAX_EDGES = 2**25  # 200 MB of messages; weaker taps beyond it count as noise
MAX_ITERATIONS = 40
DAMPING = 0.7
_DENSE_DAMPING = 0.45  # 16- and 64-QAM diverge at the other
_PATIENCE = 3
_NEGLIGIBLE = 2e-4  # of the noise


@dataclass(frozen=True, eq=False)
class Graph:
    """Cell (k, l) sends to (k + shift, l + delay) with coefficients[tap, l].

    An edge that wraps in delay is also turned by wrap[k]. `noise` includes the channel's power
    that has no edge.
    """

    received: Array
    delays: Array
    shifts: Array
    coefficients: Array
    wrap: Array
    noise: float


def build_graph(problem: Problem) -> Graph:
    config = problem.config
    waveform, (n, m) = waveform_of(config), config.shape
    dopplers = problem.dopplers[:, None] * (waveform.stride / m)  # in rows
    if problem.delays.max() >= m:
        raise ValueError(f"mp needs every delay below m = {m}: use the amp detector")
    reach = min(config.eta, (n - 1) // 2)
    shifts = np.round(dopplers).astype(int) + np.arange(-reach, reach + 1)
    weights = problem.gains[:, None] * doppler_response(dopplers - shifts, n)
    taps, tap_of = np.unique(problem.delays[:, None] * n + shifts % n, return_inverse=True)
    sent = (np.arange(m) + problem.delays[:, None]) % m - problem.delays[:, None]
    turns = np.exp(2j * np.pi * problem.dopplers[:, None] * (waveform.first + sent) / config.cells)
    coefficients = np.zeros((len(taps), m), complex)
    for column, tap in zip(weights.T, tap_of.reshape(shifts.shape).T, strict=True):
        np.add.at(coefficients, tap, column[:, None] * turns)

    strengths = power(coefficients).mean(axis=1)
    worthwhile = max(np.count_nonzero(strengths > _NEGLIGIBLE * problem.noise), 1)
    kept = np.sort(np.argsort(-strengths)[: min(worthwhile, MAX_EDGES // config.cells)])
    # Behind a prefix of its own, a block wraps onto itself and not into the next.
    blocks_crossed = 0 if waveform.first else 1
    return Graph(
        received=problem.grid * np.float32(problem.scale)
        - problem.echo_of(problem.layout.known_grid),
        delays=taps[kept] // n,
        shifts=taps[kept] % n,
        coefficients=coefficients[kept].astype(np.complex64),
        wrap=np.exp(-2j * np.pi * blocks_crossed * np.arange(n) / n).astype(np.complex64),
        noise=problem.noise + problem.data_share * max(1 - float(strengths[kept].sum()), 0),
    )


def start_passing(problem: Problem, graph: Graph) -> _kernels.EdgePassing:
    constellation, m = problem.layout.constellation, problem.config.m
    padding = (0, round_up(m, _kernels.MAX_LANES) - m)
    parts = np.stack((graph.coefficients.real, graph.coefficients.imag), axis=1)
    return _kernels.EdgePassing(
        graph.received,
        graph.delays,
        graph.shifts,
        np.pad(parts, ((0, 0), (0, 0), padding)),
        graph.wrap,
        np.pad(problem.layout.is_data, ((0, 0), padding)),
        constellation.levels,
        constellation.unit,
        constellation.axes == 1,
    )


def mp(problem: Problem, good_enough: float = 0.0) -> Detection:
    """Stops when the symbols' doubt no longer falls, and returns the best round."""
    graph = build_graph(problem)
    passing = start_passing(problem, graph)
    damping = DAMPING if problem.layout.constellation.levels == 2 else _DENSE_DAMPING
    least, stalled, iterations = math.inf, 0, 0
    while iterations < MAX_ITERATIONS and stalled < _PATIENCE:
        iterations += 1
        symbols, variances, doubt = passing.iterate(graph.noise, damping)
        stalled = 0 if doubt < 0.98 * least else stalled + 1
        if iterations == 1 or doubt < least:
            least = doubt
            best = symbols[:, : problem.config.m], variances[:, : problem.config.m]
        if doubt < 1e-6 * problem.config.data_symbols:
            break
    symbols, variances = (values[problem.layout.is_data] for values in best)
    return Detection(symbols, variances, iterations)
