"""Takes interference out of a stretch of samples, in three steps.

1. A steady tone is subtracted (tone.py).
2. Other narrowband signals are notched out of short-time spectra (notch.py).
3. Wideband bursts are blanked: the cells of 32 samples that hold them are set to zero.

Blanking comes last, because a strong tone hides bursts, and gaps in a tone spread it over the band.
outliers.py decides what is interference, and erased.py tells the detector what is gone.

Cleaning needs nothing from before or after the stretch. So it delays no frame, and its result does
not depend on how the stream was cut into chunks. On a clean band it only measures the cells' powers
and one coarse spectrum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .... import _kernels
from ....dsp.arrays import Array, power
from ....dsp.frame import FrameConfig
from ..antennas import stacked
from .notch import Notch
from .outliers import Rule, pilot_samples
from .tone import subtract_tone

CELL = _kernels.CELL_SAMPLES
# Of 300 clean frames in fast fading none is blanked. With half of `certain` 7 are, and with half of
# `contrast` 3. `lowest` is just above the 2 that two equal paths give when they are in phase.
_BURSTS = Rule(share=1, group=1, smoothing=3, lowest=2.2, certain=12, contrast=3, flank=4)
_TONE_SHARE = 1e-3  # of the band, for the statistics: what a notch would have taken
# The larger the Doppler, the sharper the edges of a fade. The contrast asked for doubles if a path
# turns by this many cycles across an edge. Without that, 71% of clean frames at preset `air-1m` and
# 500 km/h have a fade's peak blanked.
_SHARP_TURN = 0.25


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
            # The spectrum is two symbol rates wide, and shares are in 255ths.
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
        self._notch = Notch(pilot, length, config.excess_band)
        cells = power(pilot[: len(pilot) // CELL * CELL]).reshape(-1, CELL).mean(axis=1)
        turn = config.k_max / config.cells * (_BURSTS.smoothing + _BURSTS.flank) * CELL / 2
        contrast = _BURSTS.contrast * (1 + (turn / _SHARP_TURN) ** 2)
        waveform = config.layout.waveform  # whose window may rise above its own mean power
        peak = waveform.peak_gain**2 * (1 + waveform.extension / config.cells)
        rule = _BURSTS._replace(lowest=_BURSTS.lowest * peak, certain=_BURSTS.certain * peak)
        self._rule = rule._replace(contrast=contrast).allowing_for(cells)

    def clean(
        self,
        samples: Array,
        carrier: float | None = None,
        searching: bool = False,
        images: Sequence[complex] = (),
    ) -> tuple[Array, list[Condition]]:
        """Of [antenna, sample], with the signal at `carrier` cycles a symbol if that is known.

        While `searching`, a stretch may be mostly noise, and the start of our own signal then looks
        like a wideband burst. So bursts are only scaled down to the usual level. Zeroing them there
        would lose 46% of the frames whose preamble a burst hits, and not 6%.

        `images` has each antenna's IQ imbalance.
        """
        rows, conditions, is_changed = [], [], False
        for row, image in zip(samples, images or [0j] * len(samples), strict=True):
            cleaned, condition = self._clean(row, carrier, searching, image)
            rows.append(cleaned)
            conditions.append(condition)
            is_changed |= cleaned is not row
        return stacked(rows) if is_changed else samples, conditions

    def _clean(
        self, row: Array, carrier: float | None, searching: bool, image: complex
    ) -> tuple[Array, Condition]:
        powers, dc, variance = _kernels.cell_powers(row)
        narrow, had_tone = self._notch.strongest(row, dc, carrier), False
        if narrow is None and self._rule.gains(powers) is None:
            return row, Condition(dc, variance, powers, image=image)
        # The matched filter corrects IQ at no cost, but by then the notch has taken a strong
        # interferer and left its image. Beside FM at +20 dB, correcting first gains 2.2 dB of SNR.
        if image:
            row = row - np.complex64(image) * row.conj()
            powers, dc, variance = _kernels.cell_powers(row)
        if narrow is not None and subtract_tone(rest := row - np.complex64(dc), narrow):
            row, had_tone, (powers, dc, variance) = rest, True, _kernels.cell_powers(rest)
            narrow = self._notch.strongest(row, dc, carrier)

        gains, notched = self._rule.gains(powers), None
        # A short burst may be narrowband too. Notching it then loses a sixth fewer weak frames.
        if narrow is not None or (gains is not None and not searching):
            row, notched = self._notch.apply(row, dc, carrier)
        if notched is not None:
            powers, dc, variance = _kernels.cell_powers(row)
            gains = self._rule.gains(powers)
        if gains is None:
            return row, Condition(dc, variance, powers, had_tone, notched)

        row, blanked = row - np.complex64(dc), gains < 1
        cells = row[: len(powers) * CELL].reshape(-1, CELL)
        cells[blanked] = cells[blanked] * np.sqrt(gains[blanked, None]) if searching else 0
        _, dc, variance = _kernels.cell_powers(row)
        return row, Condition(dc, variance, powers, had_tone, notched, blanked)


cleaner_of = lru_cache(maxsize=64)(Cleaner)
