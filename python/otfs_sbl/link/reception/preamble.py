"""Finding a preamble at any time and carrier offset.

A carrier offset only moves a chirp's correlation peak, so one correlator finds candidates at all
offsets. Each is then confirmed against the pseudo-random half, which tells time from frequency.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ... import _kernels
from ...dsp.arrays import Array, power, round_up
from ...dsp.frame import FrameConfig
from ..air.burst_format import PULSE_TAPS, burst_format_of, matched_filters

_CARRIER_OFFSET_HZ = 56e3
_CARRIER_OFFSET_LIMITS = 0.03, 0.125  # of the symbol rate
_CANDIDATE_THRESHOLD = 11.0  # over the mean: some tens of false candidates a second
_CONFIRM_THRESHOLD = 18.0  # on a flat channel, an SNR of -11 dB


@dataclass(frozen=True)
class Sighting:
    """The strongest path: the sample where the first symbol peaks, and cycles a symbol."""

    position: int
    frequency: float


class PreambleFinder:
    def __init__(self, config: FrameConfig) -> None:
        burst_format = burst_format_of(config)
        self._half = chirp_length = burst_format.chirp_length
        lowest, highest = _CARRIER_OFFSET_LIMITS
        self.max_offset = min(max(_CARRIER_OFFSET_HZ / config.sample_rate, lowest), highest)

        template = burst_format.shape(burst_format.preamble[:chirp_length])
        template -= template.mean()  # blind to DC
        self._cell = 2 * chirp_length
        self.block = 8 * self._cell
        self.hop = 6 * self._cell
        self._spectrum = (
            np.fft.fft(template / np.linalg.norm(template), self.block).conj().astype("c8")
        )

        self._piece = 2 ** int(math.log2(0.25 / self.max_offset))
        reach = config.l_max + math.ceil(self.max_offset * chirp_length)
        self._lags = round_up(2 * reach, _kernels.MAX_LANES)
        self._reference = burst_format.preamble[chirp_length:].reshape(-1, self._piece)
        self._bins = 2 * len(self._reference)
        largest = math.ceil(self.max_offset * self._piece * self._bins) + 1
        self._searched = np.arange(-largest, largest + 1)
        # How far before and after a candidate `confirm` may read.
        self.samples_before = self._lags + PULSE_TAPS
        self.samples_after = 4 * chirp_length + self.samples_before

    def candidates(self, samples: Array) -> list[int]:
        """Chirps that start in the hops of `samples`: a whole number, plus one block's overlap."""
        places, heights = _kernels.correlation_peaks(samples, self._spectrum, self.hop, self._cell)
        # Against the local mean, a tone or a wideband signal is no more a chirp than noise is.
        return [int(place) + PULSE_TAPS // 2 for place in places[heights > _CANDIDATE_THRESHOLD]]

    def confirm(self, samples: Array, position: int) -> Sighting | None:
        first, length = position - self._lags, self._half
        start = np.array([first + 2.0 * length])
        symbols = _kernels.sample_symbols(
            samples, matched_filters(), 0, 1, 0, 2, start, length + self._lags
        )[0]
        total, energy, _, _ = _kernels.measure_samples(symbols, 1, None)
        mean = total / len(symbols)
        variance = energy / len(symbols) - abs(mean) ** 2
        if variance <= 1e-6 * abs(mean) ** 2:
            return None
        symbols -= mean
        symbols *= math.sqrt(self._bins / (variance * length))
        sums = _kernels.correlate_pieces(symbols, self._reference, self._lags)
        matches = power(_kernels.zak(sums, False, self._bins).take(self._searched, axis=0))
        row, lag = divmod(int(matches[1:-1].argmax()), self._lags)
        below, peak, above = map(float, matches[row : row + 3, lag])
        if not peak > _CONFIRM_THRESHOLD:
            return None
        nudge = (above - below) / (2 * max(2 * peak - above - below, abs(above - below), 1e-9))
        frequency = (int(self._searched[row + 1]) + nudge) / (self._bins * self._piece)
        return Sighting(first + 2 * lag, frequency)


finder_of = lru_cache(maxsize=16)(PreambleFinder)
