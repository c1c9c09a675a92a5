import argparse
import dataclasses
import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from .._files import check_writable
from ..dsp.frame import PRESETS
from ..dsp.sparse.settings import SolverSettings
from ..link.air.ldpc import CODE_RATES
from ..link.impairments import CARRIER_OFFSET_LIMIT
from ..link.reception.preamble import finder_of
from ..sim.figures.canvas import check_figure_path
from ..sim.figures.plots import plot_rows
from ..sim.runner import LEAST_FRAMES, Run
from ..sim.store import conditions_of, source_digests
from ..sim.sweep import Sweep
from ..sim.tables import format_table, write_csv
from . import options as shared
from . import values
from .channel_options import add_channel_options, channel_model
from .output import INTERRUPTED, SUCCESS, Progress, print_result, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--snr",
        type=values.ranges_of(values.level),
        default="3:3:18",
        metavar="DB",
        help="3,9,18 or (default) 3:3:18",
    )
    shared.add_receiver_options(parser, lists=True)
    add(
        "--frames",
        type=values.whole,
        default=100,
        help="the most frames at each point (default: 100)",
    )
    add(
        "--errors",
        type=values.whole,
        help="stop a point at this many bit errors (lost frames, when coded), "
        f"after at least {LEAST_FRAMES} frames",
    )
    add(
        "--code-rate",
        type=values.list_of(values.code_rate),
        default=[],
        metavar="R,R",
        help=f"{', '.join(CODE_RATES)}: run the whole modem, and count lost packets",
    )
    add("--impairments", action="store_true", help="with --code-rate: radio faults at their limits")
    add("--shrink", type=values.number, default=SolverSettings.shrink, help="the paper's varsigma")
    add(
        "--tolerance",
        type=values.number,
        default=SolverSettings.tolerance,
        help="the paper's epsilon",
    )
    add(
        "--max-iterations",
        type=values.whole,
        default=SolverSettings.max_iterations,
        help="of an estimator",
    )
    add("--output", type=Path, metavar="FILE", help="keep the results as JSON, and resume from it")
    add("--csv", type=Path, metavar="FILE", help="write the rows as CSV")
    add("--plot", type=Path, metavar="FILE", help="draw the curves as PNG, PDF or SVG")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=values.whole, help="local processes (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add_channel_options(parser)
    shared.add_frame_options(parser, "paper, or air with --code-rate", lists=True)


def run(options: argparse.Namespace) -> int:
    sweep = Sweep(
        snr_db=options.snr,
        channel=channel_model(options),
        configs=shared.frame_configs(options, PRESETS["air" if options.code_rate else "paper"]),
        estimators=options.estimator,
        detectors=options.detector,
        frames=options.frames,
        errors=options.errors,
        seed=options.seed,
        code_rates=options.code_rate,
        impairments=options.impairments,
        shrink=options.shrink,
        tolerance=options.tolerance,
        max_iterations=options.max_iterations,
    )
    _check_outputs(options)
    path = options.output or _checkpoint_for(sweep)
    work = Run(sweep, path)
    _announce(sweep)
    if work.resumed_frames:
        say(f"resuming from {path}, {work.share_done():.0%} done")
    status = _complete(work, options)
    if status == INTERRUPTED:
        kept = f"the results so far are in {path}; the same command goes on from there"
        say(f"interrupted: {kept}" if path and work.rows() else "interrupted")
    rows = work.rows()
    if rows and options.csv:
        write_csv(rows, options.csv)
    if rows and options.plot:
        plot_rows(rows, options.plot, _describe_channel(sweep))
    print_result(options.json, rows, format_table(rows) if rows else "")
    if status == SUCCESS and path and not options.output:
        path.unlink(missing_ok=True)
    return status


def _complete(work: Run, options: argparse.Namespace) -> int:
    progress, start = Progress(), work.share_done()

    def show() -> None:
        if progress.is_due() and (done := work.share_done()) > start:
            left = progress.seconds * (1 - done) / (done - start)
            progress.show(f"{done:.0%} done, at most {left:.0f} s to go")

    try:
        work.complete(options.workers, options.scheduler, show)
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        progress.clear()
    return SUCCESS


def _check_outputs(options: argparse.Namespace) -> None:
    if options.plot:
        check_figure_path(options.plot)
    if options.csv:
        check_writable(options.csv)
    shared.check_outputs(options, options.output, options.csv, options.plot)


def _checkpoint_for(sweep: Sweep) -> Path | None:
    """A file in the user's cache that only this very sweep will find."""
    points = [dataclasses.astuple(point) for point in sweep._points()]
    identity = conditions_of(sweep), source_digests(sweep), points, sweep.frames, sweep.errors
    with suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "otfs-sbl"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
            return folder / f"sweep-{digest[:16]}.json"
    say("there is no cache folder to write to: give --output to be able to resume")
    return None


def _describe_channel(sweep: Sweep) -> str:
    model, plain = sweep.channel, type(sweep.channel)()
    parts = [model.name, *[f"{model.speed:g} km/h"] * model.moves]
    for name in ("jakes", "fixed_powers", "los_db", "fractional_doppler", "normalize"):
        if (value := getattr(model, name)) != getattr(plain, name):
            parts.append(name if value is True else f"{name}={value}")
    return ", ".join([*parts, *["impairments"] * sweep.impairments, f"seed {sweep.seed}"])


def _announce(sweep: Sweep) -> None:
    say(_describe_channel(sweep))
    for config in sweep.configs:
        say(str(config))
        if misfit := sweep.channel.misfit(config):
            say(f"warning: {misfit}")
        reach = sweep.impairments and finder_of(config).max_offset * config.sample_rate
        if 0 < reach < CARRIER_OFFSET_LIMIT:
            say(f"warning: the carrier offset is beyond the {reach:.0f} Hz that this rate allows")
