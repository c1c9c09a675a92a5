"""Orthogonal AMP (Ma and Ping, IEEE Access, 2017), with the decoder as its denoiser.

The echoes of the symbols guessed so far are cancelled exactly. The rest is equalised by LMMSE in
short spectra, over which the channel barely moves, so no matrix is inverted. What that
approximation misses is in proportion to the doubt, and vanishes with it. A slow channel gets long
spectra, in which it is all but diagonal.
"""

import math

import numpy as np

from ... import _kernels
from ..arrays import Array, power
from ..constellation import SoftSymbols
from ..detectors.problem import Detection
from .equaliser import Equaliser
from .observation import Observation

_BALANCE = 2.0  # the block's size, over the one that makes both spreads equally large in it
_LONGEST_BLOCK = 2048
_LEAST_DOUBT = 1e-5
_MOST_KEPT = 0.97  # of a detection's variance: beyond it the decoder has added nothing


class OrthogonalAmp(Equaliser):
    def __init__(self, observation: Observation) -> None:
        super().__init__(observation)
        self._means: Array | None = None
        self._size, self._centre = _plan_blocks(observation)
        self._kept = observation.erasures.kept_in_blocks(observation.samples.shape[1], self._size)

    def detect(self) -> Detection:
        seen, layout = self.observation, self.waveform.layout
        # At first nothing is cancelled: once equalised, the pilot stays in its own cells.
        weights = [1 / noise for noise in seen.noise]
        correction, gain = _kernels.equalise_blocks(
            self.residual,
            seen.gains,
            seen.spacing,
            weights,
            self._kept,
            self._size,
            *self._centre,
            1 / self.doubt,
        )
        gain = min(max(gain, 1e-6), 1 - 1e-7)
        grid = self.waveform.to_grid(correction)
        if self._means is None:
            grid *= np.float32(1 / gain)
            symbols = layout.data_of(grid)
        else:
            symbols = grid.take(layout.data_cells) * np.float32(1 / gain) + self._means
        return Detection(symbols, self.doubt * (1 / gain - 1))

    def learn(self, detection: Detection, posterior: SoftSymbols) -> None:
        """Takes only what the decoder has added, or the equaliser would hear its own echo."""
        variance = float(detection.variance)
        kept = min(posterior.doubt / variance, _MOST_KEPT)
        means = (posterior.means - np.float32(kept) * detection.symbols) * np.float32(
            1 / (1 - kept)
        )
        doubt = min(max(kept * variance / (1 - kept), _LEAST_DOUBT), 1)
        self._means, self.doubt = means, doubt
        self.sent = self.waveform.to_samples(self.waveform.layout.grid_of(means))


def _plan_blocks(observation: Observation) -> tuple[int, tuple[int, float]]:
    """A size that is long against the echoes and short against the fading, and their centre."""
    moments = np.full(5, 1e-30)
    for channel, noise in zip(observation.channels, observation.noise, strict=True):
        delays, dopplers = channel.delays, channel.dopplers
        terms = np.array([np.ones(len(delays)), delays, dopplers, delays**2, dopplers**2])
        moments += terms.dot(power(channel.gains)) / noise
    _, delay, doppler, delay_square, doppler_square = (moments / moments[0]).tolist()
    cells, taps = observation.config.cells, observation.gains.shape[2]
    delay_spread = math.sqrt(max(delay_square - delay**2, 0.25))
    doppler_spread = math.sqrt(max(doppler_square - doppler**2, 1e-6)) / cells
    size = min(_BALANCE * math.sqrt(delay_spread / doppler_spread), _LONGEST_BLOCK)
    exponent = max(round(math.log2(size)), math.ceil(math.log2(max(taps, 2 * observation.spacing))))
    return 2**exponent, (min(round(delay), taps - 1), 2 * math.pi * doppler / cells)
