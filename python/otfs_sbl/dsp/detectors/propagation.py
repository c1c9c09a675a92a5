"""Detectors that are a linear equaliser, in turns with whatever else is known of the symbols.

Given a prior, each is one pass of its equaliser, and the caller's decoder takes the other turn.
Without one, the constellation takes it. That is expectation propagation (Céspedes et al., IEEE
Trans. Commun., 2014), or orthogonal AMP (Ma and Ping, IEEE Access, 2017).
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Array, power
from ..channel import Channel
from ..constellation import Constellation, SoftSymbols
from ..frame import FrameConfig, waveform_of
from ..observation import Observation
from ..pulses import pulse_reach
from .beliefs import Detection, Prior, extrinsic, stalled_rounds
from .exact import Equaliser, exact_lmmse
from .short_time import misfit_of, short_time_lmmse

Channels = Channel | Sequence[Channel]

_MAX_ITERATIONS, _DAMPING = 20, 0.85
_SMALL_FRAME = 2048  # cells: too few short spectra for their errors to average out
_SLIGHT_MISFIT = 0.5  # of the noise: then a frame of just that size errs no more in short spectra
_PATIENCE = 2  # rounds in a row that gain nothing
_FLATTERED = 0.85  # of the variance: feedback alone draws the symbols this near to their points
_ALL_BUT_CERTAIN = 0.2  # posterior over detection variance: 4-QAM gets there at a BER of 1%
_REFITS = 4  # of the variance, each of which halves its error or better


def amp(
    grid: Array,
    channel: Channels,
    config: FrameConfig,
    prior: Prior | None = None,
    max_iterations: int = _MAX_ITERATIONS,
    damping: float = _DAMPING,
) -> Detection:
    """`ep` with its equaliser in short spectra, wherever a frame has enough of those."""
    seen = Observation.of(grid, channel, config.layout)
    # The spectra must hold every path, and the symbols must fill them evenly.
    is_far = seen.gains.shape[2] > 2 * (config.l_max + pulse_reach(seen.waveform.excess_band))
    is_small = config.cells <= _SMALL_FRAME and (
        config.cells < _SMALL_FRAME or misfit_of(seen) > _SLIGHT_MISFIT
    )
    if is_small or is_far or not (seen.is_whole and seen.waveform.is_orthogonal):
        return ep(grid, channel, config, prior, max_iterations, damping)
    equalise = partial(short_time_lmmse, seen)
    return equalise(prior) if prior else iterate(equalise, config, max_iterations, damping)


def ep(
    grid: Array,
    channel: Channels,
    config: FrameConfig,
    prior: Prior | None = None,
    max_iterations: int = _MAX_ITERATIONS,
    damping: float = _DAMPING,
) -> Detection:
    equalise = exact_lmmse(Observation.of(grid, channel, config.layout), waveform_of(config).fading)
    return equalise(prior) if prior else iterate(equalise, config, max_iterations, damping)


def lmmse(
    grid: Array, channel: Channels, config: FrameConfig, prior: Prior | None = None
) -> Detection:
    """One pass of `ep`: its symbols owe nothing to the constellation, though their variance may."""
    return ep(grid, channel, config, prior, max_iterations=1)


def iterate(
    equalise: Equaliser, config: FrameConfig, max_iterations: int, damping: float
) -> Detection:
    """Returns the best round, since with a dense constellation the rounds can drift off again."""
    constellation, variances = config.layout.constellation, []
    prior = Prior(np.zeros(config.data_symbols, np.complex64), 1.0)
    for iterations in range(1, int(max_iterations) + 1):
        found, posterior = _refitted(equalise(prior), constellation)
        variances.append(found.typical_variance)
        if iterations == 1 or variances[-1] == min(variances):
            best = found
        fresh = extrinsic(found, posterior)
        if stalled_rounds(variances) == _PATIENCE or fresh.mean_variance == prior.mean_variance:
            break
        # Once the symbols are all but certain, damping only delays the end.
        step = 1.0 if posterior.variance < _ALL_BUT_CERTAIN * found.typical_variance else damping
        means = prior.means + np.float32(step) * (fresh.means - prior.means)
        prior = Prior(means, prior.variance * (1 - step) + step * fresh.variance)
    return Detection(best.symbols, best.variance, iterations)


def _refitted(found: Detection, constellation: Constellation) -> tuple[Detection, SoftSymbols]:
    """With its variance fitted to the symbols themselves, by expectation maximisation."""
    for _ in range(_REFITS):
        posterior = constellation.soften(found.symbols, found.variance)
        error = found.symbols - posterior.means
        misfit = power(error if constellation.axes == 2 else error.real) + posterior.variances
        ratio = max(float(np.mean(misfit / found.variance)) * 2 / constellation.axes, 1e-3)
        # Twice the standard deviation of a mean of so many exponentials.
        if _FLATTERED < ratio < 1 + 2 / np.sqrt(len(misfit)):
            break
        found = Detection(found.symbols, found.variance * ratio)
    return found, posterior
