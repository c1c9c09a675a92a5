"""Times this version in short turns with another, since a shared machine's speed wanders."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp.config_file import config_fields
from ...dsp.frame import FrameConfig
from ...link.air.burst_format import burst_format_of
from ...sim.benchmarks.hard_cases import CASES, signal_of
from ...sim.benchmarks.workload import Workload
from ...sim.tables import align
from ..common.output import say
from .report import Report

USUAL = 15
_SCRIPT = Path(__file__).with_name("contestant.py")
_HARDEST = "64-QAM, Jakes, under its limit"
_SWEEP_SNR_DB, _SWEEP_FRAMES_A_SECOND = 2.0, 6  # where preset `air` loses a tenth of its frames
_HARD_REPEATS_A_SECOND = 2  # of a case's short signal, for a turn as long as the others
_CALL, _ALL_CORES = "a call, one core", "a flowgraph, all cores"

Task = dict[str, Any]


class _Contestant:
    def __init__(self, python: Path, environment: dict[str, str]) -> None:
        self._python, pipe = python, subprocess.PIPE
        try:
            self.process = subprocess.Popen(
                [python.absolute(), _SCRIPT],
                stdin=pipe,
                stdout=pipe,
                text=True,
                start_new_session=True,  # Ctrl-C is ours to handle
                errors="replace",
                env=environment | {"OPENBLAS_NUM_THREADS": "1"},
            )
        except OSError as error:
            raise ValueError(
                f"{python} cannot be run ({error.strerror}): give another venv's bin/python"
            ) from None

    def run(self, task: Task) -> Report:
        assert self.process.stdin and self.process.stdout
        try:
            print(json.dumps(task), file=self.process.stdin, flush=True)
            found: Report = dict(json.loads(self.process.stdout.readline()))
        except (BrokenPipeError, TypeError, ValueError):
            found = {"error": "it gave no answer"}
        if "error" in found:
            raise ValueError(
                f"{self._python} could not be timed: {found['error']}. Give the Python of an "
                "installation of this module, and only settings that its version has"
            )
        return found


@contextmanager
def _started(python: Path, environment: dict[str, str]) -> Iterator[_Contestant]:
    contestant = _Contestant(python, environment)
    try:
        yield contestant
    finally:
        contestant.process.kill()
        with suppress(BrokenPipeError), contestant.process:  # which closes its pipes
            pass


def _tasks(
    config: FrameConfig, seconds: float, workers: int, hard: bool, folder: str
) -> Iterator[tuple[str, Task]]:
    def stored(samples: Any, repeats: int) -> Task:
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            for row in np.atleast_2d(samples):
                file.writelines([row.data] * repeats)
        antennas, rate = len(np.atleast_2d(samples)), burst_format_of(config).sample_rate
        duration = repeats * samples.shape[-1] / rate
        return {"file": file.name, "antennas": antennas, "signal_seconds": duration}

    if not hard:
        load = Workload.make(config)
        usual = stored(np.concatenate(load.bursts), load.passes_for(seconds))
        yield _CALL, usual | {"kind": "call"}
        yield "latency", usual | {"kind": "latency", "chunk": len(load.bursts[0])}
        with suppress(ImportError):
            if find_spec("gnuradio.gr"):
                yield "a flowgraph, one core", usual | {"kind": "flowgraph", "workers": 1}
                yield _ALL_CORES, usual | {"kind": "flowgraph", "workers": workers, "cores": None}
        frames = max(round(_SWEEP_FRAMES_A_SECOND * seconds), 1)
        yield "a coded sweep", {"kind": "sweep", "snr_db": _SWEEP_SNR_DB, "frames": frames}
    for name in CASES if hard else [_HARDEST]:
        samples = signal_of(config, CASES[name])[0]
        yield (
            name,
            stored(samples, max(round(_HARD_REPEATS_A_SECOND * seconds), 1)) | {"kind": "call"},
        )


def compare(
    python: Path, config: FrameConfig, seconds: float, count: int, workers: int, hard: bool
) -> Report:
    """Each turn does every task once in each version, on `seconds` of the usual signal."""
    common = {"frame": config_fields(config), "cores": [max(os.sched_getaffinity(0))]}
    others = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with ExitStack() as stack:
        both = [
            stack.enter_context(_started(*it))
            for it in ((Path(sys.executable), dict(os.environ)), (python, others))
        ]
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        tasks = dict(_tasks(config, seconds, workers, hard, folder))
        results: dict[str, list[list[Report]]] = {name: [] for name in tasks}
        for turn in range(count + 1):  # the first only warms up
            say(f"turn {turn} of {count}")
            for name, task in tasks.items():
                order = 1 if turn % 2 else -1  # so that neither always follows the other
                pair = [it.run(common | task | {"seed": turn}) for it in both[::order]]
                results[name].append(pair[::order])
    memory = [each["peak_mb"] for each in next(iter(results.values()))[0]]
    results = {name: pairs[1:] for name, pairs in results.items()}
    seconds_of = {name: _column(pairs, "seconds") for name, pairs in results.items()}
    report: Report = {"turns": count, "peak_memory_mb": memory, "tasks": {}}
    for name, times in seconds_of.items():
        report["tasks"][name] = {
            "speed_up": np.percentile(times[:, 1] / times[:, 0], [25, 50, 75]).tolist(),
            "seconds": np.median(times, axis=0).tolist(),
            "signal_seconds": None if name == "latency" else tasks[name].get("signal_seconds"),
            "good": _column(results[name], "good").sum(axis=0).tolist(),
        }
    if _ALL_CORES in seconds_of:
        gains = seconds_of[_CALL] / seconds_of[_ALL_CORES]
        report["all_cores_over_a_call"] = np.median(gains, axis=0).tolist()
    return report


def _column(pairs: list[list[Report]], key: str) -> Any:
    return np.array([[it[key] for it in pair] for pair in pairs])


def describe(report: Report) -> str:
    def both(form: str, values: Any) -> str:
        return f"{values[0]:{form}} and {values[1]:{form}}"

    heads = "times as fast", "quartiles", "ms", "x real time", "good frames"
    lines = [[f"this and the other, {report['turns']} turns", *heads]]
    for name, task in report["tasks"].items():
        (low, ratio, high), times = task["speed_up"], np.array(task["seconds"])
        pace = both(".2f", task["signal_seconds"] / times) if task["signal_seconds"] else ""
        figures = f"{ratio:.2f}", f"{low:.2f} to {high:.2f}", both(".1f", times * 1e3)
        lines.append([name, *figures, pace, both("d", task["good"])])
    notes = [f"peak memory after a call: {both('.0f', report['peak_memory_mb'])} MB"]
    if gains := report.get("all_cores_over_a_call"):
        notes.append(f"a flowgraph on all cores over a call on one: {both('.2f', gains)} times")
    return "\n".join([align(lines, 1), "", *notes])
