"""What cleaning took out of a burst, as it shows on the aligned frame."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ....dsp.arrays import Array, frozen
from ....dsp.channel import ROLL_OFF
from ....dsp.erasures import Erasures
from . import CELL, Condition
from .notch import Segments

_HANN_BLUR = 1 / 6  # of a bin's weight goes to each neighbour


def kept_in_time(condition: Condition, places: Array) -> Array:
    """For symbols at `places` in the burst."""
    if condition.blanked is None:
        return np.ones(len(places), np.float32)
    return (~condition.blanked).astype(np.float32).take(places // CELL, mode="clip")


def kept_in_frequency(notched: Array, frequency: float) -> Array:
    """[segment, bin] at the symbol rate, where the two roll-offs fall on each other."""
    size = notched.shape[1]
    shares = np.roll(notched, size // 2 - round(frequency * size / 2), axis=1)
    lost = shares * _pulse(size)
    lost = lost[:, : size // 2] + lost[:, size // 2 :]
    lost += _HANN_BLUR * (np.roll(lost, 1, axis=1) + np.roll(lost, -1, axis=1) - 2 * lost)
    return np.asarray(np.clip(1 - lost, 0, 1))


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
        places = np.arange(round(start), round(start) + 2 * length, 2)
        in_time = np.stack([kept_in_time(condition, places) for condition in conditions])
    if any(condition.notched is not None for condition in conditions):
        nothing = np.zeros((1, segments.size), np.uint8)
        notched = [nothing if it.notched is None else it.notched for it in conditions]
        parts = 1 if max(map(len, notched)) == 1 else max(4 * length // segments.size, 1)
        middles = start + 2 * length * (np.arange(parts) + 0.5) / parts
        nearest = abs(segments.starts + segments.size / 2 - middles[:, None]).argmin(axis=1)
        rows = [shares.take(nearest, axis=0, mode="clip") for shares in notched]
        in_frequency = np.stack([kept_in_frequency(shares, frequency) for shares in rows])
    return Erasures(in_time, in_frequency)
