"""The simulated channel's options, for `sim`, `compare`, `loopback` and `channel`."""

import argparse
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ...dsp.fading import CHANNELS, ChannelModel
from ...link.impairments import Impairments
from . import values
from .options import combinations, is_given, refuse_unused
from .output import warn

# For each flag: its field of Impairments, and its type, placeholder and help.
_FAULTS: dict[str, tuple[str, Callable[[str], Any], str, str]] = {
    "interference": (
        "interference",
        str,
        "KIND:DB[@HZ],...",
        "tone, fm, channel or bursts, as in tone:30@-200k,bursts:30",
    ),
    "carrier_offset": ("carrier_offset_hz", values.hertz, "HZ", "between the two radios"),
    "clock_offset": ("clock_offset_ppm", values.ppm, "PPM", "between their sample clocks"),
    "linewidth": ("linewidth_hz", values.hertz, "HZ", "of the oscillators' phase noise"),
    "leak": ("leak_db", values.level, "DB", "the transmitter's carrier leak"),
    "back_off": ("back_off_db", values.level, "DB", "an amplifier that saturates at this level"),
    "dc": ("dc_db", values.level, "DB", "the receiver's DC spur"),
    "iq_gain": ("iq_gain_db", values.level, "DB", "the receiver's imbalance of Q against I"),
    "iq_phase": ("iq_phase_degrees", values.degrees, "DEGREES", "and its skew"),
    "clip": ("clip_db", values.level, "DB", "an ADC that clips at this level"),
}
FAULT_OPTIONS = ("impairments", "swap_iq", *_FAULTS)


def _path(text: str) -> tuple[complex, float, float]:
    try:
        gain, delay, doppler = text.split(",")
        return values.gain(gain), values.number(delay), values.number(doppler)
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is no path: write GAIN,DELAY,DOPPLER, such as 0.5+0.2j,3,-2.4"
        ) from None


def add_channel_options(
    parser: argparse.ArgumentParser, default: str = "eva-paper", lists: bool = False
) -> None:
    parser.set_defaults(default_channel=default)
    note = "The channel, the speed and the delay spread may be lists." if lists else None
    add = parser.add_argument_group("channel", note).add_argument
    name = values.name_among(CHANNELS)
    add(
        "--channel",
        type=values.list_of(name) if lists else name,
        help=f"{', '.join(CHANNELS)}, or your own as file.py:function (default: {default})",
    )
    for flag, kind, text in (
        ("--speed", values.speed, "km/h (default: 500)"),
        ("--delay-spread", values.short_time, "rms, of a TDL channel (default: 300ns)"),
    ):
        add(flag, type=values.ranges_of(kind) if lists else kind, help=text)
    add("--normalize", action="store_true", help="scale each frame's channel to power 1")
    add("--jakes", action="store_true", help="a Jakes spectrum on each path, in place of one ray")
    add("--fixed-powers", action="store_true", help="draw each path's phase, but not its power")
    add(
        "--los-db",
        type=values.level,
        metavar="K",
        help="add a line-of-sight ray with this K factor",
    )
    add("--integer-doppler", action="store_true", help="round each Doppler to a whole bin")
    add(
        "--path",
        type=_path,
        action="append",
        metavar="GAIN,DELAY,DOPPLER",
        help="a path of your own, in symbols and bins; repeat it for more",
    )
    add("--taps", metavar="FILE", help="CSV: a power-delay profile, or what `rx --paths` wrote")
    add("--seed", type=values.whole, default=0, help="of the random draws (default: 0)")


def channel_models(options: argparse.Namespace) -> list[ChannelModel]:
    """Every combination of the lists. A flag must have an effect on at least one of them."""
    own = {"paths": options.path, "taps": options.taps}
    implied = [name for name, given in own.items() if given]
    names = options.channel or implied or options.default_channel
    names = [names] if isinstance(names, str) else names
    for name, flag in (("paths", "path"), ("taps", "taps")):
        if name not in names:
            refuse_unused(options, [flag], f"on channel {names[0]}: add {name} to --channel")
        elif not own[name]:
            raise ValueError(f"channel {name} needs --{flag}")
    models = [
        ChannelModel(
            name,
            normalize=options.normalize,
            jakes=options.jakes,
            fixed_powers=options.fixed_powers,
            los_db=options.los_db,
            fractional_doppler=not options.integer_doppler,
            **({name: own[name]} if name in own else {}),
        )
        for name in names
    ]
    _check_effects(options, models)
    swept = {name: vars(options)[name] for name in ("speed", "delay_spread")}
    swept = {name: value for name, value in swept.items() if value is not None}
    return [dataclasses.replace(it, **changes) for it in models for changes in combinations(swept)]


def _check_effects(options: argparse.Namespace, models: list[ChannelModel]) -> None:
    where = f"on channel {models[0].name}"
    if not any(model.is_tdl for model in models):
        refuse_unused(options, ["delay_spread"], f"{where}: use tdl-a to tdl-e, or leave it out")
    if any(model.moves for model in models):
        return
    # A function of the user's own is given the carrier.
    if is_given(options, "carrier") and all(model.name in CHANNELS for model in models):
        warn(f"--carrier changes nothing {where}")
    unused = ["speed", "jakes", "los_db", "fixed_powers"]
    if not all(model.is_static for model in models):
        refuse_unused(options, unused, f"{where}, whose paths are fixed: leave it out")
        return
    # A script may give the same flags to each of several channels.
    for name in [*unused, "integer_doppler"]:
        if is_given(options, name):
            warn(f"--{name.replace('_', '-')} changes nothing {where}")


def channel_model(options: argparse.Namespace) -> ChannelModel:
    model, *others = channel_models(options)
    if others:
        raise ValueError("give either --path or --taps")
    return model


def add_fault_options(parser: argparse.ArgumentParser) -> None:
    note = "Levels are in dB against the signal's mean power."
    add = parser.add_argument_group("faults of the radios and the band", note).add_argument
    add("--impairments", action="store_true", help="offsets, DC, imbalance and phase noise at once")
    for name, (_, kind, metavar, text) in _FAULTS.items():
        add(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)
    add("--swap-iq", action="store_true", help="swap I and Q, which mirrors the spectrum")


def faults(options: argparse.Namespace) -> dict[str, Any]:
    """The fields of Impairments that were given."""
    given = {field: vars(options)[name] for name, (field, *_) in _FAULTS.items()}
    given["swap_iq"] = options.swap_iq or None
    return {field: value for field, value in given.items() if value is not None}


def impairments(options: argparse.Namespace, rng: np.random.Generator) -> Impairments:
    base = Impairments.at_limits(rng) if options.impairments else Impairments()
    return dataclasses.replace(base, **faults(options))
