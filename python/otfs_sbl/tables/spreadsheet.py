"""A table of numbers, as a spreadsheet saves it in any country."""

import csv
import io
import itertools
import json
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

Column = NDArray[Any]

MAX_BYTES = 2**26
_SEPARATORS = ",;\t| "
_COMMENT = re.compile(r"```|#(?![A-Z]+[/!?]|#)")  # but no error value, such as #N/A or #REF!
_SPACING, _DASHES = re.compile(r"[\s'\u2019]"), re.compile("[\u2212\u2013]")
_MOST_TITLE_LINES = 50
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"  # thousands, with the mark filled in


@dataclass(frozen=True)
class Table:
    """Lower-case headings, and the rows under them by line number."""

    headings: list[str]
    rows: dict[int, list[str]]
    separator: str

    def texts(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows.values()]

    def only(self, kept: Sequence[bool]) -> "Table":
        return Table(
            self.headings, dict(itertools.compress(self.rows.items(), kept)), self.separator
        )

    def numbers(self, columns: Sequence[int], beside: Sequence[int] = ()) -> list[list[float]]:
        """[column][row]. The decimal mark is one for them all, and for the columns `beside`."""
        cells = {
            at: [_SPACING.sub("", _DASHES.sub("-", it)) for it in self.texts(at)]
            for at in (*columns, *beside)
        }
        mark = self._decimal_mark([cell for column in cells.values() for cell in column])
        return [
            [
                _number(cell, mark, f"line {line} has {cell[:40]!r} under {self.headings[at]!r}")
                for line, cell in zip(self.rows, cells[at], strict=True)
            ]
            for at in columns
        ]

    def _decimal_mark(self, cells: list[str]) -> str:
        marked = [(max(".,", key=cell.rfind), cell) for cell in cells if re.search("[.,]", cell)]
        for mark, cell in marked:
            if not re.fullmatch(_GROUPED.format(mark), cell):
                return mark
        for mark, cell in marked:
            if mark == "," or self.separator == ";":
                raise ValueError(
                    f"the mark in {cell!r} could be for decimals or for thousands: "
                    "save the numbers with no thousands mark, or with a fourth decimal"
                )
        return "."


def _number(cell: str, mark: str, place: str) -> float:
    other = "," if mark == "." else "."
    whole, point, fraction = cell.partition(mark)
    if re.fullmatch(_GROUPED.format(other), whole):
        whole = whole.replace(other, "")
    try:
        if other not in whole and math.isfinite(
            value := float(whole + "." * len(point) + fraction)
        ):
            return value
    except ValueError:
        pass
    raise ValueError(f"{place}: write a number, such as -1{mark}5")


def _decode(raw: bytes) -> str:
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook: save it as CSV")
    try:
        return raw.decode(json.detect_encoding(raw))
    except UnicodeError:
        # Outside ASCII only the micro sign matters, which all Western code pages share.
        return raw.decode("cp1252", "replace")


def read_table(path: Path, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Skips titles above the header, empty rows and # comments. None if there is no header."""
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"it is over {MAX_BYTES >> 20} MiB: keep only its first lines")
    lines = io.StringIO(_decode(raw).replace("\0", "").rstrip("\x1a"), newline=None).readlines()
    try:
        for start, line in enumerate(lines[:_MOST_TITLE_LINES]):
            for separator in _SEPARATORS:
                (cells,) = csv.reader(
                    [line.lstrip("# ")], delimiter=separator, skipinitialspace=True
                )
                headings = [cell.strip(" \xa0\ufeff").lower() for cell in cells]
                # Split at spaces, a title could pass for a header.
                if is_header(headings) and (separator != " " or len(headings) <= 3):
                    return _table(headings, _rows(lines, start + 1, separator, headings), separator)
    except csv.Error as error:
        raise ValueError(f"it is not CSV text ({error})") from None
    return None


def _table(headings: list[str], rows: dict[int, list[str]], separator: str) -> Table:
    """A first row with no digit in it holds the units."""
    if rows and not re.search(r"\d", "".join(rows[first := min(rows)])):
        units = itertools.zip_longest(headings, rows.pop(first), fillvalue="")
        headings = [f"{heading} {unit.lower()}".strip() for heading, unit in units]
    return Table(headings, rows, separator)


def _rows(
    lines: list[str], first: int, separator: str, headings: list[str]
) -> dict[int, list[str]]:
    rows, reader = {}, csv.reader(lines[first:], delimiter=separator, skipinitialspace=True)
    for cells in reader:
        line, row = first + reader.line_num, [cell.strip() for cell in cells]
        if not any(row) or _COMMENT.match(row[0]) or [it.lower() for it in row] == headings:
            continue
        if any(row[len(headings) :]):
            raise ValueError(
                f"line {line} has more cells than the header: "
                "with decimal commas, separate the cells by semicolons"
            )
        rows[line] = row
    return rows
