"""A burst as the search has cut it out of the stream, and as cleaning leaves it."""

from dataclasses import dataclass
from typing import NamedTuple

from ...dsp.arrays import Array
from ...dsp.frame import FrameConfig
from ..air.format2.announcement import Announcement
from .cleaning import Condition, cleaner_of, shares_removed


@dataclass(frozen=True, eq=False)
class Burst:
    """[antenna, sample], from a preamble's strongest path on. `frequency` is in cycles a symbol.

    Interference is gone, and I and Q are the right way round.
    """

    samples: Array
    frequency: float
    time: float
    conditions: list[Condition]
    announcement: Announcement | None = None
    followed: float = 0.0  # the mean frequency that has been taken out with a stretch of time

    @property
    def cleaning(self) -> tuple[int, float, float, bool]:
        """As `Statistics.count_burst` takes it, after the position."""
        if not any(it.interfered for it in self.conditions):
            return self.samples.shape[1], 0.0, 0.0, False
        return self.samples.shape[1], *shares_removed(self.conditions), True


class Sighting(NamedTuple):
    """All that decoding a burst needs of the stream, besides its samples.

    `images` is each antenna's IQ imbalance as earlier bursts showed it, and `corrections` is what
    this one has added.
    """

    position: int
    frequency: float
    time: float
    swapped: bool
    announcement: Announcement | None
    images: tuple[complex, ...]
    corrections: tuple[complex, ...] = ()


class Arrival:
    """`samples` still lie in the stream's memory. `config` is this burst's own frame."""

    def __init__(self, samples: Array, sighting: Sighting, config: FrameConfig) -> None:
        self.samples, self.sighting, self.config = samples, sighting, config
        self._burst: Burst | None = None

    def cleaned(self) -> Burst:
        """The same in any process, and worked out once."""
        if self._burst is None:
            seen, cleaner = self.sighting, cleaner_of(self.config, self.samples.shape[1])
            rows = self.samples.conj() if seen.swapped else self.samples
            rows, conditions = cleaner.clean(rows, seen.frequency, images=seen.images)
            self._burst = Burst(rows, seen.frequency, seen.time, conditions, seen.announcement)
            self.correct(seen.corrections)
        return self._burst

    def correct(self, corrections: tuple[complex, ...]) -> None:
        self.sighting = self.sighting._replace(corrections=corrections)
        for condition, correction in zip(self.cleaned().conditions, corrections, strict=False):
            condition.image += correction
