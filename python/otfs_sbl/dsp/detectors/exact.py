"""The LMMSE estimate of the data symbols, with the channel and the waveform applied exactly.

With y = A x + w and a prior of means m and variances V, it is m + (V⁻¹ + A'A)⁻¹ A'(y - A m), where
the rows of A and y are divided by the noise's amplitude.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.linalg.blas import zhemv, zherk
from scipy.sparse import csr_matrix

from ... import _kernels
from ..arrays import Array, power
from ..observation import Observation
from ..pilots import Layout
from ..waveforms.spreading import Fading
from .beliefs import Detection, Prior
from .linear import conjugate_gradients

Equaliser = Callable[[Prior], Detection]

# Up to so many symbols the matrix is inverted, in a few ms, since they do not share one mean gain.
# On EVA, 4-QAM stops gaining from that at 128 symbols, and 64-QAM at about 320.
_MOST_DENSE, _MOST_DENSE_BINARY = 320, 128
_UNSOLVED = 0.01  # of each symbol's variance: the error that conjugate gradients may leave
_LEAST_STEPS = 24  # allowed; a null needs up to the root of the SNR


def exact_lmmse(seen: Observation, fading: Callable[[Observation], Fading]) -> Equaliser:
    most = _MOST_DENSE if seen.layout.constellation.levels > 2 else _MOST_DENSE_BINARY
    if seen.layout.data_symbols > most or seen.waveform.body_length > 3 * _MOST_DENSE:
        return partial(_by_gradients, seen, fading(seen))
    sent, kept = _matrices(seen.layout)
    length, taps = len(sent), seen.gains.shape[2]
    node, past = np.divmod(np.arange(length), seen.spacing)
    slopes = np.diff(seen.gains, axis=1) / seen.spacing
    sources = (np.arange(length)[:, None] - np.arange(taps)).ravel() % length
    places, scales = (sources, taps * np.arange(length + 1)), 1 / np.sqrt(seen.noise)[:, None]
    gains = (seen.gains[:, node] + slopes[:, node] * past[:, None]) * scales[..., None]
    channels = [csr_matrix((it.ravel(), *places), (length, length)) for it in gains]
    matrix = np.vstack([(it if seen.is_whole else kept @ it) @ sent for it in channels])
    heard = (seen.cancel(np.zeros(sent.shape[1], np.complex64))[1] * scales).ravel()
    return partial(
        _by_inverse, zherk(1, matrix.T, lower=True).conj(), (heard.conj() @ matrix).conj()
    )


@lru_cache(maxsize=8)
def _matrices(layout: Layout) -> tuple[Any, Any]:
    """From the data symbols to the body, and from a body to what a grid keeps of it."""
    waveform = layout.waveform
    symbols, samples = (
        np.eye(it, dtype="c8") for it in (layout.data_symbols, waveform.body_length)
    )
    sent = [waveform.to_samples(layout.data_grid(unit)) for unit in symbols]
    return np.array(sent, complex).T.copy(), csr_matrix(list(map(waveform.kept_of, samples))).T


def _by_inverse(gram: Array, matched: Array, prior: Prior) -> Detection:
    """`gram` is the lower half of A'A."""
    variances = np.broadcast_to(prior.variance, matched.shape).astype(float)
    factorise, invert = get_lapack_funcs(("potrf", "trtri"), (gram,))
    root = invert(factorise(gram + np.diag(1 / variances), lower=True)[0], lower=True)[0]
    change = root.conj().T @ (root @ (matched - zhemv(1, gram, prior.means, lower=True)))
    gains = np.clip(1 - power(root).sum(axis=0) / variances, 1e-9, 1 - 1e-12)
    symbols = (prior.means + change / gains).astype(np.complex64)
    return Detection(symbols, (variances * (1 / gains - 1)).astype(np.float32), 1)


def _by_gradients(seen: Observation, fading: Fading, prior: Prior) -> Detection:
    layout = seen.layout
    variances = layout.data_grid(np.full(layout.data_symbols, prior.variance, np.float32))
    deviations, precision = np.sqrt(variances), fading.precision(variances)
    matched = seen.matched(seen.cancel(prior.means)[1])

    # In units of each cell's prior deviation, so that a certain cell is no special case.
    snr = prior.mean_variance * sum(
        it[0] / n for it, n in zip(seen.moments, seen.noise, strict=True)
    )
    solved, echo_of_change, _ = conjugate_gradients(
        seen.matched_echoes,
        deviations,
        _kernels.times_real(matched, deviations),
        fading.solver(variances),
        _UNSOLVED * layout.data_symbols,
        min(max(_LEAST_STEPS, round(math.sqrt(snr))), seen.most_solver_steps),
    )
    change = _kernels.times_real(solved, deviations)
    # LMMSE shrinks the change, and adding (change / variances) / precision undoes that. The ratio
    # also equals A'(y - A m - A change), which is the safer form where the variance is near 0.
    is_sure = variances * precision < 1
    ratio = _kernels.times_real(solved, 1 / (deviations + is_sure))
    np.copyto(ratio, matched - echo_of_change, where=is_sure)
    spread = np.broadcast_to(1 / np.float32(precision), variances.shape)
    unbiased = _kernels.times_real(ratio, spread)
    _kernels.add_scaled(unbiased, kept=1, values=change, scale=1)
    symbols = _kernels.gather(grid=unbiased, runs=layout.data_runs, scale=1, base=prior.means)
    variance = spread[layout.is_data] if isinstance(precision, np.ndarray) else 1 / precision
    return Detection(symbols, variance, 1)
