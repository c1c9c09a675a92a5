"""The paper's second experiment: a sparse vector behind a Gaussian matrix."""

import math
from typing import Any

import numpy as np

from ...dsp.arrays import Array, complex_noise, from_decibels, power
from ...dsp.sparse import solve
from ...dsp.sparse.problem import Dictionary
from ...dsp.sparse.settings import SolverSettings

MEASUREMENTS, LENGTH, TAPS, SNR_DB = 180, 240, 12, 10.0
TRACED_ITERATIONS = 200
SOLVERS = ("sbl", "ifsbl", "ifsbl-t-literal", "ifsbl-t")
# The paper gives neither for its success rates.
SUCCESS_SNR_DB, SUCCESS_NMSE_DB = 20.0, -15.0


def draw_problem(
    rng: np.random.Generator, measurements: int = MEASUREMENTS, snr_db: float = SNR_DB
) -> tuple[Array, Array, Array, float]:
    """Phi, the taps, y and the noise variance, all complex."""
    taps = np.zeros(LENGTH, complex)
    taps[rng.choice(LENGTH, TAPS, replace=False)] = complex_noise(rng, TAPS)
    phi = complex_noise(rng, measurements * LENGTH).reshape(measurements, LENGTH).astype(complex)
    clean = phi @ taps
    noise = float(power(clean).mean()) / from_decibels(snr_db)
    return phi, taps, clean + math.sqrt(noise) * complex_noise(rng, measurements), noise


def _error(found: Array, taps: Array) -> float:
    return float(power(found - taps).sum() / power(taps).sum())


def convergence_trial(seed: tuple[int, int]) -> dict[str, dict[str, Any]]:
    """For each solver: the NMSE after each iteration, the final one, and when it stopped."""
    phi, taps, y, _ = draw_problem(np.random.default_rng(seed))
    dictionary = Dictionary(phi)
    results = {}
    for method in SOLVERS:
        found = solve(dictionary, y, method, SolverSettings(trace=True))
        trace = [_error(step.taps, taps) for step in found.trace[:TRACED_ITERATIONS]]
        results[method] = {
            "trace": np.pad(trace, (0, TRACED_ITERATIONS - len(trace)), "edge"),
            "nmse": _error(found.taps, taps),
            "iterations": found.iterations,
        }
    return results


def success_trial(task: tuple[int, int, int]) -> dict[str, bool]:
    """`task` is (seed, trial, measurements). Only OMP is told the noise."""
    phi, taps, y, noise = draw_problem(np.random.default_rng(task), task[2], SUCCESS_SNR_DB)
    dictionary, bar = Dictionary(phi), from_decibels(SUCCESS_NMSE_DB)
    return {
        method: _error(solve(dictionary, y, method, SolverSettings(), noise).taps, taps) < bar
        for method in ("omp", *SOLVERS)
    }
