"""A channel's table: a power-delay profile, or paths from `rx --paths` or from a ray tracer."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .headings import column_of, is_header, unit_of
from .spreadsheet import Column, Table, read_table
from .tap_fading import fading_of, refuse_fading

MAX_TAPS, MAX_PATHS = 256, 4096
_NANOSECONDS = {"ns": 1, "nsec": 1, "us": 1e3, "usec": 1e3, "ms": 1e6, "s": 1e9, "sec": 1e9}
_NO_PATH_NS = -1e9  # the delay, -1 s, with which ray tracers fill their arrays up
_MOST_DB = 299  # a power that still fits a 32-bit float
_LEAST_SCATTER = 1e-12  # of a steady tap's power, so that the scattered paths never sum to 0
_EXAMPLE = "such as delay_ns,power_db"


@dataclass(frozen=True)
class ProfileTable:
    """Taps in order of delay, from 0. `steady_db` and `is_flat` are empty if the table is silent.

    `steady_db` is the part of a tap that does not fade. `is_flat` is of its Doppler spectrum.
    """

    delays_ns: Column
    scattered_db: Column
    steady_db: Column
    is_flat: Column


@dataclass(frozen=True)
class PathTable:
    """`paths` is [path, (gain, delay in ns, Doppler in Hz)], and `frames` holds each one's rows."""

    paths: Column
    frames: list[list[int]]
    has_flight_time: bool


def read_tap_table(path: str | Path) -> ProfileTable | PathTable:
    try:
        table = read_table(Path(path), is_header)
        if table is None:
            raise ValueError(f"it needs a header that names the delay and the power, {_EXAMPLE}")
        if not table.rows:
            raise ValueError("it has no row under its header")
        return _taps_in(table)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _taps_in(table: Table) -> ProfileTable | PathTable:
    level = "power" if column_of(table.headings, "power") is not None else "loss"
    found = {it: column_of(table.headings, it) for it in ("delay", level, "doppler", "phase")}
    places = {kind: at for kind, at in found.items() if at is not None}
    names, numeric = {kind: table.headings[at] for kind, at in places.items()}, [*places.values()]
    if not (table := _without_empty_paths(table, numeric, level == "loss")).rows:
        raise ValueError("none of its rows is a path: each has a delay of -1 s or no power")
    columns = dict(zip(places, np.array(table.numbers(numeric)), strict=True))

    with np.errstate(over="ignore"):
        delays = columns["delay"] * unit_of(names["delay"], _NANOSECONDS)
    levels = _decibels(columns[level], names[level], level == "loss")
    for which, delay in (("least", delays.min()), ("longest", delays.max())):
        if not 0 <= delay <= 1e9:
            raise ValueError(f"the {which} delay is {delay:g} ns: use delays from 0 to 1 s")
    if abs(levels.max()) > _MOST_DB:
        raise ValueError(f"the highest power is {levels.max():g} dB: keep it within {_MOST_DB} dB")
    if columns.keys().isdisjoint({"doppler", "phase"}):
        return _profile_in(table, delays - delays.min(), levels, numeric)
    if "doppler" not in columns:
        raise ValueError("it has phases and no Dopplers: add doppler_hz, or remove the phases")
    refuse_fading(table, numeric)
    hertz = columns["doppler"] * unit_of(names["doppler"], {"hz": 1, "khz": 1e3})
    gains = 10 ** (levels / 20)
    if "phase" in columns:
        radians = unit_of(names["phase"], {"rad": 1, "deg": np.pi / 180})
        gains = gains * np.exp(1j * radians * columns["phase"])
    time, sequence = (column_of(table.headings, it) for it in ("time", "sequence"))
    frames = _frames(table, time, sequence)
    # What `rx` wrote, with its sequence numbers, already lies in a receiver's window.
    starts_late = sequence is None and any(delays[it].min() for it in frames)
    return PathTable(np.transpose([gains, delays, hertz]), frames, starts_late)


def _without_empty_paths(table: Table, numeric: list[int], is_loss: bool) -> Table:
    """Those with no power, or with a ray tracer's delay for no path."""
    delay, level = numeric[:2]
    no_power = re.compile((r"\+?" if is_loss else "[-\u2212]") + "(inf|infinity|\u221e)", re.I)
    table = table.only([not no_power.fullmatch(cell) for cell in table.texts(level)])
    scale = unit_of(table.headings[delay], _NANOSECONDS)
    return table.only([it * scale != _NO_PATH_NS for it in table.numbers([delay], numeric)[0]])


def _decibels(levels: Column, heading: str, is_loss: bool) -> Column:
    if unit_of(heading, {"db": 0, "dbm": 0, "linear": 1}):
        if levels.min() < 0:
            raise ValueError(f"the least linear power is {levels.min():g}: if it is in dB, say so")
        if is_loss or "gain" in heading:
            raise ValueError(
                "a linear gain or loss could be of amplitude or power: give power_linear"
            )
        return np.asarray(10 * np.log10(levels + 1e-300))
    # No path amplifies, so losses of which none is above 0 dB are written with a gain's sign.
    return -levels if is_loss and levels.max() > 0 else levels


def _profile_in(table: Table, delays: Column, levels: Column, numeric: list[int]) -> ProfileTable:
    if len(delays) > MAX_TAPS:
        raise ValueError(f"it has {len(delays)} taps: use at most {MAX_TAPS}")
    steady, spectra = fading_of(table, numeric)
    order = np.argsort(delays, kind="stable")
    delays, levels, steady = delays[order], levels[order], steady[order]
    with np.errstate(divide="ignore"):
        scattered = levels + 10 * np.log10(np.maximum(1 - steady, _LEAST_SCATTER))
        direct = levels + 10 * np.log10(steady) if steady.any() else np.empty(0)
    is_flat = np.array([spectra[at] == "flat" for at in order] if any(spectra) else [], bool)
    return ProfileTable(delays, scattered, direct, is_flat)


def _frames(table: Table, time: int | None, sequence: int | None) -> list[list[int]]:
    """Rows of one time are one frame. One whose header was lost may be noise, and is left out."""
    times = [0.0] * len(table.rows) if time is None else table.numbers([time])[0]
    sequences = [""] * len(table.rows) if sequence is None else table.texts(sequence)
    rows: dict[float, list[int]] = {}
    has_headers = any(sequences)
    for row, (moment, number) in enumerate(zip(times, sequences, strict=True)):
        if number or not has_headers:
            rows.setdefault(moment, []).append(row)
    if (most := max(map(len, rows.values()))) > MAX_PATHS:
        raise ValueError(f"a frame has {most} paths: use at most {MAX_PATHS}")
    return list(rows.values())
