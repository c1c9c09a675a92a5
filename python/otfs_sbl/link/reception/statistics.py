"""One set of counters for every monitor."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

from ...dsp.arrays import Array, decibels
from .level import MEMORY, Level

# What is known before any frame is decoded.
INTAKE_FIELDS = (
    "samples",
    "invalid_samples",
    "level_dbfs",
    "clipping",
    "overflows",
    "frames_detected",
    "notched",
    "blanked",
    "frames_interfered",
    "frames_swapped",
)
_NOTICEABLE = 5e-4
_CLEANING = threading.Lock()


def removed(counts: Mapping[str, float]) -> str:
    """How much the cleaning has taken out lately, in words. Empty if it is next to nothing."""
    shares = {
        "over {:.1%} of the band": counts["notched"],
        "for {:.1%} of the time": counts["blanked"],
    }
    return " and ".join(text.format(it) for text, it in shares.items() if it > _NOTICEABLE)


@dataclass
class SenderCounts:
    """Its lost frames are the gaps in its sequence, and those that have failed since."""

    frames_ok: int = 0
    frames_lost: int = 0
    packets: int = 0
    bytes: int = 0
    snr_db: float = 0.0


@dataclass
class Statistics:
    """The thread that takes samples in and the one that delivers frames share only the two means
    of cleaning, in which each stretch counts by its place in the stream, whenever it is added.
    """

    samples: int = 0
    invalid_samples: int = 0
    overflows: int = 0
    frames_detected: int = 0
    frames_dropped: int = 0
    frames_interfered: int = 0
    frames_swapped: int = 0
    notched: float = 0.0  # the recent share of the band that narrow interference took
    blanked: float = 0.0  # the recent share of the time that wideband bursts took

    headers_ok: int = 0
    frames_ok: int = 0
    frames_lost: int = 0
    frames_unsupported: int = 0
    frames_overdriven: int = 0
    frames_beyond_guard: int = 0
    frames_off_clock: int = 0
    frames_weak: int = 0
    packets: int = 0
    bytes: int = 0
    snr_db: float = 0.0
    carrier_offset_hz: float = 0.0
    clock_offset_ppm: float = 0.0
    echo_delay_us: float = 0.0
    echo_doppler_hz: float = 0.0
    senders: dict[int, SenderCounts] = field(default_factory=dict)  # of air format 2

    # For whoever resamples before the receiver: that hides clipping, and a neighbour's power.
    source_level: Level = field(default_factory=Level)
    _level: Level = field(default_factory=Level)
    _cleaned: float = 0.0  # the weights in those means
    _cleaned_at: int = 0

    def count_samples(self, samples: Array, copy: Array) -> None:
        """Takes [antenna, sample], and fills `copy`, with zeros for those that are no numbers."""
        self.invalid_samples += math.ceil(self._level.measure(samples, copy) / 2)
        self.samples += samples.shape[1]

    def begin_stream(self) -> None:
        """Positions count from 0 again."""
        self._cleaned_at = 0

    def count_burst(
        self, position: int, count: int, notched: float, blanked: float, interfered: bool
    ) -> None:
        self.frames_interfered += interfered
        self.count_cleaning(position, count, notched, blanked)

    def count_cleaning(self, position: int, count: int, notched: float, blanked: float) -> None:
        """Of `count` samples from `position` on."""
        with _CLEANING:
            later = (position - self._cleaned_at) / MEMORY
            self._cleaned_at = max(self._cleaned_at, position)
            weight = count * math.exp(min(later, 0))
            self._cleaned = self._cleaned * math.exp(-max(later, 0)) + weight
            self.notched += weight / self._cleaned * (notched - self.notched)
            self.blanked += weight / self._cleaned * (blanked - self.blanked)

    def as_dict(self) -> dict[str, float]:
        counters = {name: value for name, value in vars(self).items() if name[0] != "_"}
        del counters["senders"]
        level = source if (source := counters.pop("source_level")).samples else self._level
        return counters | {"level_dbfs": decibels(level.power), "clipping": level.clipping}

    def __str__(self) -> str:
        counts = self.as_dict()
        text = (
            "{frames_detected} frames detected, {headers_ok} headers, {frames_ok} good, "
            "{frames_lost} lost, {frames_dropped} dropped, {overflows} overflows; "
            "level {level_dbfs:.0f} dBFS"
        )
        text += ", clipping {clipping:.2%}" * (counts["clipping"] > 1e-4)
        text += ", SNR {snr_db:.1f} dB, offset {carrier_offset_hz:.0f} Hz" * (self.headers_ok > 0)
        for name in ("interfered", "overdriven", "swapped"):
            text += f", {{frames_{name}}} {name}" * (getattr(self, f"frames_{name}") > 0)
        return text.format(**counts)
