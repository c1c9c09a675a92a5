"""A sweep's results on disk, which are also its checkpoint."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from .._files import check_format, check_writable, read_json, write_json
from ..dsp import plugins
from ..dsp.checks import check_name
from ..dsp.estimators import DEFAULT_ESTIMATOR
from ..dsp.fading import CHANNELS, ChannelModel
from .points import ChannelLabel, Point
from .rows import Row, point_of, row_of
from .sweep import Sweep
from .totals import Totals

FORMAT, _VERSION = "otfs-sbl-sweep", 2
_CONDITIONS = "seed", "impairments", "faults", "shrink", "tolerance", "max_iterations"


def conditions_of(sweep: Sweep) -> dict[str, Any]:
    """What all points share, and what must not change between the runs of one sweep."""
    faults = {name: np.asarray(value).item() for name, value in sweep.faults.items()}
    return {name: getattr(sweep, name) for name in _CONDITIONS} | {"faults": faults}


def source_digests(sweep: Sweep) -> dict[str, str]:
    """A fingerprint of the user's code, for each estimator, detector or channel of theirs."""
    choices = *sweep.estimators, *sweep.detectors, *(it.name for it in sweep.channels().values())
    digests = {plugins.name_of(one): plugins.fingerprint(one) for one in choices if one}
    return {name: digest for name, digest in digests.items() if digest}


class Store:
    """Points that the file holds and this sweep does not ask for are kept."""

    def __init__(self, sweep: Sweep, path: Path | None) -> None:
        self.totals: dict[Point, Totals] = {}
        self._path, self._conditions = path, conditions_of(sweep)
        self._sources = source_digests(sweep)
        self.warning: str | None = None
        if path:
            check_writable(path)
            if path.is_file() and path.stat().st_size:
                self._resume(path, sweep)

    def _resume(self, path: Path, sweep: Sweep) -> None:
        document, self.totals = _read(path)
        stored, sources = document["conditions"], document["sources"]
        changed = [name for name, value in self._conditions.items() if stored.get(name) != value]
        changed += [name for name, now in self._sources.items() if sources.get(name, now) != now]
        if changed:
            raise ValueError(
                f"{path} holds a sweep that differs in {', '.join(changed)}: "
                "write to another file, or remove this one"
            )
        if sweep.code_rates and any(
            point.scene.code_rate and not point.effort for point in self.totals
        ):
            raise ValueError(
                f"{path} cannot be resumed: its coded frames are from an earlier receiver, which "
                "did not iterate. Write to another file; sim.load_results still reads this one"
            )
        resumed = self.totals.keys() & set(sweep.points()) if document["version"] == 1 else ()
        if any(point.estimator == DEFAULT_ESTIMATOR for point in resumed):
            self.warning = (
                f"the frames in {path} are from an earlier {DEFAULT_ESTIMATOR}, which did a little "
                "worse on diffuse channels: write to another file to keep them apart"
            )
        self._sources = sources | self._sources

    def row(self, point: Point) -> Row:
        return row_of(point, self.totals[point], self._conditions)

    def save(self) -> None:
        measured = {point: totals for point, totals in self.totals.items() if totals.frames}
        if self._path and measured:
            rows = [self.row(point) | {"totals": vars(it)} for point, it in measured.items()]
            header = {"format": FORMAT, "version": _VERSION, "conditions": self._conditions}
            write_json(self._path, header | {"sources": self._sources, "rows": rows})


def _from_version_1(document: dict[str, Any]) -> None:
    """It had one channel, one antenna and no effort."""
    settings = dict(document["conditions"].pop("channel"))
    check_name("channel", settings["name"], CHANNELS)  # a file never names code to run
    settings["paths"] = [(complex(real, imag), *rest) for real, imag, *rest in settings["paths"]]
    shared = dataclasses.asdict(ChannelLabel.of(ChannelModel(**settings, taps=None)))
    document["rows"] = [row | shared | {"antennas": 1, "effort": None} for row in document["rows"]]
    document["conditions"]["faults"] = {}


def _read(path: Path) -> tuple[dict[str, Any], dict[Point, Totals]]:
    with path.open("rb") as file:
        document = read_json(file, path)
    check_format(document, FORMAT, _VERSION, path)
    try:
        document |= {name: dict(document[name]) for name in ("conditions", "sources")}
        if document["version"] == 1:
            _from_version_1(document)
        rows = document["rows"]
        return document, {point_of(row): Totals.from_document(row["totals"]) for row in rows}
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged ({error!r}): restore it, or use another file"
        ) from None


def load_results(path: str | Path) -> list[Row]:
    """The rows of a stored sweep, finished or not."""
    document, totals = _read(Path(path))
    return [row_of(*entry, document["conditions"]) for entry in totals.items()]
