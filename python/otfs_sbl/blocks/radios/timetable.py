"""When a radio gets silence, and how much. It has no clock of its own, and only counts samples."""

import math

_NOTICE_SECONDS = 0.02  # how long before a radio runs dry it must get what follows a burst
_TOP_UP_SECONDS = 0.002  # the least silence worth a call
_PATIENCE_SECONDS = 0.5  # for a stream that pauses with no word of a burst's end
_LINGER_SECONDS, _BUFFERS_IN_FLIGHT = 0.3, 4  # between a driver's queue and the antenna
_CLOCK_ERROR = 1e-4  # of the radio against the computer; cheap ones are specified for a quarter
_MOST_DOUBT_SECONDS = 0.006  # reached after 30 s on the air without a pause
_MOST_PADDING_SECONDS = 0.003  # to the end of a large buffer: one frame in ten ends that close
_DEEPEST_QUEUE = 2**23


class AirTime:
    """When a radio will have sent what it has taken. No driver tells, so this goes by the clock."""

    def __init__(self, sample_rate: float) -> None:
        self._rate, self._taken = sample_rate, 0
        self._earliest = self._latest = -math.inf  # if the radio's clock is fast, or slow

    def observe(self, taken: int, now: float) -> None:
        if seconds := (taken - self._taken) / self._rate:
            self._taken = taken
            self._earliest = max(self._earliest, now) + seconds * (1 - _CLOCK_ERROR)
            self._latest = max(self._latest, now) + seconds * (1 + _CLOCK_ERROR)
            self._latest = min(self._latest, now + _DEEPEST_QUEUE / self._rate)

    def backlog(self, given: int, now: float) -> float:
        """At least this many seconds are still to be sent."""
        return max(self._earliest - now, 0) + (given - self._taken) / self._rate

    def doubt(self) -> float:
        """The backlog may be this many seconds longer."""
        return self._latest - self._earliest

    def silence(self, given: int, now: float) -> float:
        """Nothing has been sent for at least this many seconds."""
        return max(now - self._latest, 0) if given == self._taken else 0


class Timetable:
    """Joins bursts into transmissions. Counts are in the radio's samples.

    A driver may keep `held` samples back until more come, so that much silence follows the last
    burst, a little at a time: the next burst may yet take its place. `settling` more go before and
    after a transmission. With `whole_buffers`, the driver sends each time `held` samples are full.

    The silence is enough for a radio whose clock is fast, and so piles up in one that is slow.
    Only a radio that has run dry has a known queue, so now and then it is given a rest.
    """

    def __init__(
        self, rate: float, burst_seconds: float, settling: int, held: int, whole_buffers: bool
    ) -> None:
        self.air, self.given, self.is_sending = AirTime(rate), 0, False
        self._rate, self._settling, self._held = rate, settling, held
        self._whole_buffers = whole_buffers
        self._least_backlog = held / rate + _NOTICE_SECONDS
        self._longest_gap = burst_seconds + self._least_backlog
        self._owed, self._fed_at = 0, 0.0
        self._is_between_bursts = self._is_resting = False

    def takes_burst(self, now: float) -> bool:
        if self._is_resting and self.air.silence(self.given, now):
            self._is_resting = False
        return not self._is_resting

    def add_burst(self, count: int, is_whole: bool, now: float) -> int:
        """Returns the silence to put before it."""
        lead = 0 if self.is_sending else self._settling
        self.given += lead + count
        self.is_sending, self._is_between_bursts = True, is_whole
        self._owed, self._fed_at = self._settling + self._held, now
        return lead

    def add_silence(self, now: float) -> int:
        """How much is due, while no burst is waiting. It may end the transmission."""
        if not self.is_sending:
            return 0
        lack = self._least_backlog - self.air.backlog(self.given, now)
        idle = now - self._fed_at
        if not self._is_between_bursts:
            return self.end() if lack > 0 and idle > _PATIENCE_SECONDS else 0
        if idle > self._longest_gap:
            return self.end()
        if lack > -_NOTICE_SECONDS and self.air.doubt() > _MOST_DOUBT_SECONDS and self._rest():
            return self.end()
        if lack <= 0:
            return 0
        count = round(max(lack, _TOP_UP_SECONDS) * self._rate)
        if count >= self._owed - self._settling:
            return self.end()
        self.given, self._owed = self.given + count, self._owed - count
        return count

    def end(self) -> int:
        """Ends the transmission, and returns the silence that this takes."""
        self.given, self.is_sending = self.given + self._owed, False
        return self._owed

    def has_drained(self, now: float) -> bool:
        linger = _LINGER_SECONDS + _BUFFERS_IN_FLIGHT * self._held / self._rate
        return not self.is_sending and self.air.silence(self.given, now) > linger

    def _rest(self) -> bool:
        """A large buffer of silence would hold the next burst up: wait until little is needed."""
        if self._whole_buffers:
            padding = -(self.given + self._settling) % self._held
            if padding > _MOST_PADDING_SECONDS * self._rate:
                return False
            self._owed = self._settling + padding
        self._is_resting = True
        return True
