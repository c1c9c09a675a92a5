"""A user's channel from a CSV file: a power-delay profile, or the paths that `rx --paths` wrote."""

import dataclasses
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..channel import Channel
from ..checks import check_number
from ..frame import FrameConfig
from .profiles import Profile
from .spreadsheet import Table, read_table

MAX_TAPS, MAX_PATHS = 256, 4096
_NANOSECONDS = {"ns": 1, "nsec": 1, "us": 1e3, "usec": 1e3, "ms": 1e6, "s": 1e9, "sec": 1e9}
_WORDS = {
    "delay": {"delay", "delays", "tau"},
    "power": {"power", "powers", "gain", "gains"},
    "doppler": {"doppler"},
    "phase": {"phase"},
}
_ROUNDING = 1e-4  # microseconds: `rx` writes four decimals
_EXAMPLE = "such as delay_ns,power_db"


@dataclass(frozen=True)
class Taps:
    """Either a profile with delays in ns, or measured frames.

    A frame is [path, (gain, delay in ns, Doppler in Hz)]. `digest` tells the contents apart.
    """

    digest: str
    profile: Profile | None = field(default=None, compare=False, repr=False)
    frames: tuple[Array, ...] = field(default=(), compare=False, repr=False)

    def only(self, frame: int) -> "Taps":
        """With just that frame, starting over after the last."""
        if not self.frames:
            return self
        return dataclasses.replace(self, frames=(self.frames[frame % len(self.frames)],))

    def channel(self, frame: int, config: FrameConfig) -> Channel:
        gains, nanoseconds, hertz = self.frames[frame].T
        delays = nanoseconds.real * 1e-9 * config.sample_rate
        is_whole = abs(delays - delays.round()) < _ROUNDING * 1e-6 * config.sample_rate
        delays = np.where(is_whole, delays.round(), delays)
        return Channel(gains, delays, hertz.real / config.doppler_resolution)


def read_taps(path: str | Path) -> Taps:
    try:
        table = read_table(Path(path), _is_header)
        if table is None:
            raise ValueError(f"it needs a header that names the delay and the power, {_EXAMPLE}")
        if not table.rows:
            raise ValueError("it has no row under its header")
        return _taps_in(table)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _words(heading: str) -> set[str]:
    return set(re.findall("[a-z]+", re.sub("[\u00b5\u03bc]", "u", heading)))


def _columns(headings: list[str], kind: str) -> list[int]:
    return [at for at, heading in enumerate(headings) if _words(heading) & _WORDS[kind]]


def _is_header(headings: list[str]) -> bool:
    delays, powers = _columns(headings, "delay"), _columns(headings, "power")
    return bool(delays and powers) and delays != powers


def _unit(heading: str, units: Mapping[str, float]) -> float:
    if len(named := _words(heading) & units.keys()) != 1:
        raise ValueError(f"the heading {heading!r} needs its unit: add one of {', '.join(units)}")
    return units[named.pop()]


def _taps_in(table: Table) -> Taps:
    places = {kind: found for kind in _WORDS if (found := _columns(table.headings, kind))}
    if doubled := [kind for kind, found in places.items() if len(found) > 1]:
        raise ValueError(f"it has several columns for the {doubled[0]}: keep one")
    names = {kind: table.headings[at] for kind, (at,) in places.items()}
    numbers = np.array(table.numbers([at for (at,) in places.values()]))
    columns = dict(zip(places, numbers, strict=True))

    delays, levels = columns["delay"] * _unit(names["delay"], _NANOSECONDS), columns["power"]
    if _unit(names["power"], {"db": 0, "dbm": 0, "linear": 1}):
        check_number("the least linear power", float(levels.min()), 0, np.inf)
        if "gain" in names["power"]:
            raise ValueError("a linear gain could be an amplitude or a power: give power_linear")
        levels = 10 * np.log10(levels + 1e-300)
    check_number("the least delay in ns", float(delays.min()), 0, 1e9)
    check_number("the highest power in dB", float(levels.max()), -299, 299)

    if columns.keys().isdisjoint({"doppler", "phase"}):
        if len(delays) > MAX_TAPS:
            raise ValueError(f"it has {len(delays)} taps: use at most {MAX_TAPS}")
        order = np.argsort(delays, kind="stable")
        profile = Profile(tuple(delays[order] - delays.min()), tuple(levels[order]))
        return Taps(_digest(np.array([profile.delays, profile.powers_db])), profile)
    if "doppler" not in columns:
        raise ValueError("it has phases and no Dopplers: add doppler_hz, or remove the phases")
    hertz = columns["doppler"] * _unit(names["doppler"], {"hz": 1, "khz": 1e3})
    gains = 10 ** (levels / 20)
    if "phase" in columns:
        radians = _unit(names["phase"], {"rad": 1, "deg": np.pi / 180})
        gains = gains * np.exp(1j * radians * columns["phase"])
    paths = np.transpose([gains, delays, hertz])
    return Taps(_digest(paths), frames=_frames(table, paths))


def _frames(table: Table, paths: Array) -> tuple[Array, ...]:
    """Rows of one time are one frame. One whose header was lost may be noise, and is left out."""
    column = {heading.split(" ")[0]: at for at, heading in enumerate(table.headings)}
    times = table.numbers([column["time"]])[0] if "time" in column else [0.0] * len(paths)
    sequences = table.texts(column["sequence"]) if "sequence" in column else [""] * len(paths)
    rows: dict[float, list[int]] = {}
    has_headers = any(sequences)
    for row, (time, sequence) in enumerate(zip(times, sequences, strict=True)):
        if sequence or not has_headers:
            rows.setdefault(time, []).append(row)
    if (most := max(map(len, rows.values()))) > MAX_PATHS:
        raise ValueError(f"a frame has {most} paths: use at most {MAX_PATHS}")
    return tuple(paths[chosen] for chosen in rows.values())


def _digest(values: Array) -> str:
    return hashlib.sha256(values.astype(np.complex64).tobytes()).hexdigest()[:16]
