"""The simulated channel's options, for `sim`, `loopback` and `channel`."""

import argparse

from ..dsp.fading import CHANNELS, ChannelModel
from . import values


def _path(text: str) -> tuple[complex, float, float]:
    try:
        gain, delay, doppler = text.split(",")
        return values.gain(gain), values.number(delay), values.number(doppler)
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is no path: write GAIN,DELAY,DOPPLER, such as 0.5+0.2j,3,-2.4"
        ) from None


def add_channel_options(parser: argparse.ArgumentParser, default: str = "eva-paper") -> None:
    parser.set_defaults(default_channel=default)
    add = parser.add_argument_group("channel").add_argument
    add(
        "--channel",
        type=values.name_among(CHANNELS),
        help=f"{', '.join(CHANNELS)} (default: {default})",
    )
    add("--speed", type=values.speed, default=500, help="km/h (default: 500)")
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
    add("--seed", type=values.whole, default=0, help="of the random draws (default: 0)")


def channel_model(options: argparse.Namespace) -> ChannelModel:
    return ChannelModel(
        options.channel or ("paths" if options.path else options.default_channel),
        speed=options.speed,
        normalize=options.normalize,
        jakes=options.jakes,
        fixed_powers=options.fixed_powers,
        los_db=options.los_db,
        fractional_doppler=not options.integer_doppler,
        paths=options.path or (),
    )
