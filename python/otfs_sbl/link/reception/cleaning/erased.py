"""What cleaning took out of a burst, as it shows on the aligned frame."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ....dsp.arrays import Array, frozen
from ....dsp.channel import ROLL_OFF
from ....dsp.erasures import Erasures
from ..antennas import stacked
from . import CELL, Condition
from .notch import Segments


def _kept_in_time(condition: Condition, start: float, length: int) -> Array:
    if condition.blanked is None:
        return np.ones(length, np.float32)
    cells = (round(start / 2) + np.arange(length, dtype=np.int32)) // (CELL // 2)
    return np.asarray(np.float32(1) - condition.blanked.take(cells, mode="clip"))


def _kept_in_frequency(shares: Array, frequency: float) -> Array:
    """[segment, bin] at the symbol rate. Sampling there aliases the two roll-offs together."""
    size = shares.shape[1]
    carrier = (size // 2 + round(frequency * size / 2)) % size
    lost = np.concatenate((shares[:, carrier:], shares[:, :carrier]), axis=1) * _pulse(size)
    return np.asarray(np.maximum(1 - lost[:, : size // 2] - lost[:, size // 2 :], 0))


@cache
def _pulse(size: int) -> Array:
    """The raised cosine in FFT order, over 255."""
    rising = np.clip(((1 + ROLL_OFF) / 2 - abs(np.fft.fftfreq(size, 0.5))) / ROLL_OFF, 0, 1)
    return frozen((np.sin(np.pi / 2 * rising) ** 2 / 255).astype(np.float32))


def erasures_of(
    conditions: Sequence[Condition],
    segments: Segments,
    start: float,
    length: int,
    frequency: float,
) -> Erasures:
    """For a body of `length` symbols, taken from sample `start` on at `frequency`."""
    in_time = in_frequency = None
    if any(condition.blanked is not None for condition in conditions):
        in_time = stacked([_kept_in_time(it, start, length) for it in conditions])
    if any(condition.notched is not None for condition in conditions):
        nothing = np.zeros((1, segments.size), np.uint8)
        notched = [nothing if it.notched is None else it.notched for it in conditions]
        if max(map(len, notched)) > 1:
            # The body in equal parts, one for each hop of the notch: the nearest segment holds.
            parts = max(4 * length // segments.size, 1)
            middles = start + 2 * length * (np.arange(parts) + 0.5) / parts
            nearest = abs(segments.starts + segments.size / 2 - middles[:, None]).argmin(axis=1)
            notched = [shares.take(nearest, axis=0, mode="clip") for shares in notched]
        in_frequency = stacked([_kept_in_frequency(shares, frequency) for shares in notched])
    return Erasures(in_time, in_frequency)
