"""Follows up places where a burst may start, at a cost that a count keeps in bounds."""

from typing import NamedTuple

from .... import _kernels
from ....dsp.arrays import Array
from ....dsp.frame import FrameConfig
from ...air.burst_format import burst_format_of
from ..cleaning import CELL, Condition, cleaner_of
from .preamble import REACH, Pattern, Sighting, finder_of

STRONG = 1.5  # times a threshold
# Leads that fail are paid for from savings, which count matches with an intact preamble.
# Where there are more carriers to try than five, each counts for less.
_EARNED_A_BURST, _MOST_SAVED, _CLEANING = 16, 600, 8
# What must be left to follow a weak lead, and to try other carriers for a strong or a weak one.
_SPARE_FOR_WEAK, _SPARE_FOR_OTHERS, _SPARE_FOR_WEAK_OTHERS = 250, 100, 500
_SAME_PATH = 6  # samples
_LATELY = 8  # bursts
_SILENT = 0.6  # of the power before
_NOTHING = Sighting(0, 0, 0)


class Lead(NamedTuple):
    position: int
    kind: str  # "next" to the last burst, a "chirp", or "hidden" under interference
    swapped: bool = False
    strong: bool = True


class Confirmer:
    """It is given `length` samples from `start_for(lead)` on, and tries the last carrier first."""

    def __init__(self, config: FrameConfig, antennas: int) -> None:
        self._finder = finder = finder_of(config, antennas)
        self._burst_samples = burst_format_of(config).burst_samples
        # The pilots repeat in frequency, and only this near the last carrier are they unambiguous.
        self._near = min(0.45 / config.m, REACH)
        self.before = max(finder.damaged.before + finder.largest_shift, finder.hidden.before)
        self.length = 2 * self.before + finder.damaged.after - finder.damaged.before
        self._cleaner = cleaner_of(config, self.length)
        self._unit = finder.intact.cost * max(len(finder.frequencies) / 5, 1)
        self._savings, self._paid_until = float(_MOST_SAVED), 0
        self._last: Sighting | None = None
        self.swapped = False  # whether the last burst was

    def start_for(self, lead: Lead) -> int:
        return max(lead.position - self.before, 0)

    def can_afford(self, lead: Lead) -> bool:
        earned = max(lead.position - self._paid_until, 0) / self._burst_samples * _EARNED_A_BURST
        self._savings = min(self._savings + earned, _MOST_SAVED)
        self._paid_until = max(lead.position, self._paid_until)
        return lead.kind == "next" or self._savings > (0 if lead.strong else _SPARE_FOR_WEAK)

    def confirm(self, rows: Array, lead: Lead, earliest: int, latest: float) -> Sighting | None:
        start, savings = self.start_for(lead), self._savings
        at, swapped = lead.position - start, lead.swapped
        if lead.kind == "hidden":
            found, swapped = self._uncover(rows, lead, at)
        else:
            found = self._match(rows.conj() if swapped else rows, lead, at)
        confirmed = found.height > 1 and earliest <= found.position + start <= latest
        if confirmed or lead.kind == "next":
            self._savings = savings  # there are only so many of these
        if not confirmed:
            return None
        self._last = Sighting(found.height, found.position + start, found.frequency)
        self.swapped = swapped
        return self._last

    def _uncover(self, rows: Array, lead: Lead, at: int) -> tuple[Sighting, bool]:
        """What is left of a hidden preamble gives a hint, for the pilots to bear out."""
        finder, rows, hint = self._finder, self._clean(rows)[0], (_NOTHING, False)
        tries = [(self.swapped, [self._last.frequency])] if self._last else []
        if self._may_try_others(lead):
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

    def _match(self, rows: Array, lead: Lead, at: int) -> Sighting:
        finder, familiar = self._finder, []
        preamble = slice(at // CELL, (at + 4 * finder.chirp_length) // CELL)
        if self._last and lead.swapped == self.swapped:
            frequency = self._last.frequency
            familiar = [(at + finder.shift(frequency) * (lead.kind == "chirp"), frequency)]
            found = self._best(finder.intact, rows, familiar)
            if found.height > STRONG or (lead.kind == "next" and _falls_silent(rows, preamble)):
                return found
        rows, conditions = self._clean(rows)
        damaged = any(it.blanked is not None and it.blanked[preamble].any() for it in conditions)
        pattern = finder.damaged if damaged else finder.intact
        if lead.kind == "next":
            return self._best(pattern, rows, familiar, self._near if damaged else REACH)
        found = self._best(pattern, rows, familiar)
        if found.height < STRONG and self._may_try_others(lead):
            guesses = [
                (at + finder.shift(frequency), frequency) for frequency in finder.frequencies
            ]
            found = self._best(pattern, rows, guesses)
        return self._supported(found, rows) if damaged else found

    def _may_try_others(self, lead: Lead) -> bool:
        if not self._last or lead.position > self._last.position + _LATELY * self._burst_samples:
            return True
        return self._savings > (_SPARE_FOR_OTHERS if lead.strong else _SPARE_FOR_WEAK_OTHERS)

    def _clean(self, rows: Array) -> tuple[Array, list[Condition]]:
        self._savings -= _CLEANING
        return self._cleaner.clean(rows)

    def _best(
        self, pattern: Pattern, rows: Array, guesses: list[tuple[int, float]], reach: float = REACH
    ) -> Sighting:
        """Of guesses at position and frequency."""
        cost = len(guesses) * pattern.cost / self._unit
        self._savings = max(self._savings - cost, -_MOST_SAVED / 4)
        return max([pattern.match(rows, *guess, reach) for guess in guesses], default=_NOTHING)


def _falls_silent(rows: Array, cells: slice) -> bool:
    """Whether the signal has ended where those cells begin."""
    for row in rows:
        powers = _kernels.cell_powers(row[: cells.stop * CELL])[0]
        before, after = powers[: cells.start], powers[cells]
        if after.sum() * len(before) > _SILENT * before.sum() * len(after):
            return False
    return True
