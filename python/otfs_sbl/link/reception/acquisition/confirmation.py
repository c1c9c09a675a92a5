"""Decides whether a burst starts at a lead, and finds its exact start and its carrier."""

from typing import NamedTuple

from .... import _kernels
from ....dsp.arrays import Array
from ....dsp.frame import FrameConfig
from ..cleaning import CELL, Condition, cleaner_of
from .preamble import REACH, Pattern, Sighting, finder_of

STRONG = 1.5  # times a threshold. Noise never gets there, so no better match need be sought
_CLEANING = 8  # matches with an intact preamble that take as long as cleaning a stretch
_SAME_PATH = 6  # samples: two matches this close have found the same path
_SILENT = 0.6  # of the power before. A burst at 0 dB leaves 0.5 when it ends
_NOTHING = Sighting(0, 0, 0)


class Lead(NamedTuple):
    """A place where a burst may start."""

    position: int
    kind: str  # "next" to the last burst, a "chirp", or "hidden" under interference
    swapped: bool = False
    strong: bool = True


class Confirmer:
    """It is given `length` samples from `start_for(lead)` on, and tries the last carrier first.

    `cost` is that of the last lead, in matches with an intact preamble at up to five carriers.
    """

    def __init__(self, config: FrameConfig, antennas: int) -> None:
        self._finder = finder = finder_of(config, antennas)
        # The pilots repeat in frequency, and only this near the last carrier are they unambiguous.
        self._near = min(0.45 / config.m, REACH)
        self.before = max(finder.damaged.before + finder.largest_shift, finder.hidden.before)
        self.length = 2 * self.before + finder.damaged.after - finder.damaged.before
        self._cleaner = cleaner_of(config, self.length)
        self._unit = finder.intact.cost * max(len(finder.frequencies) / 5, 1)
        self.cost = 0.0
        self.last: Sighting | None = None
        self.swapped = False  # whether the last burst was

    def start_for(self, lead: Lead) -> int:
        return max(lead.position - self.before, 0)

    def confirm(self, rows: Array, lead: Lead, every_carrier: bool) -> tuple[Sighting, bool]:
        """The best match, a burst if its height is over 1, and whether I and Q are swapped."""
        start, self.cost = self.start_for(lead), 0
        at, swapped = lead.position - start, lead.swapped
        if lead.kind == "hidden":
            found, swapped = self._uncover(rows, at, every_carrier)
        else:
            found = self._match(rows.conj() if swapped else rows, lead, at, every_carrier)
        return found._replace(position=found.position + start), swapped

    def _uncover(self, rows: Array, at: int, every_carrier: bool) -> tuple[Sighting, bool]:
        """What is left of a hidden preamble gives a hint, for the pilots to bear out."""
        finder, rows, hint = self._finder, self._clean(rows)[0], (_NOTHING, False)
        tries = [(self.swapped, [self.last.frequency])] if self.last else []
        if every_carrier:
            tries += [(swapped, finder.frequencies) for swapped in (self.swapped, not self.swapped)]
        for swapped, frequencies in tries:
            if hint[0].height < STRONG**2:
                guesses = [(at, frequency) for frequency in frequencies]
                found = self._best(finder.hidden, rows.conj() if swapped else rows, guesses)
                hint = max(hint, (found, swapped))
        found, swapped = hint
        if found.height > 1:
            rows = rows.conj() if swapped else rows
            found = self._best(finder.damaged, rows, [found[1:]], self._near)
            return self._supported(found, rows), swapped
        return _NOTHING, swapped

    def _supported(self, found: Sighting, rows: Array) -> Sighting:
        """The pilots alone also match whole blocks away from their place."""
        if found.height < 1:
            return found
        support = self._best(self._finder.remains, rows, [found[1:]], 0)
        agree = abs(support.position - found.position) <= _SAME_PATH
        return found._replace(height=min(found.height, support.height) * agree)

    def _match(self, rows: Array, lead: Lead, at: int, every_carrier: bool) -> Sighting:
        finder, at_last_carrier = self._finder, []
        preamble = slice(at // CELL, (at + 4 * finder.chirp_length) // CELL)
        if self.last and lead.swapped == self.swapped:
            frequency = self.last.frequency
            at_last_carrier = [(at + finder.shift(frequency) * (lead.kind == "chirp"), frequency)]
            found = self._best(finder.intact, rows, at_last_carrier)
            if found.height > STRONG or (lead.kind == "next" and _falls_silent(rows, preamble)):
                return found
        rows, conditions = self._clean(rows)
        damaged = any(it.blanked is not None and it.blanked[preamble].any() for it in conditions)
        pattern = finder.damaged if damaged else finder.intact
        if lead.kind == "next":
            return self._best(pattern, rows, at_last_carrier, self._near if damaged else REACH)
        found = self._best(pattern, rows, at_last_carrier)
        if found.height < STRONG and every_carrier:
            guesses = [
                (at + finder.shift(frequency), frequency) for frequency in finder.frequencies
            ]
            found = self._best(pattern, rows, guesses)
        return self._supported(found, rows) if damaged else found

    def _clean(self, rows: Array) -> tuple[Array, list[Condition]]:
        self.cost += _CLEANING
        return self._cleaner.clean(rows)

    def _best(
        self, pattern: Pattern, rows: Array, guesses: list[tuple[int, float]], reach: float = REACH
    ) -> Sighting:
        """Of guesses at position and frequency."""
        self.cost += len(guesses) * pattern.cost / self._unit
        return max([pattern.match(rows, *guess, reach) for guess in guesses], default=_NOTHING)


def _falls_silent(rows: Array, cells: slice) -> bool:
    """Whether the signal has ended where those cells begin."""
    for row in rows:
        powers = _kernels.cell_powers(row[: cells.stop * CELL])[0]
        before, after = powers[: cells.start], powers[cells]
        if after.sum() * len(before) > _SILENT * before.sum() * len(after):
            return False
    return True
