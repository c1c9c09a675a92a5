"""The comparison's figure: lost frames, goodput and peak power."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp.estimators import DEFAULT_ESTIMATOR
from ...link.air.ldpc import DEFAULT_CODE_RATE
from ..comparison import CONTENDERS, MODES, Comparison
from ..rows import Row, relative_powers
from .canvas import label, new_figure, save_figure
from .styles import Styles, colour_of, method_of

_LEVELS_DB = np.arange(0, 14, 0.1)
_PEAKS = {
    "OTFS": (DEFAULT_ESTIMATOR, {}),
    "OTFS, spread pilot": ("spread", {"pilot": "spread"}),
    "OTFS, superimposed pilot": ("superimposed", {"pilot": "superimposed"}),
    "OFDM": ("ofdm", {"waveform": "ofdm"}),
}


def _contenders(rows: Sequence[Row], part: str) -> list[tuple[str, list[Row], dict[str, Any]]]:
    styles, found = Styles(), []
    for who in CONTENDERS:
        if own := [row for row in rows if (row["part"], row["contender"]) == (part, who.name)]:
            found.append((who.name, own, styles.next(method_of(own[0]))))
    return found


def _draw_losses(axes: Any, comparison: Comparison, rows: Sequence[Row], name: str) -> None:
    """For one constellation, with 95% intervals. A point with no loss is left out."""
    for contender, own, style in _contenders(rows, "loss"):
        curve = [row for row in own if row["frame"]["constellation"] == name and row["per"]]
        snr, per, low, high = (
            [row[key] for row in curve] for key in ("snr_db", "per", "per_low", "per_high")
        )
        axes.plot(snr, per, label=contender, **style)
        axes.vlines(snr, low, high, color=style["color"], linewidth=0.6, alpha=0.5)
    axes.set_yscale("log")
    axes.set_ylim(0.5 / comparison.frames, 1.2)
    rate = dict(MODES.keys())[name]
    title = f"{name.upper().replace('Q', '-Q')}, rate {rate}, at {comparison.channel.speed:g} km/h"
    axes.set(xlabel="SNR (dB)", ylabel="share of frames lost", title=title)
    axes.grid(alpha=0.3)


def _draw_goodputs(axes: Any, comparison: Comparison, rows: Sequence[Row]) -> None:
    for name, own, style in _contenders(rows, "goodput"):
        axes.plot(
            [row["speed"] for row in own], [row["goodput"] for row in own], label=name, **style
        )
    axes.set_ylim(bottom=0)
    title = f"Best mode and spacing, at {comparison.snr_db:g} dB"
    label(axes, "speed (km/h)", "goodput (bit/s/Hz)", title)


def _draw_peaks(axes: Any, comparison: Comparison) -> None:
    for name, (method, changes) in _PEAKS.items():
        for rate, dashes, text in ((None, "-", name), (DEFAULT_CODE_RATE, ":", "")):
            powers = np.sort(relative_powers(comparison.config.replace(**changes), rate))
            above = 1 - np.searchsorted(powers, 10 ** (_LEVELS_DB / 10)) / len(powers)
            axes.semilogy(_LEVELS_DB, above, dashes, color=colour_of(method), label=text)
    axes.plot([], [], "k:", label="each after pulse shaping")
    axes.set_ylim(1e-4, 1)
    label(axes, "power over the mean (dB)", "share of samples above", "Peak power")


def draw_comparison(comparison: Comparison, rows: Sequence[Row], path: Path, title: str) -> None:
    figure = new_figure(11, 7.6)
    figure.suptitle(title)
    above, below = figure.subfigures(2, 1)
    for axes, (name, _) in zip(above.subplots(1, len(MODES), sharey=True), MODES, strict=True):
        _draw_losses(axes, comparison, rows, name)
        axes.label_outer()
    goodputs, peaks = below.subplots(1, 2)
    _draw_goodputs(goodputs, comparison, rows)
    _draw_peaks(peaks, comparison)
    save_figure(figure, path)
