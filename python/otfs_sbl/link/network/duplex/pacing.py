"""Frame times by the computer's clock. Sent no faster than this, frames wait in no buffer."""

import threading
import time
from collections.abc import Iterator

# So that a radio's queue empties, even if its clock is slow or it has once been held up.
_SLACK = 1e-3
_CATCH_UP_FRAMES = 6


def frame_times(frame_seconds: float, stopping: threading.Event) -> Iterator[float]:
    """Waits for each frame's time, and yields the clock. After a long delay, frames are skipped."""
    due = time.monotonic()
    while not stopping.wait(max(due - time.monotonic(), 0)):
        yield time.monotonic()
        due += frame_seconds * (1 + _SLACK)
        due = max(due, time.monotonic() - _CATCH_UP_FRAMES * frame_seconds)
