"""The one place where a radio is set up. Drivers take what they can, so all is read back."""

import math
import re
import time
from typing import Any

from gnuradio import gr

from ...dsp.checks import check_number
from ...dsp.frame import FrameConfig
from ...dsp.resampler import RATE_LIMITS, SAME_RATE
from ..transmit import LOWEST_CARRIER
from .drivers import DRIVERS
from .ends import End, Gain, Socket, Wishes
from .gain import AUTO
from .sound_card import SoundCard

_TUNING_STEP = 1e3  # Hz; a receiver takes a smaller error for part of the carrier offset
_CARRIER_MARGIN = 250e3  # the filter leaves this much on each side for the far end's oscillator
_GAIN_STEP = 0.05
_LO_SLACK = 0.1  # of the LO offset, since a synthesiser has steps
_LOCK_SECONDS = 1.0  # for an oscillator to lock to a new reference
_DUPLEX_SHARE = 5 / 6  # of the rate at which a bus begins to leave gaps
_FIRST_GAIN = 0.4  # of the range: where the search begins, with a HackRF's amplifier still off

_opened: dict[tuple[str, bool], "Radio"] = {}  # by device, and whether to transmit


class Radio(End):
    settling_seconds = 4e-4

    def __init__(self, wishes: Wishes, config: FrameConfig, transmit: bool) -> None:
        super().__init__(wishes, config, transmit)
        self._wishes, self._band = wishes, (1 + config.excess_band) * config.sample_rate
        self._frequency, self._gain = _checked_frequency(wishes.frequency), wishes.gain
        check_settings(wishes.gain, wishes.lo_offset, transmit)
        self._is_duplex = self._shares_bus = False
        self._open(wishes.antennas)
        other = _opened.get((self.name, not transmit))
        if other:
            self._suit(other)
        self._set_up()
        _opened[self.name, transmit] = self
        if other and not other.is_running and other._suit(self):
            other._set_up()
        if other and self._driver.is_half_duplex:
            self.say("warning: a HackRF cannot transmit and receive at once: use a second radio")
        if self.name.startswith("soapy") and not transmit and _version_of_gnu_radio() < [3, 10, 5]:
            self.say("warning: before GNU Radio 3.10.5 overflows cannot be counted")

    def _open(self, channels: int) -> None:
        kind, _, address = self.name.partition(":")
        self._driver = driver = DRIVERS[kind](address, self.transmits, channels)
        self.blocks, self.gain_limits = [driver.block], driver.gain_limits()
        self.sends_whole_buffers = driver.sends_whole_buffers

    def _suit(self, other: "Radio") -> bool:
        """To the other direction of the same radio. Says whether this one must be set up anew."""
        # A rate that is forced one way is taken to be meant for both.
        self._is_duplex, self._shares_bus = True, not other._wishes.sample_rate
        if self.transmits and other._wishes.antennas == 2 and not self.has_idle_channel:
            if self._driver.pairs_channels:
                self._open(2)
                self.has_idle_channel = True
                return True
        return not self._wishes.sample_rate and self._duplex_rate() < self._usual_rate()

    def _set_up(self) -> None:
        if self._wishes.clock_source:
            self._set_clock(self._wishes.clock_source)
        self._set_antenna(self._wishes.antenna)
        self._set_rate()
        self._tune()
        if self.offset:  # what the radio could not shift by itself takes a wider band
            self._set_rate()
            self._tune()
        self._check_oscillator()
        self._check_room()
        self._check_bus()
        self._set_filter()
        self.set_gain(self._gain)
        self.say(f"{'transmits' if self.transmits else 'receives'} {self._summary()}")
        lowest, highest = self.gain_limits
        if self._gain is None and not self._driver.has_agc_on():
            if self._driver.get("gain") <= lowest < highest:
                fix = "70%" if self.transmits else AUTO
                self.say(f"warning: its gain is the least that it has: try a gain of {fix}")

    def settings(self) -> dict[str, Any]:
        """What the radio took."""
        driver = self._driver
        return {
            "frequency": self._centre + self.offset,
            "sample_rate": self.sample_rate,
            "gain": driver.get("gain"),
            "agc": driver.has_agc_on(),
            "antenna": driver.get("antenna"),
            "bandwidth": driver.get("bandwidth"),
            "clock_source": driver.clock()[0],
            "digital_offset": self.offset,
        }

    def held_samples(self) -> int:
        return self._driver.held_samples()

    def check_rate(self) -> None:
        """Many radios have one rate for both directions, which the later set-up decides."""
        rate = self._driver.get("sample_rate")
        if not math.isclose(rate, self.sample_rate, rel_tol=SAME_RATE):
            raise ValueError(
                f"{self.name} has gone from {self.sample_rate:.10g} to {rate:.10g} S/s: "
                "give its two directions the same sample rate"
            )

    def set_gain(self, gain: Gain) -> None:
        if (wanted := _read_gain(gain, self.gain_limits, self.transmits)) is None:
            return
        if self.finds_gain and _is_auto(gain):
            return  # GRC sets it again when any variable in its expression changes
        self._gain, self.finds_gain = gain, False
        self._driver.stop_agc()  # it would overrule the gain, and change it within a frame
        self.step_gain(wanted)
        self.finds_gain = _is_auto(gain)
        taken, is_exact = self._driver.get("gain"), not (self.finds_gain or "%" in str(gain))
        if is_exact and abs(taken - wanted) > _GAIN_STEP:
            self._compare("gain", f"{wanted:g} dB", f"{taken:g} dB")

    def step_gain(self, gain: float) -> None:
        if (offered := self._driver.offered("gain", gain)) is not None:
            self._driver.set("gain", offered)
            self.gain = offered

    def set_frequency(self, frequency: float) -> None:
        self._frequency = _checked_frequency(frequency)
        self._centre, self._oscillator = self._driver.tune(frequency, self._wishes.lo_offset)
        self._check_oscillator()
        if abs(self._centre + self.offset - frequency) > _TUNING_STEP:
            self._compare("frequency", _mega(frequency), _mega(self._centre + self.offset))

    def _set_clock(self, source: str) -> None:
        """A USRP takes "external" with nothing attached, and then runs off its frequency."""
        self._driver.use_clock(source)
        self._compare("clock source", source, self._driver.clock()[0])
        deadline = time.monotonic() + _LOCK_SECONDS
        while source != "internal" and not self._driver.is_locked():
            if time.monotonic() > deadline:
                self.say(f"warning: it has not locked to its {source} reference: check that cable")
                return
            time.sleep(_LOCK_SECONDS / 20)

    def _set_antenna(self, antenna: str) -> None:
        if antenna:
            if antenna not in (ports := self._driver.antennas()):
                raise ValueError(f"it has no antenna {antenna!r}, only {', '.join(ports) or 'one'}")
            self._driver.set("antenna", antenna)
            self._compare("antenna", antenna, self._driver.get("antenna"))

    def _set_rate(self) -> None:
        if forced := self._wishes.sample_rate:
            self._ask_for_rate(forced)
            return
        wanted = min(self._usual_rate(), self._duplex_rate())
        self._ask_for_rate(wanted)
        # A radio that divides a fixed clock rounds either way, and filters best at even divisors.
        clock = self._driver.clock()[1]
        divisor = clock / self.sample_rate
        if divisor > 2 and math.isclose(divisor, round(divisor), rel_tol=SAME_RATE):
            if round(divisor) % 2 or self.sample_rate < wanted * (1 - SAME_RATE):
                self._ask_for_rate(clock / max(clock / wanted // 2 * 2, 1))

    def _usual_rate(self) -> float:
        lowest, highest = self._driver.sound_rates
        return min(max(self.link_rate + 2 * abs(self.offset), lowest), highest)

    def _duplex_rate(self) -> float:
        """What the bus carries both ways, if this radio needs that and the signal fits."""
        rate = _DUPLEX_SHARE * self._driver.bus_rates[1]
        return rate if self._shares_bus and rate > self._band + 2 * abs(self.offset) else math.inf

    def _ask_for_rate(self, rate: float) -> None:
        self._driver.set("sample_rate", self._driver.offered("sample_rate", rate) or rate)
        self.sample_rate = self._driver.get("sample_rate")

    def _tune(self) -> None:
        lo_offset = self._wishes.lo_offset
        self._centre, self._oscillator = self._driver.tune(self._frequency, lo_offset)
        left = self._frequency - self._centre
        if not min(0, -lo_offset) - _TUNING_STEP <= left <= max(0, -lo_offset) + _TUNING_STEP:
            raise ValueError(f"it tunes to {_mega(self._centre)}, not {_mega(self._frequency)}")
        self.offset = left if abs(left) > _TUNING_STEP else 0.0

    @property
    def _lo_offset(self) -> float:
        """What the radio took. Without a wish, a USRP's own choice is of no interest."""
        return round(self._oscillator - self._frequency) if self._wishes.lo_offset else 0

    def _check_oscillator(self) -> None:
        if not math.isclose(self._lo_offset, self._wishes.lo_offset, rel_tol=_LO_SLACK):
            self._compare("LO offset", _mega(self._wishes.lo_offset), _mega(self._lo_offset))

    def _check_room(self) -> None:
        rate, forced = _mega(self.sample_rate, "S/s"), self._wishes.sample_rate
        if forced and not math.isclose(forced, self.sample_rate, rel_tol=SAME_RATE):
            self._compare("sample rate", _mega(forced, "S/s"), rate)
        room = self.sample_rate - 2 * abs(self.offset)
        fix = "use a narrower preset, such as air-1m, at both ends"
        if self.offset:
            fix = f"use a smaller LO offset, or {fix}"
        if room < RATE_LIMITS[0] * self.link_rate:
            raise ValueError(f"{rate} cannot hold a signal {_mega(self._band)} wide: {fix}")
        if room <= self._band:
            self.say(f"warning: {rate} cuts the signal's edges, which costs some SNR: {fix}")

    def _check_bus(self) -> None:
        rate, (one_way, both_ways) = _mega(self.sample_rate, "S/s"), self._driver.bus_rates
        if self.sample_rate >= both_ways if self._is_duplex else self.sample_rate > one_way:
            self.say(
                f"warning: its USB is unlikely to carry {rate}{' both ways' * self._is_duplex}, "
                "and it does not report what it loses: use a narrower preset, such as air-1m"
            )
        if not self.transmits and self.sample_rate < (clean := self._driver.aliases_under):
            self.say(
                f"at {rate} its neighbours alias into the band: if they are strong, "
                f"force a sample rate of {_mega(clean, 'S/s')}"
            )

    def _set_filter(self) -> None:
        """The analogue filter is centred on the oscillator."""
        aside = 2 * abs(self._lo_offset)
        if width := self._driver.offered("bandwidth", self._band + 2 * _CARRIER_MARGIN + aside):
            self._driver.set("bandwidth", width)
        if 0 < (taken := self._driver.get("bandwidth")) < self._band + aside:
            self._compare("filter", _mega(self._band + aside) + " or more", _mega(taken))

    def _summary(self) -> str:
        taken = self.settings()
        resampled = not math.isclose(self.sample_rate, self.link_rate, rel_tol=SAME_RATE)
        parts = [
            f"on {_mega(taken['frequency'])} at {_mega(self.sample_rate, 'S/s')}"
            + " (resampled)" * resampled,
            "automatic gain"
            if taken["agc"]
            else f"gain {taken['gain']:g} dB" + " at first" * self.finds_gain,
            taken["antenna"] and f"antenna {taken['antenna']}",
            taken["bandwidth"]
            and f"filter {_mega(taken['bandwidth'])}"
            + " (unconfirmed)" * (not self._driver.reports_filter),
            taken["clock_source"] and f"clock {taken['clock_source']}",
            self._lo_offset
            and f"LO offset {_mega(self._lo_offset)}" + " (digital)" * bool(self.offset),
        ]
        return ", ".join(str(part) for part in parts if part)

    def _compare(self, setting: str, asked: str, taken: str) -> None:
        if asked != taken:
            self.say(f"warning: its {setting} is {taken}, not {asked}")


_ENDS: dict[str, type[End]] = {"zmq": Socket, "audio": SoundCard}


def kind_of(device: object) -> str:
    kind = str(device).partition(":")[0]
    if kind not in (*DRIVERS, "audio", "zmq"):
        raise ValueError(
            f"unknown device {device!r}: use usrp, usrp:ARGS, soapy:ARGS, audio or zmq:ADDRESS"
        )
    return kind


def check_settings(gain: Gain, lo_offset: float, transmit: bool) -> None:
    """A slip is named before the radio is opened."""
    check_number("the LO offset in Hz", lo_offset, -1e9, 1e9)
    _read_gain(gain, (0, 0), transmit)


def open_end(wishes: Wishes, config: FrameConfig, transmit: bool) -> End:
    kind = kind_of(wishes.device)
    try:
        return _ENDS.get(kind, Radio)(wishes, config, transmit)
    except ValueError as error:
        raise ValueError(f"cannot set up {wishes.device}: {str(error).strip()}") from None
    except (RuntimeError, LookupError) as error:
        raise ValueError(
            f"cannot set up {wishes.device} ({str(error).strip()}): check its address and settings"
            + ", and its driver with otfs-sbl doctor" * (kind != "zmq")
        ) from None


def _is_auto(gain: Gain) -> bool:
    return isinstance(gain, str) and gain.strip().lower() == AUTO


def _read_gain(gain: Gain, limits: tuple[float, float], transmit: bool) -> float | None:
    """In dB. A share of the range is rounded to a whole dB, which every radio has."""
    if gain is None or gain == "":
        return None
    if not isinstance(gain, str):
        return check_number("the gain in dB", gain, -200, 200)
    if _is_auto(gain):
        if transmit:
            raise ValueError("only a receive gain can be auto: give dB, or a share such as 70%")
        share = _FIRST_GAIN
    elif not (found := re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*(%?)\s*", gain)):
        raise ValueError(f"cannot read the gain {gain!r}: give dB, a share such as 70%, or auto")
    elif found[2]:
        share = check_number("the gain in %", float(found[1]), 0, 100) / 100
    else:
        return _read_gain(float(found[1]), limits, transmit)
    lowest, highest = limits
    return min(max(round(lowest + share * (highest - lowest)), lowest), highest)


def _checked_frequency(frequency: float | None) -> float:
    return check_number("the frequency in Hz", frequency, LOWEST_CARRIER, 1e12)


def _version_of_gnu_radio() -> list[int]:
    return [int(part) for part in re.findall(r"\d+", gr.version())[:3]]


def _mega(value: float, unit: str = "Hz") -> str:
    return f"{value / 1e6:.9g} M{unit}"
