"""Removes narrow interference from the short-time spectra of a stretch of samples."""

import math
from functools import lru_cache

import numpy as np

from .... import _kernels
from ....dsp.arrays import Array, frozen
from ....dsp.channel import ROLL_OFF
from .outliers import Rule

# The signal fills half of the spectrum. Each rule is for averages of about 8 and 32 values.
_TONES = Rule(0.5, smoothing=1, lowest=2.5, certain=24, contrast=5, flank=8, growth=0.1)
_CHANNELS = Rule(0.5, smoothing=3, lowest=2.5, certain=12, contrast=5, flank=4, growth=0.15)
_HUMPS = Rule(0.5, smoothing=9, lowest=1.3, certain=2.2, contrast=100, flank=1, growth=0.15)
_LOOKS, _LONGEST_LOOK, _STEADY_GROUP = 8, 1024, 4
_LONGEST_SEGMENT, _SEGMENT_GROUP = 4096, 16
_WIDEST_PASSING_HZ = 450e3  # a short signal that is wider costs less to blank
_SWAMPED = 1.8
_OUT_OF_BAND = 0.03  # how much a power counts where the matched filter will take it out anyway
_LEAST_COVER = 3e-4  # at the two ends the windows fade, and dividing by them must stop


class Segments:
    """Hann windows, evenly spread from end to end."""

    def __init__(self, length: int, size: int, count: int) -> None:
        self.size, self.starts = size, np.linspace(0, length - size, count).astype(np.int32)
        self.hann = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
        # Alternating signs put the lowest frequency first.
        self.window = np.repeat(self.hann * (-1) ** np.arange(size), 2).astype(np.float32)

    def spectra(self, samples: Array, dc: complex) -> tuple[Array, Array]:
        return _kernels.short_spectra(samples, dc, self.window, self.starts)

    def rules(self, pilot: Array, group: int) -> tuple[Rule, Rule]:
        """For single bins, and for groups of them."""
        pieces = pilot[: len(pilot) // self.size * self.size].reshape(-1, self.size) * self.hann
        # Twice the bins, since a carrier offset can put a pilot's line on the middle of one.
        lines = np.mean(abs(np.fft.fft(pieces, 2 * self.size)) ** 2, axis=0)
        lines = np.fft.fftshift(lines / (2 * np.sum(self.hann**2)))[self.size * 7 // 8 :]
        lines = lines[: self.size // 4]
        groups = np.convolve(lines, np.ones(2 * group) / (2 * group), "valid")[:: 2 * group]
        tones = _TONES.beside(lines)._replace(widest=self.size)
        return tones, _CHANNELS.beside(np.resize(groups, 64))._replace(widest=self.size)


class Notch:
    """Steady interference is marked bin by bin, and passing interference segment by segment."""

    def __init__(self, pilot: Array, length: int, sample_rate: float) -> None:
        size = min(2 ** int(math.log2(length / _LOOKS)), _LONGEST_SEGMENT)
        self._looks = Segments(length, min(size, _LONGEST_LOOK), _LOOKS)
        self._look_rules = self._looks.rules(pilot, _STEADY_GROUP)
        self.segments = segments = Segments(length, size, math.ceil(2 * length / size - 1.5))
        self._tones, self._channels = segments.rules(pilot, _STEADY_GROUP)
        widest = math.ceil(min(_WIDEST_PASSING_HZ / sample_rate, 0.5) * size)
        passing = segments.rules(pilot, _SEGMENT_GROUP)[1]
        self._passing = passing._replace(widest=widest // _SEGMENT_GROUP + 2)
        self._humps = _HUMPS._replace(widest=widest // _STEADY_GROUP)
        self._thirds = np.eye(3, dtype=np.float32)[
            :, 3 * np.arange(len(segments.starts)) // len(segments.starts)
        ]
        cover = np.zeros(length)
        for start in segments.starts:
            cover[start : start + size] += segments.hann**2
        self._weights = np.repeat(1 / np.maximum(cover, _LEAST_COVER), 2).astype(np.float32)

    def is_needed(self, samples: Array, dc: complex, frequency: float | None) -> bool:
        """A quick look at a few short segments."""
        profile = self._looks.spectra(samples, dc)[1].sum(axis=0)
        profile *= _relevance(len(profile), frequency)
        tones, channels = self._look_rules
        return (
            _kernels.find_outliers(profile, *tones)[0] is not None
            or _kernels.find_outliers(_grouped(profile, _STEADY_GROUP), *channels)[0] is not None
        )

    def apply(
        self, samples: Array, dc: complex, frequency: float | None
    ) -> tuple[Array, Array | None]:
        """The samples, and the shares that were taken out of them, if any were.

        Shares are in 255ths, as [segment, bin]. A single row holds for all segments.
        """
        segments = self.segments
        spectra, powers = segments.spectra(samples, dc)
        powers *= _relevance(segments.size, frequency)
        if (kept := self._kept(powers, frequency is not None)) is None:
            return samples, None
        shares, samples = (255.5 - 255 * kept).astype(np.uint8), samples - np.complex64(dc)
        how = segments.window, segments.starts, self._weights
        _kernels.subtract_shares(spectra, shares, *how, samples)
        return samples, shares

    def _kept(self, powers: Array, is_burst: bool) -> Array | None:
        groups = _grouped(powers, _SEGMENT_GROUP)
        marks, levels = _kernels.find_outliers(groups, *self._passing)
        # Steady is what each third shows. Segments under a wideband burst count for little.
        weights = self._thirds * (1 / (levels + 1e-6 * levels.max() + 1e-30))
        weights /= weights.sum(axis=1, keepdims=True)
        steady = self._kept_steadily(np.einsum("ts,sb->tb", weights, powers).min(axis=0))
        if steady is not None:
            powers *= steady
            groups = _grouped(powers, _SEGMENT_GROUP)
            marks, levels = _kernels.find_outliers(groups, *self._passing)
        if marks is None:
            return None if steady is None else steady[None]
        if is_burst:
            # A strong signal's skirts can cover the band. Quiet segments show what lies under them.
            quiet = np.sort(levels)[len(levels) // 4]
            swamped = marks.any(axis=1) & (levels > _SWAMPED * quiet)
            marks[swamped], levels[swamped] = True, quiet
        kept = np.repeat(_wiener(_smoothed(groups), marks, levels[:, None]), _SEGMENT_GROUP, axis=1)
        return kept if steady is None else kept * steady

    def _kept_steadily(self, profile: Array) -> Array | None:
        tones, (level,) = _kernels.find_outliers(profile, *self._tones)
        kept = None if tones is None else _wiener(profile, tones, level)
        groups = _grouped(profile if kept is None else profile * kept, _STEADY_GROUP)
        marks, (level,) = _kernels.find_outliers(groups, *self._channels)
        if tones is not None:
            # A hump with a line on it, as frequency-shift keying has, need not have sharp edges.
            humps = _kernels.find_outliers(groups, *self._humps)[0]
            if humps is not None:
                runs = np.cumsum(np.diff(humps, prepend=False))
                humps &= np.isin(runs, runs[np.flatnonzero(tones) // _STEADY_GROUP])
                marks = humps if marks is None else marks | humps
        if marks is None:
            return kept
        wide = np.repeat(_wiener(_smoothed(groups), marks, level), _STEADY_GROUP)
        return wide if kept is None else wide * kept


def _wiener(powers: Array, marks: Array, level: Array) -> Array:
    """The signal's share of each marked power: the gain that leaves the least error."""
    return np.asarray(np.where(marks & (powers > level), level / (powers + 1e-30), np.float32(1)))


def _smoothed(powers: Array) -> Array:
    """Less noisy, but never below the powers themselves by much."""
    smoothed = powers / 2
    smoothed[..., 1:] += powers[..., :-1] / 4
    smoothed[..., :-1] += powers[..., 1:] / 4
    return smoothed


def _grouped(powers: Array, size: int) -> Array:
    return np.einsum("...b->...", powers.reshape(*powers.shape[:-1], -1, size))


def _relevance(size: int, frequency: float | None) -> Array | float:
    return 1.0 if frequency is None else _band(size, round(32 * frequency))


@lru_cache(maxsize=64)
def _band(size: int, centre: int) -> Array:
    """`centre` is in 64ths of the sample rate."""
    distance = abs((np.arange(size) / size - centre / 64) % 1 - 0.5)
    inside = distance < (1 + ROLL_OFF) / 4 + 1 / 64
    return frozen(np.where(inside, 1, _OUT_OF_BAND).astype(np.float32))
