"""Finding a preamble at any time and carrier offset, with I and Q either way round.

A carrier offset only moves a chirp's correlation peak, so one correlator finds candidates at all
offsets. Each is then matched with the pseudo-random half, which tells time from frequency. Where
interference has blanked part of the preamble, the rest is matched along with the first pilots.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from .... import _kernels
from ....dsp.arrays import Array, round_up
from ....dsp.frame import FrameConfig
from ...air.burst_format import PULSE_TAPS, burst_format_of, matched_filters

_CARRIER_OFFSET_HZ = 256e3
_LARGEST_OFFSET = 0.52  # of the symbol rate: half of the chirp is then out of the band
_PIECE = 8  # symbols that are summed before the transform over frequency
REACH = 0.25 / _PIECE  # cycles a symbol that one match covers on either side
_SPAN = 4  # symbols that echoes and a carrier offset spread the chirp's peak over
_KNOWN_CHIRPS = 8  # the length of preamble and pilots that make up for a damaged preamble
# The chance that noise passes at one place and frequency.
_FALSE_CANDIDATE, _FALSE_HINT, _FALSE_SIGHTING = 4e-6, 2e-6, 5e-9
_ONE_SIDED, _SIDE_PEAK = 1.3, 1.5  # over the other template, and under a neighbour
_UNEVEN = 1.1  # what is left beside a blanked stretch is not quite Gaussian


class Sighting(NamedTuple):
    """The strongest path: the sample where the first symbol peaks, and cycles a symbol.

    `height` is over the threshold.
    """

    height: float
    position: int
    frequency: float


class Pattern:
    """Symbols that every burst has, from its symbol `first` on, to be tried at `lags` delays."""

    def __init__(self, symbols: Array, first: int, lags: int, threshold: float) -> None:
        self._pieces, self._threshold = symbols.reshape(-1, _PIECE), threshold
        self._first, self._lags = first, round_up(lags, _kernels.MAX_LANES)
        self._bin = 0.5 / len(symbols)  # cycles a symbol
        self.cost = self._lags * len(symbols)
        # How far before and after its position a match reads.
        self.before = self._lags + PULSE_TAPS
        self.after = 2 * (first + len(symbols)) + self.before

    def match(self, rows: Array, position: int, frequency: float, reach: float = REACH) -> Sighting:
        """The best within half the lags of `position`, and within `reach` of `frequency`."""
        start = position - self._lags
        height, delay, bins = _kernels.best_match(
            samples=rows,
            bank=matched_filters(),
            omega=math.pi * frequency,
            symbols=self._pieces,
            start=start + 2 * self._first,
            lags=self._lags,
            reach=math.ceil(reach / self._bin),
        )
        return Sighting(height / self._threshold, start + delay, frequency + bins * self._bin)


class PreambleFinder:
    def __init__(self, config: FrameConfig, antennas: int = 1) -> None:
        burst_format = burst_format_of(config)
        self.chirp_length = chirp = burst_format.chirp_length
        self.max_offset = min(max(_CARRIER_OFFSET_HZ / config.sample_rate, REACH), _LARGEST_OFFSET)
        steps = math.ceil((self.max_offset / REACH - 1) / 2)
        self.frequencies = [2 * REACH * step for step in range(-steps, steps + 1)]
        self.largest_shift = self.shift(self.frequencies[-1])

        self.block, self.hop = 16 * chirp, 12 * chirp
        template = burst_format.shape(burst_format.preamble[:chirp])
        template -= template.mean()  # blind to DC
        spectra = np.fft.fft([template, template.conj()], self.block) / np.linalg.norm(template)
        middle = np.delete(spectra, np.s_[self.block // 4 : 3 * self.block // 4], axis=1)
        self._spectra = middle.conj().astype(np.complex64, order="C")
        self._threshold = float(gammainccinv(_SPAN * antennas, _FALSE_CANDIDATE))
        self._usual_peak = float(gammainccinv(_SPAN * antennas, 1 / chirp))

        body = config.layout.pilot_body
        gap = np.zeros(burst_format.body_start - 2 * chirp, np.complex64)
        known = np.concatenate((burst_format.preamble, gap, body))[: _KNOWN_CHIRPS * chirp]
        hint, sure = gammainccinv(antennas, [_FALSE_HINT, _FALSE_SIGHTING]).tolist()
        lags = 2 * (config.l_max + math.ceil(REACH * chirp))
        self.intact = Pattern(burst_format.preamble[chirp:], chirp, lags, sure)
        self.damaged = Pattern(known[: len(known) // 64 * 64], 0, lags, _UNEVEN * sure)
        self.remains = Pattern(burst_format.preamble, 0, 1, hint)
        self.hidden = Pattern(burst_format.preamble, 0, 7 * chirp // 4, hint)

    def candidates(self, rows: Array) -> list[tuple[int, bool, float]]:
        """Chirps that start in the hops of `rows`: a whole number, plus one block's overlap.

        Each is the position that its burst has with no carrier offset, whether I and Q are
        swapped, and its height over the threshold.
        """
        # Against the local mean, a tone or a wideband signal is no more a chirp than noise is.
        places, heights = _kernels.correlation_peaks(
            samples=rows,
            spectra=self._spectra,
            hop=self.hop,
            cell=2 * self.chirp_length,
            span=_SPAN,
        )
        if heights.max() < self._threshold:
            return []
        # In coloured noise, such as data after a selective channel, all peaks are higher.
        colour = max(float(np.sort(heights, None)[heights.size // 2]) / self._usual_peak, 1)
        heights /= self._threshold * colour**1.5
        # A sudden rise in power shows as much on either template, and a chirp on only one.
        heights[heights < _ONE_SIDED * heights[::-1]] = 0
        found = []
        for cell, swapped in (map(int, place) for place in np.argwhere(heights.T >= 1)):
            height = float(heights[swapped, cell])
            if _SIDE_PEAK * height > heights[:, max(cell - 1, 0) : cell + 2].max():
                position = int(places[swapped, cell]) + PULSE_TAPS // 2 + _SPAN
                found.append((position, bool(swapped), height))
        return found

    def shift(self, frequency: float) -> int:
        """By how many samples a carrier offset makes the chirp seem early."""
        return round(2 * frequency * self.chirp_length)


finder_of = lru_cache(maxsize=16)(PreambleFinder)
