"""LMMSE in short spectra, over which the channel barely moves, so that no matrix is inverted.

The echoes of the prior's means are cancelled exactly. What the approximation misses is therefore in
proportion to the prior's variance, and vanishes with it. A slow channel gets long spectra, in which
it is all but diagonal.
"""

from functools import lru_cache

from ... import _kernels
from ..arrays import Array
from ..observation import Observation
from ..pilots import Layout
from .beliefs import Detection, Prior, blank_prior

# What a spectrum misses, in power, over the product of the channel's spreads. It counts as noise.
# With 1, ETU at 60 dB still errs in its nulls. 3 costs nothing at any SNR.
_MISFIT = 3.0
_NOISY, _SLIGHT = 20.0, 2e-3  # below this SNR and spread, blocks lose nothing by overlapping less


def _snr_of(seen: Observation) -> float:
    return sum(it / noise for it, noise in zip(seen.levels, seen.noise, strict=True))


def misfit_of(seen: Observation) -> float:
    """What the short spectra miss while nothing is known of the symbols, over the noise."""
    return _MISFIT * seen.block_size()[3] * _snr_of(seen)


def short_time_lmmse(seen: Observation, prior: Prior) -> Detection:
    layout, variance = seen.layout, prior.mean_variance
    if prior is blank_prior(layout.data_symbols):
        # Cancelling the pilot alone is not worth its time: once equalised, it is back in its cells.
        residual, base = seen.samples, _less_pilot(layout)
    else:
        residual, base = seen.cancel(prior.means)[1], prior.means
    size, delay, omega, spread = seen.block_size()
    snr = variance * _snr_of(seen)
    misfit = 1 + _MISFIT * spread * snr
    correction, gain = _kernels.equalise_blocks(
        samples=residual,
        gains=seen.gains,
        spacing=seen.spacing,
        weights=[1 / (misfit * noise) for noise in seen.noise],
        size=size,
        hop=size - max(size // (4 if snr < _NOISY and spread < _SLIGHT else 2), 1),
        delay=delay,
        omega=omega,
        ridge=1 / variance,
    )
    gain = min(max(gain * seen.erasures.kept_share(), 1e-6), 1 - 1e-7)
    grid = seen.waveform.to_grid(correction)
    symbols = _kernels.gather(grid=grid, runs=layout.data_runs, scale=1 / gain, base=base)
    return Detection(symbols, variance * (1 / gain - 1), 1)


@lru_cache(maxsize=16)
def _less_pilot(layout: Layout) -> Array | None:
    """What takes a pilot out of the data's cells, where it shares them."""
    shared = layout.pilot_grid[layout.is_data]
    return -shared if shared.any() else None
