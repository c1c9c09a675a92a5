"""Takes interference out of a stretch of samples: narrow signals first, then wideband bursts.

Cleaning needs nothing from before or after the stretch. So it delays no frame, and its result does
not depend on how the stream was cut into chunks. On a clean band it costs two quick looks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .... import _kernels
from ....dsp.arrays import Array, power
from ....dsp.frame import FrameConfig
from ...air.burst_format import burst_format_of
from ..antennas import stacked
from .notch import Notch
from .outliers import Rule, pilot_samples
from .tone import subtract_tone

CELL = _kernels.CELL_SAMPLES
_BURSTS = Rule(share=1, group=1, smoothing=3, lowest=2.2, certain=12, contrast=3, flank=4)
_TONE_SHARE = 1e-3  # of the band, for the statistics: what a notch would have taken
_SHARP_TURN = 0.25  # cycles


@dataclass(eq=False)
class Condition:
    """What cleaning found on one antenna, and what the matched filter is to correct."""

    dc: complex
    power: float  # about the DC
    cell_powers: Array  # about the DC, after the notch and before blanking
    had_tone: bool = False
    notched: Array | None = None  # see Notch.apply
    blanked: Array | None = None  # [cell]
    image: complex = 0  # see imbalance.py

    @property
    def interfered(self) -> bool:
        return self.had_tone or self.notched is not None or self.blanked is not None


def shares_removed(conditions: Sequence[Condition]) -> tuple[float, float]:
    """Of the symbol rate and of the time, on the antenna that lost the most."""
    notched = blanked = 0.0
    for condition in conditions:
        notched = max(notched, _TONE_SHARE * condition.had_tone)
        if (shares := condition.notched) is not None:
            notched = max(notched, min(2 * int(shares.sum(dtype=np.uint32)) / 255 / shares.size, 1))
        if (cells := condition.blanked) is not None:
            # At its ends a stretch may cut one of our own bursts, and the notch leaves remains.
            inner = cells[cells.argmin() : len(cells) - cells[::-1].argmin()]
            blanked = max(blanked, np.count_nonzero(inner) / len(cells))
    return notched, blanked


class Cleaner:
    """For stretches of `length` samples."""

    def __init__(self, config: FrameConfig, length: int) -> None:
        pilot = pilot_samples(config)
        self.notch = Notch(pilot, length, burst_format_of(config).sample_rate)
        cells = power(pilot[: len(pilot) // CELL * CELL]).reshape(-1, CELL).mean(axis=1)
        # The larger the Doppler, the sharper the edges of a fade.
        turn = config.k_max / config.cells * (_BURSTS.smoothing + _BURSTS.flank) * CELL / 2
        contrast = _BURSTS.contrast * (1 + (turn / _SHARP_TURN) ** 2)
        self._rule = _BURSTS._replace(contrast=contrast, widest=length // CELL).beside(cells)

    def clean(
        self, samples: Array, frequency: float | None = None, limit: bool = False, spare: int = 0
    ) -> tuple[Array, list[Condition]]:
        """Of [antenna, sample], with the signal at `frequency` cycles a symbol if that is known.

        With `limit`, bursts are only brought down to the usual level: where a stretch is mostly
        noise, our own signal looks like one. Those in the first `spare` samples need not go.
        """
        found = [self._clean(row, frequency, limit, spare // CELL) for row in samples]
        rows, conditions = zip(*found, strict=True)
        if any(condition.interfered for condition in conditions):
            samples = stacked(rows)
        return samples, list(conditions)

    def _clean(
        self, samples: Array, frequency: float | None, limit: bool, spare: int
    ) -> tuple[Array, Condition]:
        powers, dc, variance = _kernels.cell_powers(samples)
        narrow, had_tone = self.notch.strongest(samples, dc, frequency), False
        if narrow is not None and subtract_tone(rest := samples - np.complex64(dc), narrow):
            samples, had_tone, (powers, dc, variance) = rest, True, _kernels.cell_powers(rest)
            narrow = self.notch.strongest(samples, dc, frequency)
        gains, notched = self._bursts_in(powers, spare), None
        # A short burst may be a narrow one, which costs less to notch than to blank.
        if (gains is not None and not limit) or narrow is not None:
            samples, notched = self.notch.apply(samples, dc, frequency)
        if notched is not None:
            powers, dc, variance = _kernels.cell_powers(samples)
            gains = self._bursts_in(powers, spare)
        if gains is None:
            return samples, Condition(dc, variance, powers, had_tone, notched)

        samples, blanked = samples - np.complex64(dc), gains < 1
        cells = samples[: len(powers) * CELL].reshape(-1, CELL)
        cells[blanked] = cells[blanked] * np.sqrt(gains[blanked, None]) if limit else 0
        if blanked[-1]:
            samples[cells.size :] = 0
        _, dc, variance = _kernels.cell_powers(samples)
        return samples, Condition(dc, variance, powers, had_tone, notched, blanked)

    def _bursts_in(self, powers: Array, spare: int) -> Array | None:
        gains = self._rule.gains(powers)
        return None if gains is None or gains[spare:].min() == 1 else gains


cleaner_of = lru_cache(maxsize=64)(Cleaner)
