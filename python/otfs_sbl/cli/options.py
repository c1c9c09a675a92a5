"""Options that several subcommands share."""

import argparse
import itertools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._files import check_distinct
from ..dsp.config_file import load_config
from ..dsp.constellation import CONSTELLATIONS
from ..dsp.detectors import DEFAULT_DETECTOR, DETECTORS
from ..dsp.estimators import DEFAULT_ESTIMATOR, ESTIMATORS
from ..dsp.fading import CHANNELS, ChannelModel
from ..dsp.frame import GUARDS, PRESETS, FrameConfig

_FRAME_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "m": (int, "delay bins"),
    "n": (int, "Doppler bins"),
    "spacing": (float, "subcarrier spacing in Hz; the symbol rate is m times this"),
    "carrier": (float, "Hz at which speeds become Dopplers; it tunes no radio"),
    "l_max": (int, "largest delay that the guard covers, in symbols"),
    "k_max": (int, "largest Doppler that the guard covers, in bins"),
    "eta": (int, "extra guard rows for fractional Doppler"),
    "prefix": (int, "cyclic prefix in symbols"),
    "pilot_rows": (int, "pilot block's size in Doppler"),
    "pilot_columns": (int, "pilot block's size in delay"),
    "pilot_db": (float, "pilot energy in dB over a data symbol"),
    "guard": (str, " or ".join(GUARDS)),
    "constellation": (str, ", ".join(CONSTELLATIONS)),
}


def list_of(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def parse(text: str) -> list[Any]:
        return [kind(part.strip()) for part in text.split(",")]

    parse.__name__ = f"comma-separated {kind.__name__}"
    return parse


def add_frame_options(parser: argparse.ArgumentParser, default: str, lists: bool = False) -> None:
    note = "Each of the fields may be a comma-separated list, to sweep over." if lists else None
    group = parser.add_argument_group("frame settings", note)
    base = group.add_mutually_exclusive_group()
    base.add_argument("--preset", help=f"{', '.join(PRESETS)} (default: {default})")
    base.add_argument("--config", metavar="FILE", help="settings saved by `otfs-sbl config`")
    for name, (kind, text) in _FRAME_OPTIONS.items():
        flag = f"--{name.replace('_', '-')}"
        group.add_argument(flag, type=list_of(kind) if lists else kind, help=text)


def frame_configs(options: argparse.Namespace, default: FrameConfig) -> list[FrameConfig]:
    """Every combination of the fields given, on top of the preset, the file or else `default`."""
    if options.config:
        default = load_config(options.config)
    elif options.preset:
        default = FrameConfig.preset(options.preset)
    given = {
        name: vars(options)[name] for name in _FRAME_OPTIONS if vars(options)[name] is not None
    }
    lists = (values if isinstance(values, list) else [values] for values in given.values())
    return [
        default.replace(**dict(zip(given, values, strict=True)))
        for values in itertools.product(*lists)
    ]


def add_receiver_options(parser: argparse.ArgumentParser, lists: bool = False) -> None:
    """With `lists`, they are the simulator's, which has a few choices more."""
    for flag, names, more, default in (
        ("--estimator", ESTIMATORS, "the genies perfect and known-paths", DEFAULT_ESTIMATOR),
        ("--detector", DETECTORS, "none for NMSE alone", DEFAULT_DETECTOR),
    ):
        choices = ", ".join([*names, *[more] * lists])
        parser.add_argument(
            flag,
            type=list_of(str) if lists else str,
            default=default,
            metavar="A,B" if lists else "NAME",
            help=f"{choices}, or your own as file.py:function (default: {default})",
        )


def check_outputs(options: argparse.Namespace, *files: str | Path | None) -> None:
    """None of `files` may be another, the configuration, or the user's estimator or detector."""
    methods = (vars(options).get(kind, []) for kind in ("estimator", "detector"))
    names = [name for given in methods for name in ([given] if isinstance(given, str) else given)]
    sources = {os.path.realpath(name.rpartition(":")[0]) for name in names if ".py:" in name}
    check_distinct(options.config, *sources, *(name for name in files if name != "-"))


def _path(text: str) -> tuple[complex, float, float]:
    try:
        gain, delay, doppler = text.split(",")
        return complex(gain), float(delay), float(doppler)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is no path: write GAIN,DELAY,DOPPLER, such as 0.5+0.2j,3,-2.4"
        ) from None


def add_channel_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channel").add_argument
    add("--channel", help=f"{', '.join(CHANNELS)} (default: eva-paper)")
    add("--speed", type=float, default=500, help="km/h (default: 500)")
    add("--normalize", action="store_true", help="scale each frame's channel to power 1")
    add("--jakes", action="store_true", help="a Jakes spectrum on each path, in place of one ray")
    add("--fixed-powers", action="store_true", help="draw each path's phase, but not its power")
    add("--los-db", type=float, metavar="K", help="add a line-of-sight ray with this K factor")
    add("--integer-doppler", action="store_true", help="round each Doppler to a whole bin")
    add(
        "--path",
        type=_path,
        action="append",
        metavar="GAIN,DELAY,DOPPLER",
        help="a path of your own, in symbols and bins; repeat it for more",
    )
    add("--seed", type=int, default=0, help="of the random draws (default: 0)")


def channel_model(options: argparse.Namespace) -> ChannelModel:
    return ChannelModel(
        options.channel or ("paths" if options.path else "eva-paper"),
        speed=options.speed,
        normalize=options.normalize,
        jakes=options.jakes,
        fixed_powers=options.fixed_powers,
        los_db=options.los_db,
        fractional_doppler=not options.integer_doppler,
        paths=options.path or (),
    )
