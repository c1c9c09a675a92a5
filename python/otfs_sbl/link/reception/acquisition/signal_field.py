"""Reads the word that follows a preamble of air format 2.

The channel is not yet known, and may change from the preamble to the word. So the preamble only
shows at which delays and frequencies the paths are, and each word's correlations there are added in
power, as in a non-coherent rake receiver.
"""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .... import _kernels
from ....dsp.arrays import Array, power
from ....dsp.frame import FrameConfig
from ...air.format2.announcement import WORDS, Announcement, word_signs
from ...air.plan import plan_of
from .preamble import Match

_RECENT = 6  # words, which are tried first: a sender uses few
_CLEAR = 32.0  # a correlation's power over its mean. No wrong word gets there, even without noise
_FINGERS, _LEAST_FINGER = 6, 4.0
_HALF_WEIGHT = 8.0  # a finger this strong is as likely noise as it is a path
_LARGEST_STRETCH = 0.0049  # that the sampler takes
_BLOCK_WORDS = 4  # words' lengths in a block of the correlation, of which one is overlap
_SURE = 4.0  # the best word's lead over the next, about the logarithm of their odds


class SignalReader:
    def __init__(self, config: FrameConfig) -> None:
        usual = plan_of(config)
        self._config, self._pulse = config, usual.burst_format.pulse
        self._length = length = usual.burst_format.chirp_length
        self._known = usual.burst_format.preamble[length:].conj().astype(np.complex64)
        self._signs = word_signs(length)
        self._size = size = 1 << (_BLOCK_WORDS * length - 1).bit_length()
        starts = np.arange(0, WORDS, size - length)
        blocks = self._signs.take(starts[:, None] + np.arange(size), mode="clip")
        self._spectra = np.fft.fft(blocks).astype(np.complex64)
        self._reach = config.l_max
        bins = math.ceil(2 * config.k_max / config.cells * length)
        turns = np.outer(np.arange(-bins, bins + 1), np.arange(length) / length)
        self._tones = np.exp(-2j * np.pi * turns).astype(np.complex64)
        assert usual.announcement
        self._recent = deque([usual.announcement.word(0)], _RECENT)

    def guess(self) -> tuple[Announcement, int]:
        """For a word that interference has hidden: the last one."""
        return Announcement.of_word(self._recent[0])[0], 0

    def recognise(self, rows: Array, found: Match) -> tuple[Announcement, int] | None:
        """The announcement and the preambles still to come, if a recent word is plain to see."""
        field = self._despread(rows, found, 0)[:, 0, 1]
        least = _CLEAR * power(field).sum()
        for word in self._recent:
            if power(field @ self._signs[word : word + self._length]).sum() > least:
                return self._noted(word)
        return None

    def read(self, rows: Array, found: Match) -> tuple[Announcement, int, bool]:
        """Among all words. Also whether that is sure."""
        despread = self._despread(rows, found, self._reach)
        picture = power(despread[:, :, 0] @ self._tones.T).mean(axis=0)
        best = np.argsort(-picture, None)[:_FINGERS]
        best = best[: max(np.count_nonzero(picture.take(best) > _LEAST_FINGER), 1)]
        lags, bins = np.unravel_index(best, picture.shape)
        powers = self._correlated(despread[:, lags, 1] * self._tones[bins])
        scores = picture.take(best) / (picture.take(best) + _HALF_WEIGHT) @ powers
        second, first = np.argpartition(scores, -2)[-2:]
        is_sure = scores[first] - scores[second] > _SURE
        return *(self._noted if is_sure else Announcement.of_word)(int(first)), bool(is_sure)

    def _correlated(self, fingers: Array) -> Array:
        """[antenna, finger, symbol] to the power at each [finger, word], by overlap-save."""
        size, rows = self._size, fingers.reshape(-1, self._length)
        spectra = _kernels.row_spectra(rows, to_time=True, columns=size)[:, None] * self._spectra
        sums = _kernels.row_spectra(spectra.reshape(-1, size), to_time=True)
        powers = power(sums).reshape(*fingers.shape[:2], -1, size)[..., : size - self._length]
        return np.asarray(powers.sum(axis=0).reshape(fingers.shape[1], -1)[:, :WORDS])

    def _noted(self, word: int) -> tuple[Announcement, int]:
        if word in self._recent:
            self._recent.remove(word)
        self._recent.appendleft(word)
        return Announcement.of_word(word)

    def _despread(self, rows: Array, found: Match, reach: int) -> Array:
        """[antenna, lag, known half or word, symbol], scaled so that noise sums to a power of 1."""
        length, bank, omega = self._length, self._pulse.matched_filters, math.pi * found.frequency
        # The match has timed the middle of the known half.
        limit = min(self._config.largest_stretch, _LARGEST_STRETCH)
        step = 2 * (1 - min(max(self._config.stretch_at(found.frequency), -limit), limit))
        start = np.array([found.position + 3 * length - step * (length / 2 + reach)])
        where: dict[str, Any] = {
            "omega": omega,
            "step": step,
            "starts": start,
            "count": 2 * (length + reach),
        }
        heard = np.vstack([_kernels.sample_symbols(it, bank, dc=0, gain=1, **where) for it in rows])
        heard /= np.sqrt(length * power(heard).mean(axis=1, keepdims=True) + 1e-30)
        lagged = sliding_window_view(heard, 2 * length, axis=1) if reach else heard[:, None]
        return np.asarray(lagged.reshape(len(rows), -1, 2, length) * self._known)
