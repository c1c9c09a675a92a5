"""Reads a stored sweep of any version."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._files import check_format, read_json
from ..channels.fading import ChannelModel
from ..channels.settings import CHANNELS
from ..dsp.checks import check_name, check_seed
from ..dsp.config_file import config_fields, stored_settings
from ..dsp.estimators import DEFAULT_ESTIMATOR
from ..dsp.frame import FrameConfig
from ..dsp.sparse.settings import SolverSettings
from .points import PERFECT, ChannelLabel, Point
from .rows import Row, point_of, row_of
from .totals import Totals

FORMAT, VERSION = "otfs-sbl-sweep", 3
MAX_ROWS = 200_000
_MAX_BYTES = 2**30  # a row takes 2 kB, or twice that with long names and faults
# In version 3 their results changed a little, and so did those of every coded row.
_CHANGED = {DEFAULT_ESTIMATOR, "threshold", "omp", "wiener", "amp", "mp", "ep", "lmmse", "ici"}


@dataclass
class Results:
    """`unloaded` are the rows of waveform plug-ins that the user has not named, as stored."""

    version: int
    conditions: dict[str, Any]
    sources: dict[str, str]
    totals: dict[Point, Totals]
    unloaded: list[Row]

    def rows(self) -> list[Row]:
        rows = [row_of(*entry, self.conditions) for entry in self.totals.items()]
        return rows + [{key: row[key] for key in row if key != "totals"} for row in self.unloaded]

    def method_names(self) -> set[str]:
        return {
            name
            for it in self.totals
            for name in (
                it.estimator,
                it.detector,
                it.scene.channel.channel,
                it.scene.config.waveform,
                str(it.scene.code),
            )
        } | {
            str(row.get(key))
            for row in self.unloaded
            for key in ("estimator", "detector", "channel", "waveform", "code")
        }


def _from_version_1(document: dict[str, Any]) -> None:
    """It had one channel, one antenna and no effort."""
    settings = dict(document["conditions"].pop("channel"))
    check_name("channel", settings["name"], CHANNELS)  # a file never names code to run
    settings["paths"] = [(complex(real, imag), *rest) for real, imag, *rest in settings["paths"]]
    shared = dataclasses.asdict(ChannelLabel.of(ChannelModel(**settings, taps=None)))
    shared |= {"antennas": 1, "effort": None, "faults": {}}
    document["rows"] = [row | shared for row in document["rows"]]
    document["conditions"]["faults"] = {}


def _from_version_2(document: dict[str, Any]) -> None:
    """Only the default detector was in the loop, and only the default estimator was refined."""
    for row in document["rows"]:
        looped = row["effort"] and row["detector"] in ("amp", "ici")
        whole = row["estimator"] in (DEFAULT_ESTIMATOR, PERFECT)
        feedback = ("on" if whole else "detector") if looped else "off"
        row["feedback"] = feedback if row["code_rate"] else None
        row["earlier"] = bool(row["code_rate"] or _CHANGED & {row["estimator"], row["detector"]})
        row |= dict.fromkeys(("time", "elevation", "altitude"))


def _checked_conditions(stored: dict[str, Any]) -> dict[str, Any]:
    """Every row repeats them, so a damaged one would pass for a result."""
    names = "shrink", "tolerance", "max_iterations"
    solver = SolverSettings(**{name: stored[name] for name in names})
    checked = {name: getattr(solver, name) for name in names}
    _check_mapping("faults", stored["faults"])
    return stored | checked | {"seed": check_seed(stored["seed"])}


def _check_mapping(name: str, value: object) -> None:
    if not isinstance(value, dict):
        raise ValueError(f"{name} is {value!r}, which is no dictionary")


def read_results(path: Path, known: Sequence[FrameConfig] = ()) -> Results:
    """A waveform plug-in is never loaded. Its rows are read only if `known` has their frame."""
    with path.open("rb") as file:
        document = read_json(file, path, limit=_MAX_BYTES)
    check_format(document, FORMAT, VERSION, path)
    configs: dict[Any, Any] = {frozenset(config_fields(it).items()): it for it in known}
    try:
        document |= {name: dict(document[name]) for name in ("conditions", "sources")}
        for migrate in (_from_version_1, _from_version_2)[int(document["version"]) - 1 :]:
            migrate(document)
        conditions = _checked_conditions(document["conditions"])
        found = Results(int(document["version"]), conditions, document["sources"], {}, [])
        for row in document["rows"]:
            _check_mapping("a row's frame", row["frame"])
            if (key := frozenset(row["frame"].items())) not in configs:
                configs[key] = stored_settings(row["frame"])
            point, totals = (
                point_of(row, configs[key], conditions["faults"]),
                Totals.from_document(row["totals"], row.get("by_frame")),
            )
            if isinstance(configs[key], FrameConfig):
                found.totals[point] = totals
            else:
                found.unloaded.append(
                    vars(configs[key]) | row | {"waveform": configs[key].waveform}
                )
        found.method_names()
    except (KeyError, TypeError, ValueError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is damaged ({fault}): restore it, or use another file") from None
    return found


def load_results(path: str | Path) -> list[Row]:
    """The rows of a stored sweep, finished or not."""
    return read_results(Path(path)).rows()
