"""The search's second stage: does a burst start at this candidate, and exactly where?

The known symbols are correlated over a small range of delays and frequencies. The last burst's
carrier is tried first, since it is nearly always right, and then every other.
"""

from typing import NamedTuple

from ....dsp.arrays import Array
from ....dsp.frame import FrameConfig
from ..cleaning import CELL, Condition, cleaner_of
from .preamble import REACH, Match, Pattern, finder_of

# A score that ends the search for a better one. Noise passes a threshold with a chance of p, and
# 1.5 times it with about p ** 1.5: that is 4e-13 for a match.
STRONG = 1.5
_CLEANING_COST = 8  # matches with an intact preamble that take as long as cleaning a stretch
_SAME_PATH = 6  # samples. 2 and 20 each lose a few more of the frames with a hit preamble
_NOTHING = Match(0, 0, 0)


class Candidate(NamedTuple):
    """A place where a burst may start. search.py explains the kinds."""

    position: int
    kind: str  # "next", "chirp" or "hidden"
    swapped: bool = False
    strong: bool = True


class Confirmer:
    """It is given `length` samples from `start_for(candidate)` on.

    `last` is the last burst. `cost` is what the last candidate took, in the rate limit's tokens.
    """

    def __init__(self, config: FrameConfig, antennas: int) -> None:
        self._finder = finder = finder_of(config, antennas)
        # Pilots recur every m symbols, so they tell the frequency only to within half of 1 / m.
        self._pilot_reach = min(0.45 / config.m, REACH)
        self.before = max(finder.with_pilots.before + finder.largest_shift, finder.wide.before)
        self.length = 2 * self.before + finder.with_pilots.after - finder.with_pilots.before
        self._cleaner = cleaner_of(config, self.length)
        # Preset `air` has five carriers to try. A frame with more gets cheaper matches.
        self._token = finder.intact.cost * max(len(finder.frequencies) / 5, 1)
        self.cost = 0.0
        self.last: Match | None = None
        self._cleaned: dict[bool, tuple[Array, list[Condition]]] = {}

    def start_for(self, candidate: Candidate) -> int:
        return max(candidate.position - self.before, 0)

    def confirm(self, rows: Array, candidate: Candidate, every_carrier: bool) -> Match:
        """The best match, which is a burst if its score is over 1."""
        start, self.cost, self._cleaned = self.start_for(candidate), 0, {}
        at, swapped = candidate.position - start, candidate.swapped
        if candidate.kind == "hidden":
            found, swapped = self._match_hidden(rows, at, every_carrier)
        else:
            found = self._match(rows, candidate, at, every_carrier)
        return Match(found.score, found.position + start, found.frequency, swapped)

    def _match(self, rows: Array, candidate: Candidate, at: int, every_carrier: bool) -> Match:
        finder, last, at_last_carrier = self._finder, self.last, []
        raw = rows.conj() if candidate.swapped else rows
        if last and last.swapped == candidate.swapped:
            shift = finder.shift(last.frequency) if candidate.kind == "chirp" else 0
            at_last_carrier = [(at + shift, last.frequency)]
            if (found := self._best(finder.intact, raw, at_last_carrier)).score > STRONG:
                return found  # the usual case, which needs no cleaning
        guesses = [(at + finder.shift(it), it) for it in finder.frequencies] * every_carrier
        rows, conditions = self.clean(rows, candidate.swapped)
        preamble = slice(at // CELL, (at + 4 * finder.chirp_length) // CELL)
        damaged = any(it.blanked is not None and it.blanked[preamble].any() for it in conditions)
        # Without the pilots' help, 45% of frames with a hit preamble are lost, and not 6%.
        pattern = finder.with_pilots if damaged else finder.intact
        if candidate.kind == "next":  # its place is known, so the pilots alone may confirm it
            reach = self._pilot_reach if damaged else REACH
            return self._best(pattern, rows, at_last_carrier, reach)
        # Cleaning can take our own preamble for a wideband burst, if little follows it: a window
        # that rises slowly, or a short frame.
        if damaged and (found := self._best(finder.intact, raw, guesses)).score > STRONG:
            return found
        found = self._best(pattern, rows, at_last_carrier)
        if found.score < STRONG and every_carrier:
            found = self._best(pattern, rows, guesses)
        return self._checked_by_preamble(found, rows) if damaged else found

    def _match_hidden(self, rows: Array, at: int, every_carrier: bool) -> tuple[Match, bool]:
        """With no chirp peak, the place is vague and I and Q may be either way round.

        What is left of the preamble gives a hint, at a low threshold, for the pilots to confirm.
        """
        finder, last, best = self._finder, self.last, (_NOTHING, False)
        rows = self.clean(rows, swapped=False)[0]
        tries = [(last.swapped, [last.frequency])] if last else []
        if every_carrier:
            likelier = bool(last and last.swapped)
            tries += [(likelier, finder.frequencies), (not likelier, finder.frequencies)]
        for swapped, frequencies in tries:
            # A hint's threshold is two thirds of a match's. Stopping early halves the work.
            if best[0].score < STRONG**2:
                guesses = [(at, frequency) for frequency in frequencies]
                hint = self._best(finder.wide, rows.conj() if swapped else rows, guesses)
                best = max(best, (hint, swapped))
        hint, swapped = best
        if hint.score <= 1:
            return best
        rows, guess = rows.conj() if swapped else rows, (hint.position, hint.frequency)
        found = self._best(finder.with_pilots, rows, [guess], self._pilot_reach)
        return self._checked_by_preamble(found, rows), swapped

    def _checked_by_preamble(self, found: Match, rows: Array) -> Match:
        """The pilots alone also match a whole number of blocks away from their place.

        Without this check, 21% of frames with a hit preamble are lost, and not 6%.
        """
        if found.score < 1:
            return found
        check = self._best(self._finder.narrow, rows, [(found.position, found.frequency)], 0)
        agree = abs(check.position - found.position) <= _SAME_PATH
        return found._replace(score=min(found.score, check.score) * agree)

    def clean(self, rows: Array, swapped: bool) -> tuple[Array, list[Condition]]:
        """The last candidate's rows, with I and Q the right way round. It is worked out once."""
        if swapped not in self._cleaned:
            self.cost += _CLEANING_COST
            self._cleaned[swapped] = self._cleaner.clean(rows.conj() if swapped else rows)
        return self._cleaned[swapped]

    def _best(
        self, pattern: Pattern, rows: Array, guesses: list[tuple[int, float]], reach: float = REACH
    ) -> Match:
        """Of guesses at position and frequency."""
        self.cost += len(guesses) * pattern.cost / self._token
        return max([pattern.match(rows, *guess, reach) for guess in guesses], default=_NOTHING)
