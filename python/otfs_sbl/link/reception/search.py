"""Where in a stream to look for a preamble, and how hard."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...dsp.arrays import Array
from ...dsp.frame import FrameConfig
from ..air.burst_format import burst_format_of
from .cleaning import CELL, Condition, cleaner_of, shares_removed
from .onsets import Onsets
from .preamble import REACH, Pattern, Sighting, finder_of
from .statistics import Statistics
from .stream import Stream

_SCAN_BLOCKS = 5  # at a time: few enough to stay in cache
# Matches with an intact preamble that a burst's time pays for, and how many can be saved up.
# Weak leads leave half of the savings to the strong ones.
_MATCHES_A_BURST, _MOST_SAVED = 10, 400
_STRONG = 1.5  # times the threshold


class Lead(NamedTuple):
    """A place where a burst may start."""

    position: int
    kind: str  # "next" to the last burst, a "chirp", or "hidden" under interference
    swapped: bool = False
    strong: bool = True


class Search:
    """After a burst it first looks where the next would follow back to back.

    If none is there it scans from that burst's preamble on, since lost samples can bring the next
    one early. Every step works on a fixed stretch, so chunks make no difference.
    """

    def __init__(self, config: FrameConfig, antennas: int, statistics: Statistics) -> None:
        self._finder = finder = finder_of(config, antennas)
        self._burst_samples = burst_format_of(config).burst_samples
        self._statistics = statistics
        # The pilots repeat in frequency, and only this near the last carrier are they unambiguous.
        self._near = min(0.45 / config.m, REACH)
        # Stretches end before the burst does, so that a last burst needs nothing after it.
        blocks = min(max((self._burst_samples - finder.block) // finder.hop, 1), _SCAN_BLOCKS)
        self._hop, self._scan_length = blocks * finder.hop, (blocks - 1) * finder.hop + finder.block
        shift = finder.shift(finder.frequencies[-1])
        self._before = max(finder.damaged.before + shift, finder.hidden.before)
        self._length = self._before + max(finder.damaged.after + shift, finder.hidden.after)
        self._scan_cleaner = cleaner_of(config, self._scan_length)
        self._cleaner = cleaner_of(config, self._length)
        self.longest = self._scan_length + 2 * self._length
        self._leads: deque[Lead] = deque()
        self._scanned = self._earliest = -shift - finder.chirp_length // 4  # a chirp may seem early
        self._last_end = self._paid_until = 0
        self._savings = float(_MOST_SAVED)
        self._onsets = Onsets(finder.chirp_length)
        self._frequency: float | None = None
        self.swapped = False
        self.end = math.inf  # of the stream, once that is known

    @property
    def needed(self) -> int:
        """The first position that may still be read."""
        waiting = [self._scanned, *(lead.position for lead in self._leads)]
        return min(waiting) - self._length

    def skip_to(self, position: int) -> None:
        self._scanned = self._earliest = max(position, self._earliest)

    def next_burst(self, stream: Stream) -> Sighting | None:
        """None if that takes more samples."""
        while True:
            if not self._leads:
                if self._scanned + self._scan_length > stream.end or self._scanned >= self.end:
                    return None
                self._scan(stream.view(self._scanned, self._scan_length))
                continue
            lead = self._leads[0]
            start = max(lead.position - self._before, 0)
            if start + self._length > stream.end:
                return None
            self._leads.popleft()
            if self._can_afford(lead) and (found := self._follow(lead, start, stream)):
                return found

    def _can_afford(self, lead: Lead) -> bool:
        earned = max(lead.position - self._paid_until, 0) / self._burst_samples * _MATCHES_A_BURST
        self._savings = min(self._savings + earned, _MOST_SAVED)
        self._paid_until = max(lead.position, self._paid_until)
        return lead.kind == "next" or self._savings > (0 if lead.strong else _MOST_SAVED / 2)

    def _follow(self, lead: Lead, start: int, stream: Stream) -> Sighting | None:
        rows, local = (
            stream.view(start, self._length),
            lead._replace(position=lead.position - start),
        )
        if lead.kind == "hidden":
            self._uncover(rows, local, start)
            return None
        found = self._confirm(rows.conj() if lead.swapped else rows, local)
        if (
            found.height < 1
            or not self._earliest
            <= found.position + start
            < self.end - 4 * self._finder.chirp_length
        ):
            return None
        position = found.position + start
        self._frequency, self.swapped = found.frequency, lead.swapped
        self.skip_to(position + 2 * self._finder.chirp_length)
        self._last_end = position + self._burst_samples
        self._leads = deque([Lead(self._last_end, "next", lead.swapped)])
        return found._replace(position=position)

    def _confirm(self, rows: Array, lead: Lead) -> Sighting:
        finder, last = self._finder, self._frequency
        familiar = []
        if last is not None and lead.swapped == self.swapped:
            familiar = [(lead.position + finder.shift(last) * (lead.kind == "chirp"), last)]
            as_is = [Condition.of(row[: lead.position + 4 * finder.chirp_length]) for row in rows]
            found = self._best(finder.intact, rows, as_is, familiar)
            if found.height > _STRONG:
                return found
            if lead.kind == "next" and all(_falls_at(lead.position, it) for it in as_is):
                return found
        rows, conditions = self._clean(rows)
        cells = slice(lead.position // CELL, (lead.position + 4 * finder.chirp_length) // CELL + 1)
        damaged = any(it.blanked is not None and it.blanked[cells].any() for it in conditions)
        pattern = finder.damaged if damaged else finder.intact
        if lead.kind == "next":
            return self._best(pattern, rows, conditions, familiar, self._near if damaged else REACH)
        if (
            not familiar
            or (found := self._best(pattern, rows, conditions, familiar)).height < _STRONG
        ):
            guesses = [(lead.position + finder.shift(it), it) for it in finder.frequencies]
            found = self._best(pattern, rows, conditions, guesses)
        if damaged and found.height > 1:
            # The pilots alone also match whole blocks away from their place.
            support = self._best(finder.remains, rows, conditions, [found[1:]], 0)
            return found._replace(height=min(found.height, support.height))
        return found

    def _uncover(self, rows: Array, lead: Lead, start: int) -> None:
        """What is left of a hidden preamble says where its chirp would have shown."""
        finder = self._finder
        everywhere = [(swapped, finder.frequencies) for swapped in (self.swapped, not self.swapped)]
        familiar = [] if self._frequency is None else [(self.swapped, [self._frequency])]
        for swapped, frequencies in familiar + everywhere:
            cleaned = self._clean(rows.conj() if swapped else rows)
            found = self._best(finder.hidden, *cleaned, [(lead.position, it) for it in frequencies])
            if found.height > 1:
                position = start + found.position - finder.shift(found.frequency)
                self._leads.appendleft(Lead(position, "chirp", swapped))
                if found.height > _STRONG:
                    return

    def _clean(self, rows: Array) -> tuple[Array, list[Condition]]:
        self._savings -= 3
        return self._cleaner.clean(rows)

    def _best(
        self,
        pattern: Pattern,
        rows: Array,
        conditions: Sequence[Condition],
        guesses: Sequence[tuple[int, float]],
        reach: float = REACH,
    ) -> Sighting:
        self._savings -= len(guesses) * pattern.cost / self._finder.intact.cost
        self._savings = max(self._savings, -_MOST_SAVED)
        return max(pattern.match(rows, conditions, *guess, reach) for guess in guesses)

    def _scan(self, rows: Array) -> None:
        start, self._scanned = self._scanned, self._scanned + self._hop
        rows, conditions = self._scan_cleaner.clean(rows, limit=True)
        for position, swapped, height in self._finder.candidates(rows):
            lead = Lead(start + position, "chirp", swapped, height > _STRONG)
            # Within the last burst, only lost samples can have put another.
            if (
                lead.strong or lead.position > self._last_end - self._before
            ) and lead.position < self.end:
                self._leads.append(lead)
        if not self._leads and self._last_end <= start < self.end - self._scan_length:
            self._statistics.count_cleaning(self._hop, *shares_removed(conditions))
        for position in self._onsets.hidden_in(conditions, start, self._hop, self._last_end):
            self._leads.append(Lead(position, "hidden", strong=False))


def _falls_at(position: int, condition: Condition) -> bool:
    """Whether the signal has ended there."""
    before, after = np.split(condition.cell_powers, [position // CELL])
    return bool(after.mean() < 0.6 * before.mean())
