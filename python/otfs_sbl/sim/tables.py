"""Rows as text and as CSV."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from .._files import replacing
from .store import Row

_COLUMNS = {
    "SNR dB": "{snr_db:g}",
    "frames": "{frames}",
    "bit errors": "{bit_errors}",
    "BER": "{ber:.2e}",
    "95% interval": "{ber_low:.1e}..{ber_high:.1e}",
    "bound": "{ber_bound:.2e}",
    "NMSE dB": "{nmse_db:.1f}",
    "iterations": "{iterations:.1f}",
}
_CODED_COLUMNS = {
    "rate": "{code_rate}",
    "SNR dB": "{snr_db:g}",
    "frames": "{frames}",
    "lost": "{frame_errors}",
    "PER": "{per:.2e}",
    "95% interval": "{per_low:.1e}..{per_high:.1e}",
    "BER": "{ber:.2e}",
}


def varying_settings(rows: Sequence[Row]) -> list[str]:
    first = rows[0]["frame"]
    return [name for name in first if any(row["frame"][name] != first[name] for row in rows)]


def align(lines: Sequence[Sequence[str]], left: int) -> str:
    """Columns of cells, the first `left` of them flush left."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def format_table(rows: Sequence[Row]) -> str:
    settings = varying_settings(rows)
    columns = _CODED_COLUMNS if rows[0]["code_rate"] else _COLUMNS
    lines = [["estimator", "detector", *settings, *columns, "ms/frame"]]
    for row in rows:
        names = [row["estimator"], row["detector"], *(str(row["frame"][name]) for name in settings)]
        cells = [_cell(pattern, row) for pattern in columns.values()]
        lines.append([*names, *cells, f"{row['seconds'] * 1e3:.2f}"])
    return align(lines, left=2)


def _cell(pattern: str, row: Row) -> str:
    try:
        return pattern.format(**row)
    except TypeError:  # a figure that the point does not measure
        return "-"


def write_csv(rows: Sequence[Row], path: Path) -> None:
    flat = [{name: row[name] for name in row if name != "frame"} | row["frame"] for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(flat[0]))
    writer.writeheader()
    writer.writerows(flat)
    with replacing(path) as file:
        file.write(text.getvalue().encode())
