"""A sweep's results on disk, which are also its checkpoint."""

import dataclasses
import hashlib
from pathlib import Path
from typing import Any

from .._files import check_format, check_writable, read_json, write_json
from ..dsp.frame import FrameConfig
from .sweep import Point, Sweep
from .totals import Totals

_FORMAT, _VERSION = "otfs-sbl-sweep", 1

Row = dict[str, Any]


def row_of(point: Point, totals: Totals) -> Row:
    return {
        "estimator": point.estimator,
        "detector": point.detector,
        "snr_db": point.snr_db,
        "code_rate": point.code_rate,
        **totals.figures(coded=point.code_rate is not None),
        "frame": dataclasses.asdict(point.config),
    }


def conditions_of(sweep: Sweep) -> dict[str, Any]:
    """What all points share, and what must not change between the runs of one sweep."""
    channel = dataclasses.asdict(sweep.channel)
    channel["paths"] = [[gain.real, gain.imag, *rest] for gain, *rest in sweep.channel.paths]
    names = "seed", "impairments", "shrink", "tolerance", "max_iterations"
    return {"channel": channel} | {name: getattr(sweep, name) for name in names}


def source_digests(sweep: Sweep) -> dict[str, str]:
    """A fingerprint of each file that holds an estimator or a detector of the user's."""
    digests = {}
    for name, choice in (sweep._estimators() | sweep._detectors()).items():
        source = Path(getattr(getattr(choice, "__code__", None), "co_filename", ""))
        if source.is_file():
            digests[name] = hashlib.sha256(source.read_bytes()).hexdigest()[:16]
    return digests


class Store:
    """Points that the file holds and this sweep does not ask for are kept."""

    def __init__(self, sweep: Sweep, path: Path | None) -> None:
        self.totals: dict[Point, Totals] = {}
        self._path, self._conditions = path, conditions_of(sweep)
        self._sources = source_digests(sweep)
        if path:
            check_writable(path)
            if path.is_file() and path.stat().st_size:
                self._resume(path)

    def _resume(self, path: Path) -> None:
        document, self.totals = _read(path)
        stored, sources = document["conditions"], document["sources"]
        changed = [name for name, value in self._conditions.items() if stored.get(name) != value]
        changed += [name for name, now in self._sources.items() if sources.get(name, now) != now]
        if changed:
            raise ValueError(
                f"{path} holds a sweep that differs in {', '.join(changed)}: "
                "write to another file, or remove this one"
            )
        self._sources = sources | self._sources

    def save(self) -> None:
        rows = [
            row_of(point, totals) | {"totals": vars(totals)}
            for point, totals in self.totals.items()
            if totals.frames
        ]
        if self._path and rows:
            header = {"format": _FORMAT, "version": _VERSION, "conditions": self._conditions}
            write_json(self._path, header | {"sources": self._sources, "rows": rows})


def _read(path: Path) -> tuple[dict[str, Any], dict[Point, Totals]]:
    with path.open("rb") as file:
        document = read_json(file, path)
    check_format(document, _FORMAT, _VERSION, path)
    try:
        document |= {name: dict(document[name]) for name in ("conditions", "sources")}
        return document, {
            Point(
                FrameConfig(**row["frame"]),
                row["code_rate"],
                float(row["snr_db"]),
                row["estimator"],
                row["detector"],
            ): Totals.from_document(row["totals"])
            for row in document["rows"]
        }
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged ({error!r}): restore it, or use another file"
        ) from None


def load_results(path: str | Path) -> list[Row]:
    """The rows of a stored sweep, finished or not."""
    return [row_of(*entry) for entry in _read(Path(path))[1].items()]
