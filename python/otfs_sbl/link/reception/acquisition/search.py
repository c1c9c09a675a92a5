"""The preamble search: two-stage acquisition, as in a spread-spectrum receiver.

The first stage is cheap and proposes candidates, of three kinds:

- "next": the place where a burst would follow the last one back to back. It is tried first, so a
  steady stream of bursts needs no scan at all.
- "chirp": a peak of the chirp correlator (preamble.py), which scans the stream.
- "hidden": the end of a wideband interferer that may have covered a chirp (onsets.py).

The second stage (confirmation.py) correlates each candidate with the known symbols. A rate limit
bounds the time that false candidates take. Every step reads a stretch of fixed place and length,
so the result does not depend on how the stream is cut into chunks.

The figures beside this package's thresholds are for wideband bursts of 200 µs at +30 dB, on 5% of
the time. A "hit" preamble is one on which such a burst falls.
"""

import math
from collections import deque

from ....dsp.arrays import Array
from ....dsp.frame import FrameConfig
from ...air.burst_format import SAMPLES_PER_SYMBOL
from ...air.format2.announcement import MOST_PREAMBLES, Announcement
from ...air.plan import burst_range, plan_of
from ..cleaning import cleaner_of, shares_removed
from ..statistics import Statistics
from ..stream import Stream
from .confirmation import STRONG, Candidate, Confirmer
from .onsets import Onsets
from .preamble import Match, finder_of
from .rate_limit import RateLimit
from .signal_field import SignalReader

_SCAN_BLOCKS = 5  # of the correlator at a time: 128 KiB at preset `air`, which stays in cache
_AUDIO_TOKENS = 20  # times as many, since a burst takes seconds
_RECENT = 7  # bursts' times of silence, after which the sender may have changed its carrier


class _Format:
    """What tells a burst of one air format, once its chirp has been found."""

    def __init__(self, config: FrameConfig, antennas: int) -> None:
        usual = plan_of(config)
        self.confirmer = Confirmer(usual.config, antennas)
        self.reader = SignalReader(config) if usual.announcement else None
        self.period = SAMPLES_PER_SYMBOL * usual.burst_format.preamble_period


def _read_word(
    confirmer: Confirmer, reader: SignalReader, rows: Array, match: Match
) -> tuple[Announcement, int] | None:
    """The announcement, and the preambles still to come. The cheap tries come first."""
    raw = rows.conj() if match.swapped else rows
    if heard := reader.recognise(raw, match):
        return heard
    cleaned, conditions = confirmer.clean(rows, match.swapped)
    is_interfered = any(it.interfered for it in conditions)
    if is_interfered and (heard := reader.recognise(cleaned, match)):
        return heard
    announcement, countdown, is_sure = reader.read(raw, match)
    if not is_sure and is_interfered:
        announcement, countdown, is_sure = reader.read(cleaned, match)
    if not is_sure and any(it.blanked is not None for it in conditions):
        announcement, countdown = reader.guess()
    if countdown and not is_sure:
        return None  # the next preamble may be clearer
    return announcement, countdown


class Search:
    """Positions count samples from the start of the stream, at two a symbol.

    `configs` has a frame for each air format that is heard. The last that was is tried first.
    """

    def __init__(self, configs: list[FrameConfig], antennas: int, statistics: Statistics) -> None:
        self._config, self._statistics, usual = configs[0], statistics, plan_of(configs[0])
        self._finder = finder = finder_of(usual.config, antennas)
        self._formats = [_Format(it, antennas) for it in configs]
        self._widest = max((it.confirmer for it in self._formats), key=lambda it: it.length)
        self._onsets, samples = Onsets(finder.chirp_length), usual.burst_format.burst_samples
        self._limit, self._recent = (
            RateLimit(samples // _AUDIO_TOKENS if usual.config.centre else samples),
            _RECENT * samples,
        )
        # A stretch is no longer than a burst, so that a last burst needs no samples after it.
        shortest = min(burst_range(it)[0] for it in configs)
        blocks = min(max((shortest - finder.block) // finder.hop, 1), _SCAN_BLOCKS)
        self._hop, self._length = blocks * finder.hop, (blocks - 1) * finder.hop + finder.block
        self._cleaner = cleaner_of(usual.config, self._length)
        self.longest = self._length + 2 * self._widest.length  # that it needs beyond a burst
        self.longest += (MOST_PREAMBLES - 1) * max(
            it.period * bool(it.reader) for it in self._formats
        )
        self._candidates: deque[Candidate] = deque()
        # A carrier offset can move the chirp of a burst at position 0 to before the stream.
        self._scanned = self._earliest = -finder.largest_shift - finder.chirp_length // 4
        self._latest, self._last_end = math.inf, 0

    @property
    def needed(self) -> int:
        """The first position that may still be read."""
        first = min([self._scanned] + [it.position for it in self._candidates])
        return first - self._widest.length

    def skip_to(self, position: int) -> None:
        self._scanned = self._earliest = max(position, self._earliest)

    def end_at(self, position: int) -> None:
        """The stream ends there, so a burst must start early enough for its known symbols."""
        self._latest = position - self._finder.with_pilots.samples

    def next_burst(self, stream: Stream) -> Match | None:
        """None if that takes more samples."""
        while True:
            while not self._candidates:
                if self._scanned > min(stream.end - self._length, self._latest):
                    return None
                self._scan(stream.view(self._scanned, self._length))
            if self._widest.start_for(self._candidates[0]) + self._widest.length > stream.end:
                return None
            candidate = self._candidates.popleft()
            if candidate.position <= self._latest and (found := self._in_any(candidate, stream)):
                samples = plan_of(self._config, found.announcement).burst_format.burst_samples
                self._last_end = found.position + samples
                self._candidates = deque([Candidate(self._last_end, "next", found.swapped)])
                # If that fails, the scan resumes right after this chirp, and not at the burst's
                # end: samples that the radio lost bring the next burst early.
                self.skip_to(found.position + 2 * self._finder.chirp_length)
                if found.announcement and found.announcement.is_short:
                    self.skip_to(self._last_end - self._widest.before)
                return found

    def _in_any(self, candidate: Candidate, stream: Stream) -> Match | None:
        # Up to the last burst's end, a candidate is nearly always its data or its successor.
        for index, kind in enumerate(
            self._formats[: 1 if candidate.position <= self._last_end else None]
        ):
            rows = stream.view(kind.confirmer.start_for(candidate), kind.confirmer.length)
            if found := self._confirm(kind, candidate, rows):
                self._formats.insert(0, self._formats.pop(index))
                for each in self._formats:
                    each.confirmer.last = found
                return found
        return None

    def _confirm(self, kind: _Format, candidate: Candidate, rows: Array) -> Match | None:
        confirmer, limit = kind.confirmer, self._limit
        limit.advance_to(candidate.position)
        is_free = candidate.kind == "next"  # there is only one of these for each burst
        if not (is_free or limit.allows_last_carrier(candidate.strong)):
            return None
        # With no recent burst there is no last carrier to fall back on. Without this exception,
        # wideband bursts cost twice as many first frames, and 2% of those that hop.
        is_lost = not confirmer.last or candidate.position > self._last_end + self._recent
        every_carrier = is_lost or limit.allows_every_carrier(candidate.strong)
        found = confirmer.confirm(rows, candidate, every_carrier)
        if found.score > 1 and self._earliest <= found.position <= self._latest:
            if announced := self._announced(kind, found, rows, confirmer.start_for(candidate)):
                return announced
        limit.charge(0 if is_free else confirmer.cost)
        return None

    def _announced(self, kind: _Format, found: Match, rows: Array, start: int) -> Match | None:
        """In air format 2: with its announcement, and moved on to its last preamble."""
        if not (reader := kind.reader):
            return found
        match = found._replace(position=found.position - start)
        if not (heard := _read_word(kind.confirmer, reader, rows, match)):
            return None
        try:
            plan_of(self._config, heard[0])
        except ValueError:
            return None
        return found._replace(
            position=found.position + heard[1] * kind.period, announcement=heard[0]
        )

    def _scan(self, rows: Array) -> None:
        """Adds the candidates of the next stretch."""
        start, self._scanned = self._scanned, self._scanned + self._hop
        raw, (rows, conditions) = rows, self._cleaner.clean(rows, searching=True)
        # Within the last burst, weak peaks are its data. Confirming them too would take 5.2
        # matches for each isolated burst, and not 3.0.
        near_end = self._last_end - 2 * self._widest.before
        chirps = self._finder.chirps_in(rows)
        # Beside Morse, the notch can take a strong chirp too. Audio leaves time for a second look.
        if self._config.centre and rows is not raw:
            chirps = sorted(chirps + self._finder.chirps_in(raw))
        for position, swapped, score in chirps:
            if (strong := score > STRONG) or start + position > near_end:
                self._candidates.append(Candidate(start + position, "chirp", swapped, strong))
        # The interference within bursts is counted with their frames, and this counts the rest.
        if not self._candidates and self._last_end <= start < self._latest - self._length:
            self._statistics.count_cleaning(start, self._hop, *shares_removed(conditions))
        for position in self._onsets.hidden_in(conditions, start, self._hop, self._last_end):
            self._candidates.append(Candidate(position, "hidden", strong=False))
