"""Any pilot on any waveform: its echoes are found by correlating in time."""

import math
from functools import cached_property

import numpy as np
import scipy.fft

from ... import _kernels
from ..arrays import Array, complex_noise, decibels, power
from ..channel import Channel
from ..framing import Framing
from .layout import WIDEST_MARGIN, Layout

_AMBIGUOUS = 0.25  # of the power: a shifted copy of the pilot as like it as this is a false path
_SILENT = 1e-6  # of the pilot's peak power: what rounding leaves of a sample that is zero
_EXACT = 1e-3  # bins, or of the pilot's energy: what single precision leaves of an identity


def correlated(waveform: Framing, pilots: Array, is_data: Array) -> "Correlated":
    pilots, is_data = np.asarray(pilots, complex), np.array(is_data, bool)
    if {pilots.shape, is_data.shape} != {waveform.shape} or not (
        0 < power(pilots).sum() < math.inf and is_data.any()
    ):
        raise ValueError(
            f"pilots() must return a grid with a pilot and a mask with data: use the shape "
            f"{waveform.shape} for both"
        )
    kind = Chirp if _sweep_of(_samples_of(waveform, pilots)) else Correlated
    return kind(waveform, pilots, is_data).checked()


def _samples_of(waveform: Framing, grid: Array) -> Array:
    """Without the prefix or the window."""
    return waveform.modulate(np.asarray(grid, np.complex64)).ravel()


def _sweep_of(pilot: Array) -> float:
    """The bins by which a delay of one sample shifts a chirp, or 0 for any other pilot."""
    lagged = (pilot[:-1] * pilot[1:].conj()).astype(complex)
    turn = np.vdot(lagged[:-1], lagged[1:])
    is_chirp = abs(turn) > (1 - _EXACT) * (len(pilot) - 2) * power(pilot).max() ** 2
    bins = float(np.angle(turn)) / (2 * np.pi) * len(pilot) * is_chirp
    return round(bins) if abs(bins - round(bins)) < _EXACT else bins


class Correlated(Layout):
    """`echoes` is the cross-ambiguity of the samples with the pilot, as in a radar.

    It is exact for a pilot of even power whose copies, shifted within the guard, are orthogonal to
    each other and to the data. Whatever is not orthogonal acts as noise on the first estimate.
    """

    def __init__(self, waveform: Framing, pilots: Array, is_data: Array) -> None:
        super().__init__(waveform)
        self._pilots, self._is_data, self.data_symbols = pilots, is_data, int(is_data.sum())
        self.pilot_row, self.pilot_column = map(int, np.argwhere(pilots)[0])
        self._pilot = _samples_of(waveform, self.pilot_grid)
        # A train of spikes sounds the channel once a spike, and an even pilot at every sample.
        powers = power(self._pilot)
        times = np.flatnonzero(powers > _SILENT * powers.max())
        self.interval = int(np.gcd.reduce([len(powers), *np.diff(times)]))
        self.soundings, first = len(powers) // self.interval, int(times[0]) % self.interval
        self.sent = waveform.first + first
        self._times = first + self.interval * np.arange(self.soundings)[:, None]
        # No estimator looks further, and an even pilot has a row for every sample. Around a chirp,
        # the search for the carrier moves that window by up to half of the step between aliases.
        step = abs(_sweep_of(self._pilot))
        reach = self.k_max + max(WIDEST_MARGIN, self.config.eta) + math.ceil(step / 2)
        count = min(2 * reach + 1, self.soundings)
        self._rows = np.fft.ifftshift(np.arange(count) - count // 2)

    def __str__(self) -> str:
        return f"pilot {decibels(self.pilot_energy):.1f} dB"

    def checked(self) -> "Correlated":
        if self.soundings <= 2 * self.k_max:
            raise ValueError(
                f"the pilot is sent {self.soundings} times a frame, too few to follow k_max: "
                f"define pilots() to suit the waveform, or use k_max <= {(self.soundings - 1) // 2}"
            )
        rows = np.arange(-self.k_max, self.k_max + 1)
        picture = power(self.echoes(self.pilot_grid).take(rows, axis=0))
        if np.sort(picture, None)[:-1].max(initial=0) > _AMBIGUOUS * picture.max():
            raise ValueError(
                f"on waveform {self.config.waveform}, this pilot cannot tell the delays and "
                "Dopplers of the guard apart: define pilots() to suit it, or use pilot none"
            )
        return self

    @property
    def _usual_energy(self) -> float:
        return float(power(self._pilots).sum())

    def _data_mask(self) -> Array:
        return self._is_data

    def _place_pilots(self, grid: Array) -> None:
        grid[:] = self._pilots * math.sqrt(self.pilot_energy / self._usual_energy)

    def echoes(self, grid: Array) -> Array:
        late = self._times + np.arange(self.config.l_max + 1)
        heard = _samples_of(self.waveform, grid).take(late, mode="wrap")
        pilot = self._pilot[self._times].conj() / math.sqrt(self.pilot_energy)
        return scipy.fft.fft(heard * pilot, axis=0)[self._rows]

    @property
    def clear_rows(self) -> int:
        """All, if no data is sent within l_max samples of the pilot. Otherwise eta says."""
        data = self.data_grid(complex_noise(np.random.default_rng(0), self.data_symbols))
        times = np.arange(-self.config.l_max, self.config.l_max + 1) + self._times
        near = power(_samples_of(self.waveform, data).take(times, mode="wrap")).max()
        return self.soundings if near < _SILENT else self.config.eta // 2

    def least_noise(self, estimate: Channel) -> float:
        """Data may have leaked into the echoes, and been taken for noise."""
        return 0.0


class Chirp(Correlated):
    """A delayed chirp is the same chirp at another frequency, so every path has aliases.

    The delays' columns of `echoes` are then pieces of one spectrum, laid side by side.
    """

    def __init__(self, waveform: Framing, pilots: Array, is_data: Array) -> None:
        super().__init__(waveform, pilots, is_data)
        self.alias_step = _sweep_of(self._pilot)

    @property
    def clear_rows(self) -> int:
        """Beyond half of the step lies the next delay."""
        return max(min(super().clear_rows, int(abs(self.alias_step) - 1) // 2 - self.k_max), 0)

    def alias_gains(self, dopplers: Array, steps: Array | int) -> Array:
        return self._delayed(steps) * np.exp(-2j * np.pi * steps * dopplers / self.span)

    def _delayed(self, steps: Array | int) -> Array:
        """k, where pilot(t - steps) = k pilot(t) exp(j 2 pi steps alias_step t / span)."""
        first_turn = np.angle(self._pilot[1] * self._pilot[0].conj()) / (2 * np.pi)
        sweep = self.alias_step / self.span * ((steps + 1) / 2 + self.sent)
        return np.exp(-2j * np.pi * steps * (first_turn + sweep))

    def echoes(self, grid: Array) -> Array:
        if self.alias_step % 1:
            return super().echoes(grid)
        dechirp, bins, factors = self._pieces
        heard = _kernels.times(_samples_of(self.waveform, grid), dechirp)[None]
        return np.asarray(_kernels.row_spectra(heard, to_time=False).take(bins) * factors)

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        """The conjugate chirp, and each echo's bin in the spectrum and its factor."""
        rows, delays = self._rows[:, None], np.arange(self.config.l_max + 1)
        turns = (rows - self.alias_step * self.sent) * delays / self.span
        factors = self._delayed(delays).conj() * np.exp(2j * np.pi * turns)
        factors *= math.sqrt(len(self._pilot) / self.pilot_energy)
        bins = (rows + int(self.alias_step) * delays) % len(self._pilot)
        return self._pilot.conj(), bins, factors.astype(np.complex64)
