"""Orthogonal AMP (Ma and Ping, IEEE Access, 2017), with the decoder as its denoiser.

The echoes of the symbols guessed so far are cancelled exactly. The rest is equalised by LMMSE in
short spectra, over which the channel barely moves, so no matrix is inverted. What that
approximation misses is in proportion to the doubt, and vanishes with it. A slow channel gets long
spectra, in which it is all but diagonal.
"""

import math
import operator
from functools import lru_cache

import numpy as np

from ... import _kernels
from ..arrays import Array
from ..constellation import SoftSymbols
from ..detectors.problem import Detection
from ..frame import FrameConfig
from .equaliser import Equaliser
from .observation import Observation

_BALANCE = 2.0  # the block's size, over the one that makes both spreads equally large in it
_NOISY = 20.0  # SNR below which the noise hides what blocks lose by overlapping less
_LONGEST_BLOCK = 2048
_LEAST_DOUBT = 1e-5
_MOST_KEPT = 0.97  # of a detection's variance: beyond it the decoder has added nothing


class OrthogonalAmp(Equaliser):
    def __init__(self, observation: Observation) -> None:
        super().__init__(observation)
        self._means = _first_offsets(observation.config)
        self._size, self._centre = _plan_blocks(observation)
        self._kept = observation.erasures.kept_share()

    def detect(self) -> Detection:
        seen, layout = self.observation, self.waveform.layout
        # At first nothing is cancelled: once equalised, the pilot stays in its own cells.
        weights = [1 / noise for noise in seen.noise]
        noisy = self.doubt * sum(map(operator.mul, seen.levels, weights)) < _NOISY
        correction, gain = _kernels.equalise_blocks(
            self.residual,
            seen.gains,
            seen.spacing,
            weights,
            self._size,
            self._size - self._size // (4 if noisy else 2),
            *self._centre,
            1 / self.doubt,
        )
        gain = min(max(gain * self._kept, 1e-6), 1 - 1e-7)
        grid = self.waveform.to_grid(correction)
        symbols = _kernels.gather(grid, layout.data_cells, 1 / gain, self._means)
        return Detection(symbols, self.doubt * (1 / gain - 1))

    def learn(self, detection: Detection, posterior: SoftSymbols) -> None:
        """Takes only what the decoder has added, or the equaliser would hear its own echo."""
        variance = float(detection.variance)
        kept = min(posterior.doubt / variance, _MOST_KEPT)
        parts = posterior.means.view(np.float32) - kept * detection.symbols.view(np.float32)
        means = (parts * (1 / (1 - kept))).view(np.complex64)
        doubt = min(max(kept * variance / (1 - kept), _LEAST_DOUBT), 1)
        self._means, self.doubt = means, doubt
        self.sent = self.waveform.to_samples(self.waveform.layout.grid_of(means))


def _plan_blocks(observation: Observation) -> tuple[int, tuple[int, float]]:
    """A size that is long against the echoes and short against the fading, and their centre."""
    weights = [1 / noise for noise in observation.noise]
    total, *sums = (
        sum(map(operator.mul, terms, weights)) for terms in zip(*observation.moments, strict=True)
    )
    delay, delay_square, omega, omega_square = (value / (total or 1) for value in sums)
    delay_spread = math.sqrt(max(delay_square - delay**2, 0.25))
    doppler_spread = math.sqrt(max(omega_square - omega**2, 1e-16)) / (2 * math.pi)
    taps = observation.gains.shape[2]
    size = min(_BALANCE * math.sqrt(delay_spread / doppler_spread), _LONGEST_BLOCK)
    exponent = max(round(math.log2(size)), math.ceil(math.log2(max(taps, 2 * observation.spacing))))
    return 2**exponent, (min(round(delay), taps - 1), omega)


@lru_cache(maxsize=16)
def _first_offsets(config: FrameConfig) -> Array | None:
    """What takes a pilot out of the data's cells, where it shares them."""
    offsets = config.layout.data_of(np.zeros(config.shape, np.complex64))
    return offsets if offsets.any() else None
