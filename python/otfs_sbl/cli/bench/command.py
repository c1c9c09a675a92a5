import argparse
import platform
import resource
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ... import _kernels
from ...dsp.checks import check_number, check_whole
from ...dsp.frame import PRESETS, FrameConfig
from ...link.options import MAX_WORKERS
from ...sim.benchmarks import clean_band, codes, hard_cases, kernels, modem
from ...sim.benchmarks.workload import Workload
from ...sim.tables import align
from ...sim.workers import local_cores
from ..common import options as shared
from ..common import values
from ..common.output import INCOMPLETE, SUCCESS, print_result, say
from . import turns
from .report import Report, describe, describe_hard_cases

_ROUNDS = 3
_NOT_FOR_CASES = "hold", "workers", "constellation"  # a case sets its own, and runs on one core
_HEADROOM = 0.7  # the rest is for the radio's driver, and for frames that need more work


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--seconds",
        type=values.seconds,
        default=20,
        help="of signal for each receiver (default: 20)",
    )
    add(
        "--workers", type=values.whole, help="for the runs on several cores (default: all, up to 8)"
    )
    add(
        "--hold",
        action="store_true",
        help="only feed a flowgraph at a radio's pace, and count the frames that it drops",
    )
    add("--hard", action="store_true", help="only time the hardest inputs, with effort live")
    add(
        "--clean-band",
        action="store_true",
        help="only measure what cleaning and resampling cost where nothing interferes",
    )
    add(
        "--against",
        type=Path,
        metavar="PYTHON",
        help="only time this version in turns with the one that another Python has installed",
    )
    add("--turns", type=values.whole, help=f"of each, with --against (default: {turns.USUAL})")
    shared.add_frame_options(parser, "air")


def run(options: argparse.Namespace) -> int:
    (config,) = shared.frame_configs(options, PRESETS["air"])
    seconds = check_number("--seconds", options.seconds, 0.1, 3600)
    workers = min(local_cores(), 8) if options.workers is None else options.workers
    check_whole("--workers", workers, 1, MAX_WORKERS)
    if options.against:
        unused = ["hold", "clean_band", *_NOT_FOR_CASES * options.hard]
        shared.refuse_unused(options, unused, "with --against: leave it out")
        count = turns.USUAL if options.turns is None else options.turns
        count = check_whole("--turns", count, 1, 1000)
        found = turns.compare(options.against, config, seconds / 5, count, workers, options.hard)
        print_result(options.json, found, turns.describe(found))
        return SUCCESS
    shared.refuse_unused(options, ["turns"], "without --against: give that too")
    if options.clean_band:
        shared.refuse_unused(options, ["hard", *_NOT_FOR_CASES], "with --clean-band: leave it out")
        return _clean_band(config, seconds, options.json)
    if options.hard:
        shared.refuse_unused(options, _NOT_FOR_CASES, "with --hard: leave it out")
        cases = _time_hard_cases(config, seconds)
        print_result(options.json, cases, describe_hard_cases(cases))
        return SUCCESS
    load = Workload.make(config)
    if options.hold:
        return _hold(load, seconds, workers, options.json)
    report: Report = {
        "machine": platform.machine(),
        "instruction_set": _kernels.instruction_set(),
        "workers": workers,
        "frame_seconds": load.burst_seconds,
    }
    report |= _time_link(load, seconds, workers)
    report |= _time_flowgraphs(load, seconds, workers)
    report |= _time_hard_cases(config, seconds)
    say("timing the NumPy forms, and other grids")
    report["detectors"] = kernels.time_detectors(seconds)
    report["ldpc"] = codes.time_decoders(seconds)
    report["fft_floor_seconds"] = kernels.time_bare_ffts(config, seconds)
    report["scaling"] = kernels.time_scaling(seconds)
    best = (report.get("flowgraph_all_cores") or report["receiver_all_cores"])["real_time"]
    report["highest_symbol_rate"] = _HEADROOM * best * config.sample_rate
    print_result(options.json, report, f"{config}\n\n{describe(report)}")
    return SUCCESS


def _hold(load: Workload, seconds: float, workers: int, as_json: bool) -> int:
    from ...blocks.benchmarks import time_receiver

    held = time_receiver(load.config, load.bursts, load.passes_for(seconds), workers, live=True)
    text = (
        "{signal_seconds:.1f} s at {real_time:.3f} times real time: "
        "{frames_ok} of {frames} frames good, {frames_dropped} dropped"
    )
    print_result(as_json, held, text.format(**held))
    return INCOMPLETE if held["frames_dropped"] else SUCCESS


def _clean_band(config: FrameConfig, seconds: float, as_json: bool) -> int:
    say("timing the receiver with and without cleaning and resampling")
    extras = clean_band.time_extras(config, seconds)
    say("counting lost frames")
    losses = clean_band.count_losses(config, seconds / 2)
    times = [["one core, effort live", "more time"], ["cleaning", f"{extras['cleaning']:.1%}"]]
    for radio, share in extras["resampling"].items():
        times.append([f"resampling, {radio}", f"{share:.1%}"])
    counts = [["4-QAM, SNR in dB", "frames", "lost", "lost with no cleaning"]]
    counts += [list(map(str, row.values())) for row in losses]
    print_result(as_json, extras | {"losses": losses}, f"{align(times, 1)}\n\n{align(counts, 1)}")
    return SUCCESS


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def _middle(runs: Sequence[Report]) -> Report:
    return sorted(runs, key=lambda run: run["real_time"])[len(runs) // 2]


def _time_link(load: Workload, seconds: float, workers: int) -> Report:
    say("timing the stages, the transmitter and the receiver")
    stages = modem.time_stages(load, seconds / 4)
    modem.time_receiver(load, 0, 0)
    peak = _peak_megabytes()
    # In turns, so that a machine whose speed wanders treats both alike.
    one, many = zip(
        *(
            [modem.time_receiver(load, seconds, count) for count in (0, workers)]
            for _ in range(_ROUNDS)
        ),
        strict=True,
    )
    return {
        "stage_seconds": stages,
        "transmitter": modem.time_transmitter(load, seconds),
        "idle_search": modem.time_idle_search(load, seconds),
        "receiver": _middle(one),
        "receiver_all_cores": _middle(many),
        "serial_share": float(
            np.median(
                [
                    it["own_seconds"] / alone["own_seconds"]
                    for alone, it in zip(one, many, strict=True)
                ]
            )
        ),
        "peak_memory_mb": peak,
    }


def _time_hard_cases(config: FrameConfig, seconds: float) -> Report:
    say("timing the hard cases")
    cases = {
        name: hard_cases.time_case(config, case, seconds / 10)
        for name, case in hard_cases.CASES.items()
    }
    worst = min(cases.values(), key=lambda timed: timed["real_time"])
    return {"hard_cases": cases, "worst_case": worst}


def _time_flowgraphs(load: Workload, seconds: float, workers: int) -> Report:
    try:
        from ...blocks import benchmarks
    except ImportError as error:
        say(f"leaving out the flowgraphs: {error}")
        return {}
    say("timing the flowgraphs")
    config, passes = load.config, load.passes_for(seconds)
    return {
        "flowgraph": benchmarks.time_receiver(config, load.bursts, passes, 1),
        "flowgraph_all_cores": benchmarks.time_receiver(config, load.bursts, passes, workers),
        "flowgraph_transmitter": benchmarks.time_transmitter(config, load.packets * passes),
        "ofdm_rx": [
            benchmarks.time_ofdm_receiver(size, max(round(seconds / 4), 1))
            for size in benchmarks.OFDM_PACKET_SIZES
        ],
    }
