import argparse
import math
from contextlib import ExitStack
from pathlib import Path

from .._files import check_writable
from ..dsp.checks import check_number, check_whole
from ..dsp.frame import PRESETS
from ..link.receiver import Receiver
from ..link.reception.decoding import FrameDecoder
from ..link.reception.pool import MAX_WORKERS
from ..recordings.reader import Recording, open_recording
from ..recordings.sample_formats import COMMON_FORMATS
from ..recordings.writer import recording_paths
from ..sim.figures.canvas import check_figure_path
from ..sim.workers import local_cores
from . import endpoints, live
from . import options as shared
from .output import Progress, say
from .reception import Reception

_DEFAULT_WORKERS = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="RECORDING", help=f"SigMF, a raw file, -, {endpoints.RADIO_HELP}")
    add(
        "output",
        type=endpoints.output_name,
        nargs="?",
        metavar="OUT",
        help="the file that was sent; - for standard output",
    )
    add("--format", help=f"of raw samples: {COMMON_FORMATS}")
    add("--rate", type=float, metavar="S/s", help="of raw samples")
    add("--pattern", action="store_true", help="measure the test pattern, in place of OUT")
    add("--duration", type=float, metavar="S", help="stop after this much signal")
    add("--record", metavar="NAME", help="also record the samples, as SigMF")
    add("--report", type=Path, metavar="FILE", help="draw a page about the signal: PNG, PDF or SVG")
    add("--paths", type=Path, metavar="FILE", help="write each frame's paths as CSV")
    add("--workers", type=int, help=f"cores that decode (default: {_DEFAULT_WORKERS})")
    shared.add_receiver_options(parser)
    endpoints.add_radio_options(parser)
    shared.add_frame_options(parser, "the recording's own, or air")


def _check(options: argparse.Namespace) -> None:
    if options.pattern and options.output:
        raise ValueError("the test pattern carries no file: give OUT or --pattern, not both")
    if not (options.output or options.pattern or options.report or options.paths or options.record):
        raise ValueError("give OUT for the file, or --pattern, --report, --paths or --record")
    if options.record == "-" or (options.output == "-" and options.json):
        raise ValueError("standard output holds only one of OUT and --json, and never --record")
    if options.duration is not None:
        check_number("--duration", options.duration, 1e-6, 1e9)
    if options.workers is None:
        options.workers = min(local_cores(), _DEFAULT_WORKERS)
    check_whole("--workers", options.workers, 1, MAX_WORKERS)
    endpoints.check_radio_options(options.source, options)
    if endpoints.is_radio(options.source) and (options.format or options.rate):
        raise ValueError("--format and --rate are for recordings: a radio's rate is the preset's")
    if options.report:
        check_figure_path(options.report)
    if options.output not in (None, "-"):
        check_writable(Path(options.output))


def run(options: argparse.Namespace) -> int:
    _check(options)
    with ExitStack() as stack:
        recording, own_config, read = None, None, []
        if not endpoints.is_radio(options.source):
            recording = stack.enter_context(
                open_recording(options.source, options.format, options.rate)
            )
            own_config, read = recording.metadata.config, recording.paths
            options.frequency = options.frequency or recording.metadata.frequency
        (config,) = shared.frame_configs(options, own_config or PRESETS["air"])
        written = [options.output, options.report, options.paths]
        written += recording_paths(options.record) if options.record else []
        shared.check_outputs(options, *read, *written)

        reception = Reception(options, config, stack)
        try:
            if recording:
                _decode_recording(recording, reception, options)
            else:
                live.receive(reception, options)
        except KeyboardInterrupt:
            # It is how a radio or a pipe ends, but it leaves a file unread.
            reception.cut_short = bool(read)
        except Exception:
            if reception.collector and (kept := reception.collector.finish().kept):
                say(f"what had arrived is in {kept}")
            raise
        reception.progress.clear()
        return reception.conclude(recording.warnings if recording else [])


def _decode_recording(
    recording: Recording, reception: Reception, options: argparse.Namespace
) -> None:
    config, statistics = reception.config, reception.statistics
    decoder = FrameDecoder(config, options.estimator, options.detector)
    processes = options.workers if options.workers > 1 else 0
    chunks = recording.chunks(config)
    receiver = Receiver(decoder, reception.deliver, processes, statistics)
    receiver.is_watched = lambda: reception.watches_frames
    reception.progress = Progress()
    try:
        for samples in chunks:
            samples = samples[: math.ceil(min(reception.sample_limit - statistics.samples, 2**31))]
            for listener in reception.on_samples:
                listener(samples)
            receiver.feed(samples)
            reception.show_progress()
            if statistics.samples >= reception.sample_limit:
                break
        receiver.finish()
    finally:
        receiver.abandon()
