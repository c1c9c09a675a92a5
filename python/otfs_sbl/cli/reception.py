"""What `rx` makes of the samples and frames, wherever they come from."""

import argparse
import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .._files import is_stream
from ..dsp.arrays import Array
from ..dsp.frame import FrameConfig
from ..link.air.burst_format import burst_format_of
from ..link.network.collector import Collector
from ..link.network.pattern import PatternMeter
from ..link.reception.decoding import ReceivedFrame
from ..link.reception.diagnosis import diagnose
from ..link.reception.sounding import PathWriter
from ..link.reception.statistics import Statistics
from ..recordings.writer import record
from ..sim.figures.report import Report
from .output import INCOMPLETE, SUCCESS, Progress, print_result, result_stream, say


class Reception:
    """Everyone who takes samples or frames. `stack` closes their files."""

    def __init__(self, options: argparse.Namespace, config: FrameConfig, stack: ExitStack) -> None:
        self._options, self.config, self.progress = options, config, Progress()
        self.on_frame: list[Callable[[ReceivedFrame], None]] = []
        self.on_samples: list[Callable[[Array], None]] = []
        self.statistics, self.cut_short = Statistics(), False
        self.sample_limit = (options.duration or math.inf) * burst_format_of(config).sample_rate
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

    def conclude(self, warnings: list[str]) -> int:
        """Finishes the files, prints the result, and returns the exit status."""
        statistics, options = self.statistics, self._options
        report: dict[str, Any] = statistics.as_dict() | {
            "complete": statistics.frames_ok > 0,
            "signal_seconds": statistics.samples / burst_format_of(self.config).sample_rate,
            "processing_seconds": self.progress.seconds,
            "warnings": warnings,
        }
        lines = [str(statistics)]
        if self.meter:
            report |= self.meter.as_dict() | {"complete": self.meter.packets_ok > 0}
            lines.append(str(self.meter))
        if self.cut_short:
            report["complete"] = False
            warnings.append("interrupted before the end of the recording")
        if self.collector:
            outcome = self.collector.finish()
            report |= {
                "complete": outcome.complete,
                "size": outcome.size,
                "missing": outcome.missing,
            }
            report["kept"] = outcome.kept and str(outcome.kept)
            lines.append(str(outcome))
            if outcome.complete and self.collector.other_packets:
                warnings.append(f"{self.collector.other_packets} packets were not of this file")
        if self.report:
            self.report.draw(options.report, options.source, statistics)
        for warning in warnings:
            say(f"warning: {warning}")
        if report["complete"] and options.output != "-":
            print_result(options.json, report, "\n".join(lines))
            return SUCCESS
        for line in lines + [diagnose(statistics)] * (not (report["complete"] or self.cut_short)):
            say(line)
        if options.json:
            print_result(True, report, "")
        return SUCCESS if report["complete"] else INCOMPLETE


def _collector(name: str, stack: ExitStack) -> Collector:
    if name == "-":
        return Collector.streaming(result_stream())
    if is_stream(path := Path(name)):
        return Collector.streaming(stack.enter_context(path.open("wb")))
    return Collector(path)
