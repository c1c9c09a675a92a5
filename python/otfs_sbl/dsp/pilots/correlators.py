"""The channel's response around the pilots, for a receiver that has yet to fix its timing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.fft import next_fast_len

from ... import _kernels
from ..arrays import Array, power, round_up
from ..framing import Framing

# From places and a count, to that many symbols from each place on. A place is in half symbols,
# and 0 is l_max symbols before the body.
Sampler = Callable[[Array, int], Array]

_TURN_IN_A_PIECE = 0.25  # cycles at the largest Doppler, which then loses under 1 dB
_SIDELOBES = 0.01  # of a chirp's or a comb's autocorrelation, in power
# Of the highest peak. A path between two rows shows 0.4 of its power, and this leaves 2 dB more.
_AMONG_STRONGEST = 0.25


class PilotCorrelator(ABC):
    """`response` is [time, half symbol, delay], for l_max delays either side of the window.

    Its `times` are `interval` samples apart. Transformed over them, a path with no Doppler lies
    in `zero_row`, and has sidelobes of power `sidelobes`.
    """

    times: int
    interval: int
    zero_row, sidelobes = 0, 0.0

    def __init__(self, waveform: Framing) -> None:
        self.waveform, self.delays = waveform, 2 * waveform.config.l_max + 1

    @abstractmethod
    def response(self, sample: Sampler) -> Array: ...

    def row_at_carrier(self, responses: Array) -> int | None:
        """The Doppler of the path that set the carrier, where an alias could be taken for it.

        `responses` has each antenna's.
        """
        return None


class SpikeCorrelator(PilotCorrelator):
    """For a pilot that is one spike in each block: the samples around it are the response."""

    def __init__(self, waveform: Framing, row: int, column: int) -> None:
        super().__init__(waveform)
        self.times, self.interval, self.zero_row = waveform.shape[0], waveform.stride, row
        first = waveform.extension // self.interval // 2  # where a window has half risen
        spikes = column + self.interval * (first + np.arange(self.times))
        self._places = (2.0 * spikes[:, None] + [0, 1]).ravel()

    def response(self, sample: Sampler) -> Array:
        return sample(self._places, self.delays).reshape(self.times, 2, -1)


class PieceCorrelator(PilotCorrelator):
    """For any pilot: the body is correlated with it, piece by piece.

    Pieces are shorter than a block. A path then stands above the aliases that a periodic pilot
    gives it, but by as little as 1 dB, which it loses if it lies between two rows.
    """

    def __init__(self, waveform: Framing, pilot: Array, carrier_error: float) -> None:
        super().__init__(waveform)
        # The strongest path sets the carrier, so another can be the whole spread away from it.
        fastest = 2 * waveform.config.k_max / waveform.cells + carrier_error
        self.interval = max(int(_TURN_IN_A_PIECE / fastest), 1)
        self.times = next_fast_len(-(-len(pilot) // self.interval))
        energy = float(power(pilot).sum())
        padded = np.pad(pilot, (0, self.times * self.interval - len(pilot)))
        self._pieces = padded.reshape(self.times, -1) * math.sqrt(self.times / energy)
        self.sidelobes = _SIDELOBES * energy
        reach = math.ceil(carrier_error * self.times * self.interval)
        self._near = np.arange(-reach, reach + 1)

    def row_at_carrier(self, responses: Array) -> int | None:
        spectra = (_kernels.zak(it.reshape(self.times, -1), to_time=False) for it in responses)
        peaks = np.max(sum(map(power, spectra)), axis=1)
        near = peaks.take(self._near, mode="wrap")
        is_strong = near.max() > _AMONG_STRONGEST * peaks.max()
        return int(self._near[near.argmax()]) if is_strong else None

    def response(self, sample: Sampler) -> Array:
        lags, length = round_up(self.delays, _kernels.MAX_LANES), self.waveform.body_length
        heard = np.zeros((2, self._pieces.size + lags), np.complex64)
        heard[:, : length + self.delays] = sample(np.arange(2.0), length + self.delays)
        sums = [_kernels.correlate_pieces(it, reference=self._pieces, lags=lags) for it in heard]
        return self._without_aliases(np.stack(sums, axis=1)[:, :, : self.delays], heard[0])

    def _without_aliases(self, response: Array, heard: Array) -> Array:
        return response
