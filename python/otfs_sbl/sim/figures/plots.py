"""A sweep's curves."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..store import Row
from ..tables import varying_settings
from .canvas import label, new_figure, save_figure

_MARKERS = "osv^D<>px"


def _curves(rows: Sequence[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    """Rows by SNR, under a name made of `keys` and the frame settings that vary."""
    settings = varying_settings(rows)
    curves: dict[str, dict[float, Row]] = {}
    for row in sorted(rows, key=lambda row: row["snr_db"]):
        parts = [row[key] for key in keys if row[key]]
        parts += [f"{name}={row['frame'][name]}" for name in settings]
        points = curves.setdefault(", ".join(parts), {})
        if row["frames"] > points.get(row["snr_db"], {"frames": 0})["frames"]:
            points[row["snr_db"]] = row
    return {name: list(points.values()) for name, points in curves.items()}


def _column(rows: Sequence[Row], key: str) -> list[float]:
    return [row[key] for row in rows]


def styles() -> Iterator[dict[str, Any]]:
    for index in itertools.count():
        yield {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "fillstyle": "none"}


def draw_nmse(axes: Any, rows: Sequence[Row]) -> None:
    shown = [row for row in rows if row["estimator"] != "perfect"]
    for (name, curve), style in zip(_curves(shown, ["estimator"]).items(), styles(), strict=False):
        axes.plot(_column(curve, "snr_db"), _column(curve, "nmse_db"), label=name, **style)
    label(axes, "SNR (dB)", "NMSE (dB)")


def draw_error_rate(axes: Any, rows: Sequence[Row]) -> None:
    """With 95% intervals. A point with no error has no place on the axis, and is left out."""
    key = "per" if rows[0]["code_rate"] else "ber"
    curves = _curves(rows, ["estimator", "detector", "code_rate"])
    for (name, curve), style in zip(curves.items(), styles(), strict=False):
        seen = [row for row in curve if row[key]]
        snr = _column(seen, "snr_db")
        axes.plot(snr, _column(seen, key), label=name, **style)
        limits = _column(seen, f"{key}_low"), _column(seen, f"{key}_high")
        axes.vlines(snr, *limits, color=style["color"], linewidth=1)
    if key == "ber":
        for name, curve in _curves(rows, []).items():
            title = f"matched-filter bound {name}".strip()
            axes.plot(_column(curve, "snr_db"), _column(curve, "ber_bound"), "k--", label=title)
    lowest = min(row[key] or row[f"{key}_high"] for row in rows)
    axes.set_ylim(lowest / 5, 1)
    axes.set_yscale("log")
    label(axes, "SNR (dB)", "packet error rate" if key == "per" else "BER")


def plot_rows(rows: Sequence[Row], path: Path, title: str) -> None:
    panels = []
    if detected := [row for row in rows if row["ber"] is not None]:
        panels.append((draw_error_rate, detected))
    measured = [row for row in rows if row["nmse_db"] is not None]
    if any(row["estimator"] != "perfect" for row in measured):
        panels.append((draw_nmse, measured))
    figure = new_figure(6 * max(len(panels), 1), 4.6)
    figure.suptitle(title)
    for index, (draw, chosen) in enumerate(panels):
        draw(figure.add_subplot(1, len(panels), index + 1), chosen)
    save_figure(figure, path)
