import argparse
import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .._files import check_writable, is_stream
from ..dsp.arrays import Array
from ..dsp.checks import check_number, check_whole
from ..dsp.frame import PRESETS, FrameConfig
from ..link.collector import Collector
from ..link.decoding import FrameDecoder, ReceivedFrame
from ..link.diagnosis import diagnose
from ..link.pattern import PatternMeter
from ..link.pool import MAX_WORKERS
from ..link.receiver import Receiver
from ..link.recorder import record, recording_paths
from ..link.recording import Recording, open_recording
from ..link.sample_formats import COMMON_FORMATS
from ..link.sounding import PathWriter
from ..link.statistics import Statistics
from ..link.waveform import waveform_of
from ..sim.figures import check_figure_path
from ..sim.report import Report
from ..sim.workers import local_cores
from . import endpoints
from . import options as shared
from .output import INCOMPLETE, SUCCESS, Progress, print_result, result_stream, say

_DEFAULT_WORKERS = 2
_START_SECONDS = 5  # for a source to give its first samples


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


class _Session:
    """Everyone who takes samples or frames. `stack` closes their files."""

    def __init__(self, options: argparse.Namespace, config: FrameConfig, stack: ExitStack) -> None:
        self.config, self.progress = config, Progress()
        self.on_frame: list[Callable[[ReceivedFrame], None]] = []
        self.on_samples: list[Callable[[Array], None]] = []
        self.statistics, self.cut_short = Statistics(), False
        self.sample_limit = (options.duration or math.inf) * waveform_of(config).sample_rate
        self.meter = PatternMeter(config) if options.pattern else None
        self.report = Report(config) if options.report else None
        self.watches_frames = bool(self.meter or self.report or options.paths)
        self.collector = _collector(options.output, stack) if options.output else None
        for listener in (self.meter, self.report, self.collector):
            if listener:
                self.on_frame.append(listener.add_frame)
        if self.report:
            self.on_samples.append(self.report.add_samples)
        if options.paths:
            self.on_frame.append(stack.enter_context(PathWriter(options.paths, config)).add_frame)
        if options.record:
            recorder = record(options.record, config, options.frequency, live=True)
            self.on_samples.append(stack.enter_context(recorder))

    def deliver(self, frame: ReceivedFrame) -> None:
        for listener in self.on_frame:
            listener(frame)

    def show_progress(self) -> None:
        if self.progress.is_due():
            self.progress.show(f"{self.meter}; " * bool(self.meter) + str(self.statistics))


def _collector(name: str, stack: ExitStack) -> Collector:
    if name == "-":
        return Collector.streaming(result_stream())
    if is_stream(path := Path(name)):
        return Collector.streaming(stack.enter_context(path.open("wb")))
    return Collector(path)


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

        session = _Session(options, config, stack)
        try:
            if recording:
                _decode_recording(recording, session, options)
            else:
                _decode_live(session, options)
        except KeyboardInterrupt:
            # It is how a live reception ends, but it leaves a recording unread.
            session.cut_short = recording is not None
        except Exception:
            if session.collector and (kept := session.collector.finish().kept):
                say(f"what had arrived is in {kept}")
            raise
        session.progress.clear()
        return _conclude(session, recording.warnings if recording else [], options)


def _decode_recording(recording: Recording, session: _Session, options: argparse.Namespace) -> None:
    config, statistics = session.config, session.statistics
    decoder = FrameDecoder(config, options.estimator, options.detector)
    processes = options.workers if options.workers > 1 else 0
    chunks = recording.chunks(config)
    receiver = Receiver(decoder, session.deliver, processes, statistics)
    receiver.is_watched = lambda: session.watches_frames
    session.progress = Progress()
    try:
        for samples in chunks:
            samples = samples[: math.ceil(min(session.sample_limit - statistics.samples, 2**31))]
            for listener in session.on_samples:
                listener(samples)
            receiver.feed(samples)
            session.show_progress()
            if statistics.samples >= session.sample_limit:
                break
        receiver.finish()
    finally:
        receiver.abandon()


def _decode_live(session: _Session, options: argparse.Namespace) -> None:
    radio = endpoints.radio_for(options.source, options, waveform_of(session.config).sample_rate)
    from gnuradio import gr

    from ..blocks.receiver import receiver
    from ..blocks.running import running

    # ZeroMQ can hold its sender back, and a radio cannot.
    when_behind = "wait" if radio.kind == "zmq" else "drop"
    block = receiver(
        session.config, options.estimator, options.detector, options.workers, when_behind
    )
    session.statistics = block._listen(session.deliver, session.on_samples, session.watches_frames)
    graph = gr.top_block("OTFS rx")
    graph.connect(*radio.open(transmit=False), block)
    session.progress = Progress()
    with running(graph, [block]) as is_running:
        while is_running() and session.statistics.samples < session.sample_limit:
            if session.collector and session.collector.complete:
                break
            silent = not session.statistics.samples
            if (
                silent
                and session.progress.seconds > (options.duration or math.inf) + _START_SECONDS
            ):
                break
            session.show_progress()


def _conclude(session: _Session, warnings: list[str], options: argparse.Namespace) -> int:
    statistics = session.statistics
    report: dict[str, Any] = statistics.as_dict() | {
        "complete": statistics.frames_ok > 0,
        "signal_seconds": statistics.samples / waveform_of(session.config).sample_rate,
        "processing_seconds": session.progress.seconds,
        "warnings": warnings,
    }
    lines = [str(statistics)]
    if session.meter:
        report |= session.meter.as_dict() | {"complete": session.meter.packets_ok > 0}
        lines.append(str(session.meter))
    if session.cut_short:
        report["complete"] = False
        warnings.append("interrupted before the end of the recording")
    if session.collector:
        outcome = session.collector.finish()
        report |= {"complete": outcome.complete, "size": outcome.size, "missing": outcome.missing}
        report["kept"] = outcome.kept and str(outcome.kept)
        lines.append(str(outcome))
        if outcome.complete and session.collector.other_packets:
            warnings.append(f"{session.collector.other_packets} packets were not of this file")
    if session.report:
        session.report.draw(options.report, options.source, statistics)
    for warning in warnings:
        say(f"warning: {warning}")
    if report["complete"] and options.output != "-":
        print_result(options.json, report, "\n".join(lines))
        return SUCCESS
    for line in lines + [diagnose(statistics)] * (not (report["complete"] or session.cut_short)):
        say(line)
    if options.json:
        print_result(True, report, "")
    return SUCCESS if report["complete"] else INCOMPLETE
