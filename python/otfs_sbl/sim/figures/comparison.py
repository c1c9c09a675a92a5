"""The comparison's figure: lost frames, goodput and peak power."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp.estimators import DEFAULT_ESTIMATOR
from ...link.options import DEFAULT_CODE_RATE
from ..comparison import CONTENDERS, MODES, Comparison
from ..rows import CHANNEL_KEYS, Row, relative_powers
from ..tables import describe
from .canvas import label, new_figure, save_figure
from .styles import Styles, colour_of, method_of

_LEVELS_DB = np.arange(0, 14, 0.1)
_PEAKS = {
    "OTFS": (DEFAULT_ESTIMATOR, {}),
    "OTFS, spread pilot": ("spread", {"pilot": "spread"}),
    "OTFS, superimposed pilot": ("superimposed", {"pilot": "superimposed"}),
    "Zak-OTFS": ("zak", {"waveform": "zak"}),
    "AFDM": ("afdm", {"waveform": "afdm"}),
    "OFDM": ("ofdm", {"waveform": "ofdm"}),
}


def channel_of(row: Row, rows: Sequence[Row]) -> str:
    """Its name, and those of its settings that tell it from another of that name."""
    twins = [it for it in rows if it["channel"] == row["channel"]]
    keys = [key for key in CHANNEL_KEYS if len({it[key] for it in twins}) > 1]
    return ", ".join([row["channel"], *(describe(key, row[key]) for key in keys)])


def _contenders(rows: Sequence[Row], part: str) -> list[tuple[str, list[Row], dict[str, Any]]]:
    styles, found = Styles(in_grey=True), []
    for who in CONTENDERS:
        style = styles.next(
            method_of({"pilot": "embedded", **vars(who), "estimator": DEFAULT_ESTIMATOR})
        )
        if own := [it for it in rows if (it["part"], it.get("contender")) == (part, who.name)]:
            found.append((who.name, own, style))
    return found


def _draw_losses(axes: Any, rows: Sequence[Row], title: str) -> None:
    """For one mode on one channel, with 95% intervals. A curve needs more than one point."""
    for contender, own, style in _contenders(rows, "loss"):
        curve = [row for row in own if row["per"] and len(own) > 1]
        keys = "equal_rate_snr_db", "per", "per_low", "per_high"
        snr, per, low, high = ([row[key] for row in curve] for key in keys)
        axes.plot(snr, per, label=contender, **style)
        axes.vlines(snr, low, high, color=style["color"], linewidth=0.6, alpha=0.5)
    limit = [(it["equal_rate_snr_db"], it["per"]) for it in rows if it["part"] == "outage"]
    axes.plot(*zip(*limit, strict=True), color="0.5", linewidth=2, label="outage limit")
    axes.set(yscale="log", ylim=(0.008, 1.1), title=title)
    axes.set(xlabel="SNR at equal payload rate (dB)", ylabel="share of frames lost")
    axes.grid(alpha=0.3)


def _draw_goodputs(axes: Any, comparison: Comparison, rows: Sequence[Row]) -> None:
    for name, own, style in _contenders(rows, "goodput"):
        axes.plot(
            [row["speed"] for row in own], [row["goodput"] for row in own], label=name, **style
        )
    axes.set_ylim(bottom=0)
    title = f"Best mode and spacing, on {rows[0]['channel']} at {comparison.snr_db:g} dB"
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
    losses = [row for row in rows if row["part"] in ("loss", "outage")]
    panels: dict[str, list[Row]] = {}
    for row in losses:
        mode = f"{row['constellation'].upper().replace('Q', '-Q')} {row['code_rate']}"
        panels.setdefault(f"{channel_of(row, losses)}, {row['speed']:g} km/h, {mode}", []).append(
            row
        )
    count = len(panels) // len(MODES)
    figure = new_figure(11, 4.2 + 3 * count)
    figure.suptitle(title)
    key, above, below = figure.subfigures(3, 1, height_ratios=(0.4, 3 * count, 3.8))
    grid = above.subplots(count, len(MODES), sharey=True, squeeze=False)
    for axes, (name, own) in zip(grid.flat, panels.items(), strict=True):
        _draw_losses(axes, own, name)
        axes.set_ylabel(axes.get_ylabel() if axes in grid[:, 0] else "")
    key.legend(*grid[0, 0].get_legend_handles_labels(), loc="center", ncol=7, fontsize=8)
    goodputs, peaks = below.subplots(1, 2)
    _draw_goodputs(goodputs, comparison, rows)
    _draw_peaks(peaks, comparison)
    save_figure(figure, path)
