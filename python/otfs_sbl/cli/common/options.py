"""Options that several subcommands share."""

import argparse
import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..._files import check_distinct, is_stream
from ...dsp import plugins
from ...dsp.config_file import load_config
from ...dsp.constellation import CONSTELLATIONS
from ...dsp.detectors import DEFAULT_DETECTOR, DETECTORS, Detector
from ...dsp.estimators import DEFAULT_ESTIMATOR, ESTIMATORS
from ...dsp.frame import GUARDS, PRESETS, FrameConfig
from ...dsp.pilots import PILOTS
from ...dsp.waveforms import WAVEFORMS, waveform_of
from ...link.reception.decoding import EFFORTS
from ...sim.exports import EXPORT_SUFFIXES, FOREIGN_SUFFIXES
from ...sim.sweep import GENIES, NO_DETECTOR
from . import values
from .output import warn

_WAVEFORM_ALIASES = {"otfs": "rcp", "cpofdm": "ofdm"} | {
    f"{name}otfs": name for name in WAVEFORMS if name != "ofdm"
}
_FRAME_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "m": (values.whole, "delay bins"),
    "n": (values.whole, "Doppler bins"),
    "spacing": (values.hertz, "subcarrier spacing in Hz; the symbol rate is m times this"),
    "carrier": (values.hertz, "Hz at which speeds become Dopplers; it tunes no radio"),
    "l_max": (values.whole, "largest delay that the guard covers, in symbols"),
    "k_max": (values.whole, "largest Doppler that the guard covers, in bins"),
    "eta": (values.whole, "extra guard rows for fractional Doppler"),
    "prefix": (values.whole, "cyclic prefix in symbols"),
    "pilot_rows": (values.whole, "pilot block's size in Doppler"),
    "pilot_columns": (values.whole, "pilot block's size in delay"),
    "pilot_db": (values.level, "pilot energy in dB over a data symbol"),
    "guard": (values.name_among(GUARDS), " or ".join(GUARDS)),
    "constellation": (values.constellation, ", ".join(CONSTELLATIONS)),
    "waveform": (values.name_among(WAVEFORMS, **_WAVEFORM_ALIASES), ", ".join(WAVEFORMS)),
    "pilot": (values.name_among(PILOTS), f"of OTFS: {', '.join(PILOTS)}"),
    "subcarriers": (values.whole, "of OFDM, in the same bandwidth and frame time (default: m)"),
}
_LACKS, _OTFS_LACKS = {"ofdm": {"pilot", "pilot_rows", "pilot_columns", "guard"}}, {"subcarriers"}
_LOWEST_LIKELY = {"carrier": 1e4, "spacing": 500}  # Hz: anything less was meant in GHz or kHz


def add_frame_options(parser: argparse.ArgumentParser, default: str, lists: bool = False) -> None:
    note = "Each of the fields may be a comma-separated list, to sweep over." if lists else None
    group = parser.add_argument_group("frame settings", note)
    base = group.add_mutually_exclusive_group()
    base.add_argument(
        "--preset",
        type=values.name_among(PRESETS),
        help=f"{', '.join(PRESETS)} (default: {default})",
    )
    base.add_argument("--config", metavar="FILE", help="settings saved by `otfs-sbl config`")
    for name, (kind, text) in _FRAME_OPTIONS.items():
        flag = f"--{name.replace('_', '-')}"
        group.add_argument(flag, type=values.list_of(kind) if lists else kind, help=text)


def frame_configs(options: argparse.Namespace, default: FrameConfig) -> list[FrameConfig]:
    """Every combination of the fields given, on top of the preset, the file or else `default`."""
    if options.config:
        default = load_config(options.config)
    elif options.preset:
        default = FrameConfig.preset(options.preset)
    given = {
        name: vars(options)[name] for name in _FRAME_OPTIONS if vars(options)[name] is not None
    }
    configs = _configs(default, combinations(given))
    for name, lowest in _LOWEST_LIKELY.items():
        if name in given and (least := min(getattr(it, name) for it in configs)) < lowest:
            warn(f"--{name} is only {least:g} Hz: add a unit if you meant kHz or GHz")
    return configs


def _configs(base: FrameConfig, wanted: list[dict[str, Any]]) -> list[FrameConfig]:
    """In a list of waveforms, a setting that only some of them have is for those."""
    lacks = [_LACKS.get(it.get("waveform", base.waveform), _OTFS_LACKS) for it in wanted]
    nobodys = set.intersection(*lacks)  # these stay, to be refused with their reason
    configs = (
        base.replace(**{name: changes[name] for name in changes.keys() - (lacked - nobodys)})
        for changes, lacked in zip(wanted, lacks, strict=True)
    )
    return list(dict.fromkeys(configs))


def combinations(given: dict[str, Any]) -> list[dict[str, Any]]:
    """One value for each name, in every way. A value that is no list is the only choice."""
    lists = (value if isinstance(value, list) else [value] for value in given.values())
    return [dict(zip(given, chosen, strict=True)) for chosen in itertools.product(*lists)]


def is_given(options: argparse.Namespace, name: str) -> bool:
    return vars(options)[name] is not None and vars(options)[name] is not False


def refuse_unused(options: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """No flag is silently ignored. One that was not given is None or False."""
    for name in names:
        if is_given(options, name):
            raise ValueError(f"--{name.replace('_', '-')} has no effect {reason}")


def add_receiver_options(parser: argparse.ArgumentParser, lists: bool = False) -> None:
    """With `lists`, they are the simulator's, which has a few choices more."""
    for flag, names, more, default in (
        ("--estimator", ESTIMATORS, "the genies perfect and known-paths", DEFAULT_ESTIMATOR),
        ("--detector", DETECTORS, "none for NMSE alone", None),
    ):
        choices = ", ".join([*names, *[more] * lists])
        kind = values.name_among([*names, *GENIES, NO_DETECTOR])
        shown = default or f"{DEFAULT_DETECTOR}, or ici on OFDM"
        parser.add_argument(
            flag,
            type=values.list_of(kind) if lists else kind,
            default=None if lists else default,
            metavar="A,B" if lists else "NAME",
            help=f"{choices}, or your own as file.py:function (default: {shown})",
        )


def add_effort_option(parser: argparse.ArgumentParser, default: str) -> None:
    """`default` is for the help: the option is None unless it is given."""
    parser.add_argument(
        "--effort",
        type=values.name_among(EFFORTS),
        choices=EFFORTS,
        help=f"live bounds the work on a frame; best goes on while it gains (default: {default})",
    )


def warn_of_idle_effort(
    options: argparse.Namespace, runs: Iterable[tuple[str | Detector | None, FrameConfig]]
) -> None:
    """`runs` are the detectors, each with its frame. Only a waveform's own runs in a loop."""
    if options.effort and not any(name in (None, waveform_of(it).detector) for name, it in runs):
        warn("--effort has no effect: this detector runs once, and only the default one iterates")


def add_antennas_option(parser: argparse.ArgumentParser, default: str, lists: bool = False) -> None:
    """`default` is for the help: the option is None unless it is given."""
    parser.add_argument(
        "--antennas",
        type=values.ranges_of(values.whole) if lists else values.whole,
        metavar="N,N" if lists else "N",
        help=f"receive antennas, 1 to 4 (default: {default})",
    )


def check_suffix(path: Path | None, flag: str, suffix: str) -> None:
    """For a flag that writes one type of file. A name must not promise another."""
    if path is None or is_stream(path) or (found := path.suffix.lower()) in ("", suffix):
        return
    fault = f"{flag} writes {suffix[1:].upper()}: end {path} in {suffix}"
    if found in {*EXPORT_SUFFIXES, *FOREIGN_SUFFIXES, ".json"}:
        raise ValueError(fault)
    warn(fault)


def check_outputs(options: argparse.Namespace, *files: str | Path | None) -> None:
    """None of `files` may be another, the configuration, the taps, or the user's own code."""
    given = (vars(options).get(kind) or [] for kind in ("estimator", "detector", "channel"))
    names = [name for one in given for name in ([one] if isinstance(one, str) else one)]
    sources = {file for name in names for file in plugins.source_files(name)}
    read = options.config, vars(options).get("taps"), *sources
    check_distinct(*read, *(name for name in files if name != "-"))
