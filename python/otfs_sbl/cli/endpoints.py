"""Where `tx` sends its samples and `rx` gets them."""

import argparse
from typing import TYPE_CHECKING

from .._files import STANDARD_OUTPUT
from ..dsp.checks import check_number

if TYPE_CHECKING:
    from ..blocks.radios import Radio

RADIO_HELP = "usrp[:ARGS], soapy:ARGS or zmq:ADDRESS"
_RADIO_ONLY = ("gain", "antenna", "clock_source", "lo_offset")


def add_radio_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("radio").add_argument
    add("--frequency", "--freq", type=float, metavar="HZ", help="carrier; it has no default")
    add("--gain", type=float, metavar="DB", help="default: the device's own")
    add("--antenna", help="such as TX/RX or RX2")
    add("--clock-source", help="such as internal, external or gpsdo")
    add("--lo-offset", type=float, metavar="HZ", help="moves the radio's DC spur off the carrier")


def output_name(text: str) -> str:
    return "-" if text in STANDARD_OUTPUT else text


def is_radio(endpoint: str) -> bool:
    return endpoint.partition(":")[0] in ("usrp", "soapy", "zmq")


def check_radio_options(endpoint: str, options: argparse.Namespace) -> None:
    kind, _, address = endpoint.partition(":")
    if options.frequency is not None:
        check_number("--frequency in Hz", options.frequency, 1e4, 1e12)
    if kind in ("usrp", "soapy"):
        if options.frequency is None:
            raise ValueError("a radio needs --frequency in Hz: give one that you may use")
        check_number("--gain", options.gain or 0, -200, 200)
        check_number("--lo-offset", options.lo_offset or 0, -1e9, 1e9)
    elif given := [name for name in _RADIO_ONLY if vars(options)[name] is not None]:
        flag = given[0].replace("_", "-")
        raise ValueError(f"--{flag} is for a radio, and {endpoint} is none: leave it out")
    if kind in ("soapy", "zmq") and not address:
        example = "driver=hackrf" if kind == "soapy" else "tcp://127.0.0.1:5555"
        raise ValueError(f"{kind} needs an address, such as {kind}:{example}")


def radio_for(endpoint: str, options: argparse.Namespace, sample_rate: float) -> "Radio":
    from ..blocks.radios import Radio

    kind, _, address = endpoint.partition(":")
    settings = options.gain, options.antenna, options.clock_source, options.lo_offset or 0.0
    return Radio(kind, address, sample_rate, options.frequency, *settings)
