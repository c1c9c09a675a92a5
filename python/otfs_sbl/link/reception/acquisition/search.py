"""Where in a stream to look for a preamble."""

import math
from collections import deque

from ....dsp.arrays import Array
from ....dsp.frame import FrameConfig
from ...air.burst_format import burst_format_of
from ..cleaning import Condition, cleaner_of, shares_removed
from ..statistics import Statistics
from ..stream import Stream
from .confirmation import STRONG, Confirmer, Lead
from .onsets import Onsets
from .preamble import Sighting, finder_of
from .rate_limit import RateLimit

_SCAN_BLOCKS = 5  # at a time: few enough to stay in cache
_IDLE = 7  # bursts of silence, after which the next may be another sender's, on any carrier


class Search:
    """A chirp correlator proposes leads, and the confirmer matches each with the known symbols.

    After a burst it first looks where the next would follow back to back.
    If none is there it scans from that burst's preamble on, since lost samples can bring the next
    one early. Every step works on a fixed stretch, so chunks make no difference.
    """

    def __init__(self, config: FrameConfig, antennas: int, statistics: Statistics) -> None:
        self._finder = finder = finder_of(config, antennas)
        self._burst_samples, self._statistics = burst_format_of(config).burst_samples, statistics
        self._confirmer, self._onsets = Confirmer(config, antennas), Onsets(finder.chirp_length)
        self._limit = RateLimit(self._burst_samples)
        # Stretches end before the burst does, so that a last burst needs nothing after it.
        blocks = min(max((self._burst_samples - finder.block) // finder.hop, 1), _SCAN_BLOCKS)
        self._hop, self._length = blocks * finder.hop, (blocks - 1) * finder.hop + finder.block
        self._cleaner = cleaner_of(config, self._length)
        self.longest = self._length + 2 * self._confirmer.length  # that it needs beyond a burst
        self._leads: deque[Lead] = deque()
        self._scanned = self._earliest = -finder.largest_shift - finder.chirp_length // 4
        self._latest = math.inf
        self._last_end, self._after_gap = 0, False
        self.interfered = False  # whether the last burst was

    @property
    def swapped(self) -> bool:
        return self._confirmer.swapped

    @property
    def needed(self) -> int:
        """The first position that may still be read."""
        first = min([self._scanned] + [lead.position for lead in self._leads])
        return first - self._confirmer.length

    def skip_to(self, position: int) -> None:
        self._scanned = self._earliest = max(position, self._earliest)

    def end_at(self, position: int) -> None:
        self._latest = position - 4 * self._finder.chirp_length

    def next_burst(self, stream: Stream) -> Sighting | None:
        """None if that takes more samples."""
        confirmer = self._confirmer
        while True:
            while not self._leads:
                if self._scanned > min(stream.end - self._length, self._latest):
                    return None
                self._scan(stream.view(self._scanned, self._length))
            start = confirmer.start_for(self._leads[0])
            if start + confirmer.length > stream.end:
                return None
            lead, rows = self._leads.popleft(), stream.view(start, confirmer.length)
            if lead.position <= self._latest and (found := self._follow(lead, rows)):
                self._after_gap = 0 < self._last_end < found.position - confirmer.before
                self._last_end = found.position + self._burst_samples
                self._leads = deque([Lead(self._last_end, "next", confirmer.swapped)])
                self.skip_to(found.position + 2 * self._finder.chirp_length)
                return found

    def _follow(self, lead: Lead, rows: Array) -> Sighting | None:
        confirmer, limit = self._confirmer, self._limit
        limit.advance_to(lead.position)
        is_free = lead.kind == "next"  # there is only one of these for each burst
        if not (is_free or limit.allows_following(lead.strong)):
            return None
        is_idle = not confirmer.last or lead.position > self._last_end + _IDLE * self._burst_samples
        every_carrier = is_idle or limit.allows_every_carrier(lead.strong)
        found, swapped = confirmer.confirm(rows, lead, every_carrier)
        if found.height > 1 and self._earliest <= found.position <= self._latest:
            confirmer.last, confirmer.swapped = found, swapped
            return found
        limit.charge(0 if is_free else confirmer.cost)
        return None

    def _scan(self, rows: Array) -> None:
        start, self._scanned = self._scanned, self._scanned + self._hop
        margin = self._last_end - 2 * self._confirmer.before
        if self.interfered and self._after_gap and start < margin:
            # Not worth cleaning twice: among sparse bursts, lost samples seldom bring one here.
            self._scanned = margin
            return
        conditions: list[Condition] = []
        if self.interfered or start + self._length > self._last_end:
            rows, conditions = self._cleaner.clean(rows, limit=True)
        for position, swapped, height in self._finder.candidates(rows):
            # Within the last burst, only lost samples can have put another.
            if height > STRONG or start + position > margin:
                self._leads.append(Lead(start + position, "chirp", swapped, height > STRONG))
        if not self._leads and self._last_end <= start < self._latest - self._length:
            self._statistics.count_cleaning(self._hop, *shares_removed(conditions))
        for position in self._onsets.hidden_in(conditions, start, self._hop, self._last_end):
            self._leads.append(Lead(position, "hidden", strong=False))
