"""Inverse-free sparse Bayesian learning, with or without the adaptive threshold."""

import math

import numpy as np

from ... import _kernels
from ..arrays import Array, power
from .problem import HYPERPRIOR, Dictionary, Iteration, SparseResult, settled
from .settings import SolverSettings

THRESHOLD_RULES = {"ifsbl": "none", "ifsbl-t-literal": "literal", "ifsbl-t": "repaired"}
# Log-odds taken off at the end, since a prior fitted to the tap itself overstates the evidence. On
# EVA with whole Dopplers it gains 0.4 dB of NMSE at an SNR of 40 dB, and costs 0.3 dB at 10 dB.
_PRIOR_PENALTY = 1.5


def ifsbl(phi: Dictionary, y: Array, rule: str, settings: SolverSettings) -> SparseResult:
    """The paper's Algorithm 1. alpha is each tap's prior precision, and gamma the noise's."""
    lipschitz, energies = phi.lipschitz, phi.energies
    taps = phi.adjoint @ y / lipschitz
    variances = np.full(len(taps), len(y) / energies.sum())
    log_odds = np.zeros(len(taps))
    # A real Gaussian has half the degrees of freedom, so half the log-likelihood.
    freedom = 1.0 if np.iscomplexobj(taps) else 0.5
    residual = y - phi.matrix @ taps

    def noise() -> float:
        misfit = np.sum(power(residual)) + lipschitz * variances.sum()
        return float(HYPERPRIOR + misfit) / (HYPERPRIOR + len(y))

    iterations, trace = 0, []
    while iterations < settings.max_iterations:
        iterations += 1
        gradient = phi.adjoint @ residual
        gamma = 1 / noise()
        alpha = capped = (HYPERPRIOR + 1) / (HYPERPRIOR + power(taps) + variances)
        if rule == "literal":
            log_odds += freedom * (np.log(alpha / gamma) - power(taps) * (alpha - gamma))
        elif rule == "repaired":
            # Test the tap as it would be with no prior, against the noise that it would see.
            free_taps = taps + gradient / energies
            unshrunk = power(free_taps)
            # Its precision under each hypothesis. A real tap has at least twice the noise's power.
            if_noise = gamma * energies
            if_real = 1 / np.maximum(unshrunk, 2 / if_noise)
            # The prior odds are those of the taps kept so far, and at most even.
            share = min(max(np.count_nonzero(log_odds >= 0), 1) / len(taps), 0.5)
            evidence = freedom * (np.log(if_real / if_noise) - unshrunk * (if_real - if_noise))
            evidence += math.log(share / (1 - share))
            log_odds += evidence
            capped = np.minimum(
                alpha, 4 * if_real
            )  # within 6 dB of that, so a pruned tap can return
        alpha = np.where(log_odds < 0, settings.shrink * alpha, capped)

        variances = 1 / (lipschitz * gamma + alpha)
        before, taps = taps, gamma * variances * (lipschitz * taps + gradient)
        residual = y - phi.matrix @ taps
        if settings.trace:
            trace.append(
                Iteration(taps, noise(), alpha, None if rule == "none" else log_odds.copy())
            )
        if settled(taps, before, settings.tolerance):
            if rule == "repaired":
                # The sums of evidence say only yes or no. Marginal taps do better by their odds.
                belief = 1 / (1 + np.exp(_PRIOR_PENALTY - evidence))
                taps = free_taps * (1 - if_real / if_noise) * belief
            break
    return SparseResult(taps, noise(), iterations, log_odds >= 0, tuple(trace))


def ifsbl_identity(y: Array, rule: str, settings: SolverSettings) -> SparseResult:
    """`ifsbl` on the compiled kernel, for the identity matrix that a single pilot gives.

    The rows of a two-dimensional `y` have equal noise, and share each tap's prior.
    """
    taps, support, noise, iterations = _kernels.ifsbl_identity(
        observed=y,
        rule=rule,
        shrink=settings.shrink,
        tolerance=settings.tolerance,
        hyperprior=HYPERPRIOR,
        scepticism=_PRIOR_PENALTY,
        max_iterations=settings.max_iterations,
    )
    return SparseResult(taps, noise, iterations, support)
