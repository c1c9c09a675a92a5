"""Counts missing frames where several transmitters take turns.

A header does not name its sender, so each sender is known only by its run of sequence numbers.
"""

from collections import deque
from dataclasses import dataclass

from .header import SEQUENCES

MAX_SENDERS = 8
_LONGEST_GAP = 2**20  # frames; a longer one is another transmitter
# A run resumes where it stopped, less a few losses. Deeper in the gap, it is some other sender.
_LONGEST_RESUMPTION = 32
# A sender that restarts passes through its own old gaps, and may lose a few frames just there.
_RESUMPTION_PENALTY = 8


@dataclass(eq=False)
class _Run:
    last: int
    skipped: int = 0  # the frames that were counted as missing after `last`

    def gap_to(self, sequence: int) -> int:
        return (sequence - self.last - 1) % SEQUENCES


class Senders:
    """A jump ahead counts as a gap at once, since it may be one.

    No sender goes back. So if the numbers later resume from before the jump, it was a second
    sender's first frame, and the gap is taken back.
    """

    def __init__(self) -> None:
        self._running: deque[_Run] = deque(maxlen=MAX_SENDERS)
        self._left: deque[_Run] = deque(maxlen=MAX_SENDERS)

    def missed_before(self, sequence: int) -> int | None:
        """What this frame adds to the count of missing ones. None if it starts a new run."""
        choices = [(gap, it) for it in self._running if (gap := it.gap_to(sequence)) < _LONGEST_GAP]
        choices += [
            (gap + _RESUMPTION_PENALTY, it)
            for it in self._left
            if (gap := it.gap_to(sequence)) < min(it.skipped, _LONGEST_RESUMPTION)
        ]
        missed = None
        if choices:
            run = min(choices, key=lambda choice: choice[0])[1]
            (self._left if run.skipped else self._running).remove(run)
            if gap := run.gap_to(sequence):
                self._left.append(_Run(run.last, gap))
            missed = gap - run.skipped
        self._running.append(_Run(sequence))
        return missed
