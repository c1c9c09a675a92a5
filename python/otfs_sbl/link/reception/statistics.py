"""One set of counters for every monitor."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ...dsp.arrays import decibels

_LEVEL_MEMORY = 2**19  # samples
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


def removed(counts: Mapping[str, float]) -> str:
    """How much the cleaning has taken out lately, in words. Empty if it is next to nothing."""
    shares = {
        "over {:.1%} of the band": counts["notched"],
        "for {:.1%} of the time": counts["blanked"],
    }
    return " and ".join(text.format(it) for text, it in shares.items() if it > _NOTICEABLE)


@dataclass
class Statistics:
    """The thread that takes samples in and the one that delivers frames write different fields."""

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
    packets: int = 0
    bytes: int = 0
    snr_db: float = 0.0
    carrier_offset_hz: float = 0.0
    clock_offset_ppm: float = 0.0

    _power: float = 0.0
    _clipping: float = 0.0
    _cleaned: int = 0

    def count_samples(self, count: int, energy: float, clipped: int, invalid: int) -> None:
        self.samples += count
        self.invalid_samples += math.ceil(invalid / 2)
        weight = min(count / min(self.samples, _LEVEL_MEMORY), 1)
        self._power += weight * (energy / count - self._power)
        self._clipping += weight * (clipped / (2 * count) - self._clipping)

    def count_cleaning(self, count: int, notched: float, blanked: float) -> None:
        self._cleaned += count
        weight = min(count / min(self._cleaned, _LEVEL_MEMORY), 1)
        self.notched += weight * (notched - self.notched)
        self.blanked += weight * (blanked - self.blanked)

    def as_dict(self) -> dict[str, float]:
        counters = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return counters | {"level_dbfs": decibels(self._power), "clipping": self._clipping}

    def __str__(self) -> str:
        text = (
            "{frames_detected} frames detected, {headers_ok} headers, {frames_ok} good, "
            "{frames_lost} lost, {frames_dropped} dropped, {overflows} overflows; "
            "level {level_dbfs:.0f} dBFS"
        )
        text += ", clipping {clipping:.2%}" * (self._clipping > 1e-4)
        text += ", SNR {snr_db:.1f} dB, offset {carrier_offset_hz:.0f} Hz" * (self.headers_ok > 0)
        for name in ("interfered", "overdriven", "swapped"):
            text += f", {{frames_{name}}} {name}" * (getattr(self, f"frames_{name}") > 0)
        return text.format(**self.as_dict())
