import argparse
import itertools
import math
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack

from ..dsp.arrays import Array
from ..dsp.checks import check_number, check_whole
from ..dsp.frame import PRESETS
from ..link.air.ldpc import CODE_RATES, DEFAULT_CODE_RATE
from ..link.network.pattern import pattern_packet
from ..link.network.transfer import transfer_packets
from ..link.transmitter import Transmitter
from ..recordings.writer import record, recording_paths
from . import endpoints, live
from . import options as shared
from .output import INCOMPLETE, SUCCESS, Progress, print_result, result_stream, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="?", metavar="IN", help="a file, or - for standard input")
    add(
        "output",
        type=endpoints.output_name,
        metavar="OUT",
        help=f"NAME.sigmf-data, NAME.cf32, -, {endpoints.RADIO_HELP}",
    )
    add("--code-rate", default=DEFAULT_CODE_RATE, help=f"{', '.join(CODE_RATES)} (default: 1/2)")
    add(
        "--repeat",
        type=int,
        nargs="?",
        default=1,
        const=0,
        metavar="N",
        help="send the file N times so that the receiver can fill holes; without N, until Ctrl-C",
    )
    add("--pattern", action="store_true", help="send the test pattern in place of IN")
    add("--duration", type=float, metavar="S", help="end the pattern or the repeats after this")
    endpoints.add_radio_options(parser)
    shared.add_frame_options(parser, "air")


def _check(options: argparse.Namespace) -> bool:
    """Whether the transmission has no end of its own."""
    if options.pattern == (options.input is not None):
        raise ValueError("give IN and OUT, or --pattern and OUT")
    check_whole("--repeat", options.repeat, 0, 10**9)
    endpoints.check_radio_options(options.output, options)
    endless = bool(options.pattern or options.repeat == 0)
    if options.duration is not None:
        check_number("--duration", options.duration, 1e-6, 1e9)
        if not endless:
            raise ValueError("--duration would cut the file short: use it with a bare --repeat")
    if options.output == "-" and options.json:
        raise ValueError("samples and --json cannot share standard output: write to a file")
    if not endpoints.is_radio(options.output):
        paths = recording_paths(options.output)
        shared.check_outputs(options, options.input, *paths)
        if endless and paths and options.duration is None:
            raise ValueError("this would fill the disk: give --duration, or a count to --repeat")
    return endless


def run(options: argparse.Namespace) -> int:
    endless = _check(options)
    (config,) = shared.frame_configs(options, PRESETS["air"])
    link = Transmitter(config, options.code_rate)
    burst_format, status = link.burst_format, SUCCESS
    with ExitStack() as stack:
        bursts = _with_progress(link, link.bursts(_packets(options, link, stack), False))
        if options.duration:
            bursts = itertools.islice(
                bursts, math.ceil(options.duration / burst_format.burst_seconds)
            )
        try:
            if endpoints.is_radio(options.output):
                live.send(bursts, link, options)
            else:
                with record(options.output, config, options.frequency, result_stream()) as append:
                    for burst in bursts:
                        append(burst)
        except KeyboardInterrupt:
            on_disk = not endpoints.is_radio(options.output) and options.output != "-"
            status = SUCCESS if endless and not on_disk else INCOMPLETE
            say("interrupted" + ": no recording was written" * on_disk)

    report = {
        "frames": link.frames,
        "sample_rate": burst_format.sample_rate,
        "signal_seconds": link.frames * burst_format.burst_seconds,
    }
    text = "{frames} frames, {signal_seconds:.3f} s at {sample_rate:.10g} S/s".format(**report)
    if options.output == "-":
        say(text)
    else:
        print_result(options.json, report, text)
    return status


def _packets(options: argparse.Namespace, link: Transmitter, stack: ExitStack) -> Iterator[bytes]:
    if options.pattern:
        return itertools.repeat(pattern_packet(link.full_packet))
    source = sys.stdin.buffer
    if options.input != "-":
        source = stack.enter_context(open(options.input, "rb"))  # noqa: SIM115
    is_file = stat.S_ISREG(os.fstat(source.fileno()).st_mode)
    return transfer_packets(source, is_file, link.full_packet, options.repeat)


def _with_progress(link: Transmitter, bursts: Iterator[Array]) -> Iterator[Array]:
    progress = Progress()
    for burst in bursts:
        yield burst
        if progress.is_due():
            progress.show(
                f"{link.frames} frames, {link.frames * link.burst_format.burst_seconds:.1f} s"
            )
    progress.clear()
