"""Any pilot on any waveform: its echoes are found by correlating in time."""

import math

import numpy as np

from ..arrays import Array, complex_noise, power
from ..channel import Channel
from ..framing import Framing
from .layout import Layout

_AMBIGUOUS = 0.25  # of the power: a shifted copy of the pilot as like it as this is a false path
_SILENT = 1e-6  # of the pilot's peak power: what rounding leaves of a sample that is zero


class Correlated(Layout):
    """`echoes` is the cross-ambiguity of the samples with the pilot, as in a radar.

    It is exact for a pilot of even power whose copies, shifted within the guard, are orthogonal to
    each other and to the data. Whatever is not orthogonal acts as noise on the first estimate.
    """

    def __init__(self, waveform: Framing, pilots: Array, is_data: Array) -> None:
        super().__init__(waveform)
        self._pilots, self._is_data = np.asarray(pilots, complex), np.array(is_data, bool)
        shapes = {self._pilots.shape, self._is_data.shape, waveform.shape}
        if len(shapes) > 1 or not (0 < self._usual_energy < math.inf and self._is_data.any()):
            raise ValueError(
                f"pilots() must return a grid with a pilot and a mask with data: use the shape "
                f"{waveform.shape} for both"
            )
        self.data_symbols = int(self._is_data.sum())
        self.pilot_row, self.pilot_column = map(int, np.argwhere(self._pilots)[0])
        # A train of spikes sounds the channel once a spike, and an even pilot at every sample.
        powers = power(self.pilot_body)
        times = np.flatnonzero(powers > _SILENT * powers.max())
        self.interval = int(np.gcd.reduce([len(powers), *np.diff(times)]))
        self.soundings, self.sent = len(powers) // self.interval, int(times[0]) % self.interval
        self._times = self.sent + self.interval * np.arange(self.soundings)[:, None]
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

    @property
    def _usual_energy(self) -> float:
        return float(power(self._pilots).sum())

    def _data_mask(self) -> Array:
        return self._is_data

    def _place_pilots(self, grid: Array) -> None:
        grid[:] = self._pilots * math.sqrt(self.pilot_energy / self._usual_energy)

    def grid_of(self, symbols: Array) -> Array:
        return self.pilot_grid + self.data_grid(np.asarray(symbols, np.complex64))

    def echoes(self, grid: Array) -> Array:
        late = self._times + np.arange(self.config.l_max + 1)
        heard = self.waveform.to_samples(grid).take(late, mode="wrap")
        pilot = self.pilot_body[self._times].conj() / math.sqrt(self.pilot_energy)
        return np.fft.fft(heard * pilot, axis=0)

    @property
    def clear_rows(self) -> int:
        """All, if no data is sent within l_max samples of the pilot. Otherwise eta says."""
        data = self.data_grid(complex_noise(np.random.default_rng(0), self.data_symbols))
        times = np.arange(-self.config.l_max, self.config.l_max + 1) + self._times
        near = power(self.waveform.to_samples(data).take(times, mode="wrap")).max()
        return self.soundings if near < _SILENT else self.config.eta // 2

    def least_noise(self, estimate: Channel) -> float:
        """Data may have leaked into the echoes, and been taken for noise."""
        return 0.0
