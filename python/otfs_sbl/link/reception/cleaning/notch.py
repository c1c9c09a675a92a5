"""Removes narrow interference from the short-time spectra of a stretch of samples.

Each bin that holds some is scaled by the signal's share of its power, which leaves the least error.
"""

import math
from functools import lru_cache

import numpy as np

from .... import _kernels
from ....dsp.arrays import Array, frozen
from ....dsp.channel import ROLL_OFF
from .outliers import Rule

# The signal fills half of the spectrum. All but the last rule are for means over 8 segments.
_TONES = Rule(0.5, group=1, smoothing=1, lowest=2.5, certain=24, contrast=5, flank=8, growth=0.1)
_CHANNELS = _TONES._replace(group=4, smoothing=3, certain=12, flank=4, growth=0.15)
_HUMPS = _CHANNELS._replace(smoothing=9, lowest=1.2, certain=1.9)
_PASSING = _CHANNELS._replace(group=16)
_LOOKS, _LONGEST_LOOK, _LONGEST_SEGMENT = 8, 1024, 4096
_WIDEST_PASSING_HZ = 450e3  # a short signal that is wider costs less to blank
_LOUD = 1.5  # times the quietest segment
_SWAMPED = 0.16  # of the spectrum
_OUT_OF_BAND = 0.03  # how much a power counts where the matched filter will take it out anyway
_LEAST_COVER = 3e-4  # at the two ends the windows fade, and dividing by them must stop


class Segments:
    """Hann windows, evenly spread from end to end."""

    def __init__(self, length: int, size: int, count: int) -> None:
        self.size, self.starts = size, np.linspace(0, length - size, count).astype(np.int32)
        self.hann = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
        # Alternating signs put the lowest frequency first.
        self.window = np.repeat(self.hann * (-1) ** np.arange(size), 2).astype(np.float32)

    def fit(self, pilot: Array, *rules: Rule) -> list[Rule]:
        """The rules, allowing for the lines in the pilot's spectrum."""
        size = self.size
        pieces = pilot[: len(pilot) // size * size].reshape(-1, size) * self.hann
        # A carrier offset can put a line on the middle of a bin, or between two.
        lines = np.mean(abs(np.fft.fft(pieces, 2 * size)[:, : size // 4]) ** 2, axis=0)
        lines = lines.reshape(-1, 2).max(axis=1) / (2 * np.sum(self.hann**2))
        return [rule.beside(lines)._replace(widest=size) for rule in rules]


class Notch:
    """Steady interference is found bin by bin, and passing interference segment by segment."""

    def __init__(self, pilot: Array, length: int, sample_rate: float) -> None:
        size = min(2 ** int(math.log2(length / _LOOKS)), _LONGEST_SEGMENT)
        self._looks = Segments(length, min(size, _LONGEST_LOOK), _LOOKS)
        self._look_rules = self._looks.fit(pilot, _TONES, _CHANNELS)
        self.segments = segments = Segments(length, size, math.ceil(2 * length / size - 1.5))
        self._tones, self._channels, passing = segments.fit(pilot, _TONES, _CHANNELS, _PASSING)
        widest = math.ceil(min(_WIDEST_PASSING_HZ / sample_rate, 0.5) * size)
        self._passing = passing._replace(widest=widest // passing.group + 2)
        self._humps = _HUMPS._replace(widest=widest // _HUMPS.group)
        cover = np.zeros(length)
        for start in segments.starts:
            cover[start : start + size] += segments.hann**2
        self._weights = np.repeat(1 / np.maximum(cover, _LEAST_COVER), 2).astype(np.float32)

    def strongest(self, samples: Array, dc: complex, frequency: float | None) -> float | None:
        """From a quick look: cycles a sample of the strongest interference, if there is any."""
        looks = self._looks
        profile = _kernels.power_spectrum(samples, dc=dc, window=looks.window, starts=looks.starts)
        relevance = _relevance(looks.size, frequency)
        if all(rule.gains(profile, relevance) is None for rule in self._look_rules):
            return None
        return float(np.argmax(profile * relevance)) / looks.size - 0.5

    def apply(
        self, samples: Array, dc: complex, frequency: float | None
    ) -> tuple[Array, Array | None]:
        """The samples, and the shares that were taken out of them, if any were.

        Shares are in 255ths, as [segment, bin]. A single row holds for all segments.
        """
        window, starts = self.segments.window, self.segments.starts
        spectra, powers = _kernels.short_spectra(samples, dc=dc, window=window, starts=starts)
        if (gains := self._gains(powers, frequency)) is None:
            return samples, None
        shares, samples = (255.5 - 255 * gains).astype(np.uint8), samples - np.complex64(dc)
        _kernels.subtract_shares(
            spectra, shares, window=window, starts=starts, weights=self._weights, samples=samples
        )
        return samples, shares

    def _gains(self, powers: Array, frequency: float | None) -> Array | None:
        relevance, rule = _relevance(self.segments.size, frequency), self._passing
        passing, levels = rule.gains_and_levels(powers, relevance)
        steady = self._steady_gains(_kernels.steady_spectrum(powers, levels) * relevance)
        if steady is not None:
            relevance = relevance * steady
            passing, levels = rule.gains_and_levels(powers, relevance)
        gains = None if passing is None else _to_bins(passing, rule.group)
        if frequency is not None:
            gains = self._against_quiet(powers, relevance, levels, gains)
        if gains is None:
            return None if steady is None else steady[None]
        return gains if steady is None else gains * steady

    def _against_quiet(
        self, powers: Array, weights: Array, levels: list[float], gains: Array | None
    ) -> Array | None:
        """Within a burst, the quiet segments show what our own signal is like."""
        totals = np.einsum("sb,b->s", powers, weights)
        loud = totals > _LOUD * totals.min()
        if gains is not None:
            # A strong signal's skirts can cover the band.
            quiet, group = sorted(levels)[len(levels) // 4], self._passing.group
            swamped = np.count_nonzero(gains < 1, axis=1) > _SWAMPED * len(weights)
            for row in np.flatnonzero(swamped):
                heard = (powers[row] * weights).reshape(-1, group).sum(axis=1)
                gains[row] = _to_bins(quiet / np.maximum(heard, quiet + 1e-30), group)
            loud &= ~swamped
        if np.count_nonzero(loud) < _LOOKS // 2:
            return gains
        profile = np.einsum("s,sb->b", loud / (totals + np.float32(1e-30)), powers) * weights
        if (shared := self._steady_gains(profile)) is not None:
            gains = np.ones_like(powers) if gains is None else gains
            gains[loud] = np.minimum(gains[loud], shared)
        return gains

    def _steady_gains(self, profile: Array) -> Array | None:
        tones = self._tones.gains(profile)
        wide = self._channels.gains(profile, tones)
        # A hump with a line on it, as frequency-shift keying has, need not have sharp edges.
        if tones is not None and (humps := self._humps.gains(profile, tones)) is not None:
            runs = np.cumsum(np.diff(humps < 1, prepend=False))
            with_lines = np.zeros(runs[-1] + 1, bool)
            with_lines[runs[np.flatnonzero(tones < 1) // _HUMPS.group]] = True
            humps[~with_lines[runs]] = 1
            wide = humps if wide is None else np.minimum(wide, humps)
        if wide is None:
            return tones
        wide = _to_bins(wide, _CHANNELS.group)
        return wide if tones is None else wide * tones


def _to_bins(values: Array, group: int) -> Array:
    """Repeats each value along the last axis, several times as fast as `np.repeat`."""
    bins = np.empty((*values.shape, group), values.dtype)
    bins[:] = values[..., None]
    return bins.reshape(*values.shape[:-1], -1)


def _relevance(size: int, frequency: float | None) -> Array:
    return _band(size, None if frequency is None else round(32 * frequency))


@lru_cache(maxsize=64)
def _band(size: int, centre: int | None) -> Array:
    """`centre` is in 64ths of the sample rate."""
    distance = abs((np.arange(size) / size - (centre or 0) / 64) % 1 - 0.5)
    inside = (distance < (1 + ROLL_OFF) / 4 + 1 / 64) | (centre is None)
    return frozen(np.where(inside, 1, _OUT_OF_BAND).astype(np.float32))
