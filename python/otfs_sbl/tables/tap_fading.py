"""The columns of a profile that say how each tap fades: its kind, its spectrum, its K factor."""

import numpy as np

from .headings import column_of, columns_of, unit_of, words
from .spreadsheet import Column, Table

_STEADY = {"los", "direct", "constant", "static", "pure", "specular"}
_K, _NEGATIONS = {"k", "kfactor"}, {"no", "non", "not"}
_RICE = {"rice", "rician", "ricean"}
_SPECTRA = dict.fromkeys(("classic", "classical", "class", "jakes", "clarke"), "jakes")
_SPECTRA |= {"flat": "flat", "uniform": "flat"}
_RAYLEIGH = {"rayleigh", "nlos", *_SPECTRA}
_YES, _NO = {"1", "1.0", "yes", "y", "true", "x"}, {"0", "0.0", "no", "n", "false"}
_NO_VALUE = {"", "-", "\u2013", "\u2014", "n/a", "na", "nan", "none", "-inf", "-\u221e"}
_KINDS = "write Rayleigh, LOS, Rice, Classic or Flat, or remove the column"


def fading_of(table: Table, numeric: list[int]) -> tuple[Column, list[str]]:
    """Each tap's share of power that does not fade, and its spectrum: "jakes", "flat" or "".

    `numeric` are the columns that are already taken, for the delay and the power.
    """
    k_column = _k_column(table, numeric)
    steady, spectra = _rician_shares(table, k_column, numeric), [""] * len(table.rows)
    for at, heading in enumerate(table.headings):
        if at == k_column or at in numeric:
            continue
        for row, (line, cell) in enumerate(zip(table.rows, table.texts(at), strict=True)):
            place = f"line {line} has {cell[:40]!r} under {heading!r}"
            said = _kind_in(cell, heading, place)
            if said & _K and np.isnan(steady[row]):
                raise ValueError(f"{place}: put the K factor in a column k_factor_db")
            if said & _STEADY and not said & _NEGATIONS:
                steady[row] = steady[row] if steady[row] > 0 else 1
            elif said & _RICE and np.isnan(steady[row]):
                raise ValueError(
                    f"{place}, and no K factor: add a column k_factor_db, "
                    "or write Rayleigh there and give --los-db"
                )
            if named := sorted(said & _SPECTRA.keys()):
                spectra[row] = _SPECTRA[named[0]]
    return np.nan_to_num(steady), spectra


def refuse_fading(table: Table, numeric: list[int]) -> None:
    """For paths with Dopplers of their own, which do not fade."""
    found = [_k_column(table, numeric), *columns_of(table.headings, "fading")]
    if stated := [table.headings[at] for at in found if at is not None and at not in numeric]:
        raise ValueError(
            f"a row with a Doppler is one steady path, but {stated[0]!r} says how it fades: "
            "remove that column, or remove the Dopplers and give --speed"
        )


def _kind_in(cell: str, heading: str, place: str) -> set[str]:
    """The words in which a cell says how its tap fades, if it does."""
    said, topic = words(cell), words(heading)
    if cell.lower() in _NO_VALUE:
        return set()
    if topic - {"is", "path", "flag"} == {"los"} and cell.lower() in _YES | _NO:
        return {"los"} if cell.lower() in _YES else set()
    if columns_of([heading], "fading") or topic & {"los", *_RICE}:
        if not said & (_STEADY | _RICE | _RAYLEIGH):
            is_number = cell[-1].isdigit() and not said
            advice = "if it is a K factor, call the column k_factor_db" if is_number else _KINDS
            raise ValueError(f"{place}, which is not modelled: {advice}")
        return said
    if topic & {"type", "kind"} and said & (_STEADY | _RICE) - {"specular"}:  # or of a reflection
        return said
    # Under any other heading, such as "Note", a cell counts only if it is plainly this.
    return said if said - {"path", "ray"} <= {"los", *_RICE, *_RAYLEIGH} else set()


def _k_column(table: Table, numeric: list[int]) -> int | None:
    if (at := column_of(table.headings, "k")) is None or at in numeric:
        return None
    counts = [list(map(str, range(first, first + len(table.rows)))) for first in (0, 1)]
    numbers_the_taps = table.headings[at] == "k" and table.texts(at) in counts
    return None if numbers_the_taps else at


def _rician_shares(table: Table, at: int | None, numeric: list[int]) -> Column:
    """K / (K + 1), or NaN for a tap that has no K factor."""
    shares = np.full(len(table.rows), np.nan)
    if at is None:
        return shares
    given = [cell.lower() not in _NO_VALUE for cell in table.texts(at)]
    factors = np.array(table.only(given).numbers([at], numeric)[0])
    if unit_of(table.headings[at], {"db": 1, "linear": 0}):
        factors = 10 ** (factors.clip(-300, 300) / 10)
    if factors.min(initial=0) < 0:
        raise ValueError(f"the least linear K factor is {factors.min():g}: if it is in dB, say so")
    shares[given] = factors / (1 + factors)
    return shares
