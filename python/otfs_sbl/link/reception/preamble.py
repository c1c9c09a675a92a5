"""Finding a preamble at any time and carrier offset, with I and Q either way round.

A carrier offset only moves a chirp's correlation peak, so one correlator finds candidates at all
offsets. Each is then matched with the pseudo-random half, which tells time from frequency. Where
interference has blanked part of the preamble, the rest is matched along with the first pilots.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from ... import _kernels
from ...dsp.arrays import Array, power, round_up
from ...dsp.frame import FrameConfig
from ...dsp.waveforms import waveform_of
from ..air.burst_format import PULSE_TAPS, burst_format_of, matched_filters
from .cleaning import CELL, Condition

_CARRIER_OFFSET_HZ = 256e3
_LARGEST_OFFSET = 0.52  # of the symbol rate: half of the chirp is then out of the band
_PIECE = 8  # symbols that are summed before the transform over frequency
REACH = 0.25 / _PIECE  # cycles a symbol that one match covers on either side
_SPAN = 4  # symbols that echoes and a carrier offset spread the chirp's peak over
_KNOWN_CHIRPS = 8  # the length of preamble and pilots that make up for a damaged preamble
# The chance that noise passes at one place and frequency.
_FALSE_CANDIDATE, _FALSE_SUPPORT, _FALSE_HINT, _FALSE_SIGHTING = 4e-6, 2e-5, 5e-8, 5e-9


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
        self._pieces, self._energies = symbols.reshape(-1, _PIECE), power(symbols)
        self._first, self._lags = first, round_up(lags, _kernels.MAX_LANES)
        self._threshold, self._energy = threshold, float(self._energies.sum())
        self._bins = 2 * len(self._pieces)
        self.cost = self._lags * len(symbols)
        # How far before and after its position a match reads.
        self.before = self._lags + PULSE_TAPS
        self.after = 2 * (first + len(symbols)) + self.before

    def match(
        self,
        rows: Array,
        conditions: Sequence[Condition],
        position: int,
        frequency: float,
        reach: float = REACH,
    ) -> Sighting:
        """The best within half the lags of `position`, and within `reach` of `frequency`."""
        start, largest = position - self._lags, math.ceil(reach * _PIECE * self._bins) + 1
        searched = np.arange(-largest, largest + 1)
        heights = np.zeros((len(searched), 2 * self._lags), np.float32)
        for row, condition in zip(rows, conditions, strict=True):
            sums, variance = self._correlate(row, condition, start + 2 * self._first, frequency)
            heights += (
                power(_kernels.zak(sums, False, self._bins).take(searched, axis=0)) / variance
            )
        row, column = divmod(int(heights[1:-1].argmax()), 2 * self._lags)
        below, peak, above = heights[row : row + 3, column].tolist()
        nudge = (above - below) / (2 * max(2 * peak - above - below, abs(above - below), 1e-9))
        half, lag = divmod(column, self._lags)
        frequency += (row + 1 - largest + nudge) / (self._bins * _PIECE)
        return Sighting(peak / self._threshold, start + 2 * lag + half, frequency)

    def _correlate(
        self, samples: Array, condition: Condition, start: int, frequency: float
    ) -> tuple[Array, Array | float]:
        """[piece, lag] at whole and then half symbols, and the variance that noise would give."""
        count = len(self._energies) + self._lags
        how = math.pi * frequency, 2, np.array([start, start + 1.0]), count
        symbols = _kernels.sample_symbols(samples, matched_filters(), condition.dc, 1, *how)
        sums = [_kernels.correlate_pieces(half, self._pieces, self._lags) for half in symbols]
        energy = _kernels.measure_samples(symbols, 1, None)[1] / 2
        energy += 1e-6 * count * abs(condition.dc) ** 2 + 1e-25  # rounding is no signal
        variance: Array | float = energy / count * self._energy
        if condition.blanked is not None:
            cells = (start + 2 * np.arange(count - 1)) // CELL
            kept = (~condition.blanked).astype(np.float32).take(cells, mode="clip")
            met = np.maximum(np.correlate(kept, self._energies), CELL)
            variance = np.tile(met * np.float32(energy / max(kept.sum(), 1)), 2)
        return np.concatenate(sums, axis=1), variance / self._bins


class PreambleFinder:
    def __init__(self, config: FrameConfig, antennas: int = 1) -> None:
        burst_format = burst_format_of(config)
        self.chirp_length = chirp = burst_format.chirp_length
        self.max_offset = min(max(_CARRIER_OFFSET_HZ / config.sample_rate, REACH), _LARGEST_OFFSET)
        steps = math.ceil((self.max_offset / REACH - 1) / 2)
        self.frequencies = [2 * REACH * step for step in range(-steps, steps + 1)]

        self.block, self.hop = 16 * chirp, 12 * chirp
        template = burst_format.shape(burst_format.preamble[:chirp])
        template -= template.mean()  # blind to DC
        spectra = np.fft.fft([template, template.conj()], self.block) / np.linalg.norm(template)
        middle = np.arange(self.block // 2) + self.block // 2 * (
            np.arange(self.block // 2) >= self.block // 4
        )
        self._spectra = spectra[:, middle].conj().astype(np.complex64, order="C")
        self._threshold = float(gammainccinv(_SPAN * antennas, _FALSE_CANDIDATE))
        self._usual_peak = float(gammainccinv(_SPAN * antennas, 1 / chirp))

        body = waveform_of(config).to_samples(config.layout.pilot_grid)
        gap = np.zeros(burst_format.body_start - 2 * chirp, np.complex64)
        known = np.concatenate((burst_format.preamble, gap, body))[: _KNOWN_CHIRPS * chirp]
        support, hint, sure = gammainccinv(
            antennas, [_FALSE_SUPPORT, _FALSE_HINT, _FALSE_SIGHTING]
        ).tolist()
        lags = 2 * (config.l_max + math.ceil(REACH * chirp))
        self.intact = Pattern(burst_format.preamble[chirp:], chirp, lags, sure)
        self.damaged = Pattern(known[: len(known) // 64 * 64], 0, lags, 1.2 * sure)
        self.remains = Pattern(burst_format.preamble, 0, 1, support)
        self.hidden = Pattern(burst_format.preamble, 0, 7 * chirp // 4, hint)

    def candidates(self, rows: Array) -> list[tuple[int, bool, float]]:
        """Chirps that start in the hops of `rows`: a whole number, plus one block's overlap.

        Each is the position that its burst has with no carrier offset, whether I and Q are
        swapped, and its height over the threshold.
        """
        # Against the local mean, a tone or a wideband signal is no more a chirp than noise is.
        how = self._spectra, self.hop, 2 * self.chirp_length, _SPAN
        places, heights = _kernels.correlation_peaks(list(rows), *how)
        if heights.max() < self._threshold:
            return []
        # In coloured noise, such as data after a selective channel, all peaks are higher.
        colour = max(float(np.sort(heights, None)[heights.size // 2]) / self._usual_peak, 1)
        heights /= self._threshold * colour**1.5
        return [
            (int(places[swapped, cell]) + PULSE_TAPS // 2 + _SPAN, bool(swapped), height)
            for cell, swapped in zip(*np.nonzero(heights.T >= 1), strict=True)
            # Any sudden rise in power shows a little, and so does a chirp beside its peak.
            if 1.5 * (height := float(heights[swapped, cell]))
            > heights[:, max(cell - 1, 0) : cell + 2].max()
        ]

    def shift(self, frequency: float) -> int:
        """By how many samples a carrier offset makes the chirp seem early."""
        return round(2 * frequency * self.chirp_length)


finder_of = lru_cache(maxsize=16)(PreambleFinder)
