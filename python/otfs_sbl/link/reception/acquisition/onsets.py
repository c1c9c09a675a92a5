"""Bursts whose chirp a wideband interferer has hidden: when it ends, there is more than before."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....dsp.arrays import Array
from ..cleaning import CELL, Condition

# Powers are taken in steps of a quarter of a chirp. An interferer ends in a step that has this
# many before and after it.
_BEFORE, _AFTER = 16, 7
_FALL = 4.0
_RISE, _RISE_AFTER_A_BURST = 1.5, 0.4
_START = 6  # steps before the end, where the burst is then taken to start


class Onsets:
    def __init__(self, chirp_length: int) -> None:
        self._step = chirp_length // 2  # samples
        self._earlier: Sequence[Condition] = ()

    def hidden_in(
        self, conditions: Sequence[Condition], start: int, hop: int, last_end: int
    ) -> Iterator[int]:
        """For stretches `hop` apart. `last_end` is where the last known burst ended."""
        earlier, self._earlier = self._earlier, conditions
        if all(condition.blanked is None for condition in conditions):
            return
        steps = hop // self._step
        before = self._steps(earlier)[steps - _BEFORE : steps] if earlier else np.zeros(_BEFORE)
        powers = np.concatenate((before, self._steps(conditions)))
        around = np.lib.stride_tricks.sliding_window_view(powers, _BEFORE + 1 + _AFTER)[:steps]
        loud = np.minimum(around[:, _BEFORE - 1], around[:, _BEFORE - 2])
        ends = loud > _FALL * around[:, _BEFORE + 1 : _BEFORE + 3].max(axis=1)
        ends[:-1] &= ~ends[1:]
        for end in np.flatnonzero(ends):
            position = start + int(end) * self._step
            quiet = (around[end, : _BEFORE - 1] + around[end, 1:_BEFORE]).min() / 2
            rise = _RISE_AFTER_A_BURST if position < last_end + _BEFORE * self._step else _RISE
            if position > last_end + 2 * self._step and np.median(around[end, -4:]) > rise * quiet:
                yield position - _START * self._step

    def _steps(self, conditions: Sequence[Condition]) -> Array:
        powers = sum(condition.cell_powers for condition in conditions)
        return np.reshape(powers, (-1, self._step // CELL)).sum(axis=1)
