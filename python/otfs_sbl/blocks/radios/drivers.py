"""gr-uhd and gr-soapy behind one set of calls."""

import math
from contextlib import suppress
from typing import Any

from ..._optional import require
from ...dsp.resampler import SAME_RATE

# gr-soapy does not say which radio it has opened, so these are known by their highest rate.
_HACKRF, _RTL_SDR = 20e6, 3.2e6
_SOUND_RATES = {_HACKRF: (2e6, 20e6), _RTL_SDR: (0, 2.4e6)}
_HACKRF_BUFFER, _LEAST_BUFFER = 2**17, 2**12
_HACKRF_ALIASES_UNDER = 8e6  # S/s; its makers advise against less
# Users of SoapyPlutoSDR measure gaps from about these rates, one way and both ways (its 45 and 73).
_PLUTO_BUS = 4e6, 3e6
_B210_GAIN = 89.75  # the top of its transmit range, by which it is known through either driver


class Driver:
    """`block` is GNU Radio's. A setting is "gain", "antenna", "bandwidth" or "sample_rate"."""

    block: Any
    _channels: list[int]
    _transmit: bool
    sound_rates: tuple[float, float] = 0, math.inf  # a driver may list more than its radio holds
    bus_rates: tuple[float, float] = math.inf, math.inf  # what its USB carries one way, and both
    aliases_under = 0.0  # a sample rate
    is_half_duplex = sends_whole_buffers = False
    reports_filter = True

    @property
    def pairs_channels(self) -> bool:
        """For a sink. UHD refuses a B210 with two channels one way and one the other."""
        return self.gain_limits()[1] == _B210_GAIN

    def gain_limits(self) -> tuple[float, float]:
        raise NotImplementedError

    def get(self, setting: str) -> Any:
        raise NotImplementedError

    def set(self, setting: str, value: Any) -> None:
        raise NotImplementedError

    def offered(self, setting: str, value: float) -> float | None:
        """What to ask for in order to get `value` or a little more. None if there is no choice."""
        raise NotImplementedError

    def tune(self, frequency: float, lo_offset: float) -> tuple[float, float]:
        """Puts the oscillator `lo_offset` above `frequency`.

        Returns the centre of the samples, and where the oscillator is.
        """
        raise NotImplementedError

    def antennas(self) -> list[str]:
        raise NotImplementedError

    def use_clock(self, source: str) -> None:
        raise NotImplementedError

    def clock(self) -> tuple[str, float]:
        """The reference's source, and the rate of the converters, or 0."""
        raise NotImplementedError

    def is_locked(self) -> bool:
        """To its reference. True if it cannot tell."""
        raise NotImplementedError

    def stop_agc(self) -> None:
        raise NotImplementedError

    def has_agc_on(self) -> bool:
        return False

    def held_samples(self) -> int:
        """How many samples a running driver may hold back until more come."""
        return 0

    def _channels_for(self, setting: str) -> list[int]:
        """A sink's second channel is idle, and keeps the least gain, with which it starts."""
        return self._channels[:1] if self._transmit and setting == "gain" else self._channels


class Usrp(Driver):
    """Its sink goes by tx_sob and tx_eob. With a length tag, every frame would end a burst."""

    def __init__(self, address: str, transmit: bool, channels: int) -> None:
        self._uhd = uhd = require("gnuradio.uhd", "a USRP")
        self._channels, self._transmit = list(range(channels)), transmit
        stream = uhd.stream_args(cpu_format="fc32", channels=self._channels)
        if transmit:
            self.block = uhd.usrp_sink(address, stream, "")
        else:
            self.block = uhd.usrp_source(address, stream)
        try:
            self.block.get_antennas(channels - 1)
        except (RuntimeError, LookupError):
            raise ValueError(f"it has fewer than {channels} channels in this direction") from None

    def get(self, setting: str) -> Any:
        if setting == "sample_rate":
            return self.block.get_samp_rate()
        return getattr(self.block, f"get_{setting}")(0)

    def set(self, setting: str, value: Any) -> None:
        if setting == "sample_rate":
            self.block.set_samp_rate(value)
            return
        for channel in self._channels_for(setting):
            getattr(self.block, f"set_{setting}")(value, channel)

    def gain_limits(self) -> tuple[float, float]:
        limits = self.block.get_gain_range(0)
        return float(limits.start()), float(limits.stop())

    def offered(self, setting: str, value: float) -> float | None:
        if setting == "sample_rate":
            return value  # a B200 lists only the rates of the master clock that it has now
        limits = getattr(self.block, f"get_{setting}_range")(0)
        return float(limits.clip(value, False)) if limits.start() < limits.stop() else None

    def tune(self, frequency: float, lo_offset: float) -> tuple[float, float]:
        request = self._uhd.tune_request(frequency, lo_offset)
        taken = [self.block.set_center_freq(request, channel) for channel in self._channels]
        return float(self.block.get_center_freq(0)), float(taken[0].actual_rf_freq)

    def antennas(self) -> list[str]:
        return list(self.block.get_antennas(0))

    def use_clock(self, source: str) -> None:
        self.block.set_clock_source(source, 0)

    def clock(self) -> tuple[str, float]:
        return self.block.get_clock_source(0), self.block.get_clock_rate(0)

    def is_locked(self) -> bool:
        if "ref_locked" not in self.block.get_mboard_sensor_names(0):
            return True
        return bool(self.block.get_mboard_sensor("ref_locked", 0).to_bool())

    def stop_agc(self) -> None:
        for channel in () if self._transmit else self._channels:
            with suppress(RuntimeError):  # most USRPs have none
                self.block.set_rx_agc(False, channel)


class Soapy(Driver):
    """Its sink gets no length tag: it counts a burst's samples from uninitialised memory."""

    def __init__(self, address: str, transmit: bool, channels: int) -> None:
        soapy = require("gnuradio.soapy", "a Soapy device")
        self._channels, self._transmit = list(range(channels)), transmit
        make = soapy.sink if transmit else soapy.source
        self.block = make(address, "fc32", channels, "", "", [""] * channels, [""] * channels)
        self._kind = max((it.maximum() for it in self.block.get_sample_rate_range(0)), default=0)
        self.sound_rates = _SOUND_RATES.get(self._kind, self.sound_rates)
        self.is_half_duplex = self.sends_whole_buffers = self._kind == _HACKRF
        self.aliases_under = _HACKRF_ALIASES_UNDER * (self._kind == _HACKRF)
        self.reports_filter = self._kind != _RTL_SDR  # it repeats what it was asked for
        if "pluto" in address.lower() or self.antennas() in (["A_BALANCED"], ["A"]):
            self.bus_rates = _PLUTO_BUS
        self._reduces = "IFGR" in self.block.list_gains(0)  # an SDRplay's gains are reductions
        # Asked only now: a bladeRF answers by switching it on and back, which moves the gain.
        self._has_agc = bool(self.block.has_gain_mode(0))
        self._has_agc_on = self._has_agc and bool(self.get("gain_mode"))
        if transmit:  # it would log each failed write, without a pause
            self.block.set_log_level("error")

    def get(self, setting: str) -> Any:
        return self._mirrored(setting, getattr(self.block, f"get_{setting}")(0))

    def set(self, setting: str, value: Any) -> None:
        for channel in self._channels_for(setting):
            getattr(self.block, f"set_{setting}")(channel, self._mirrored(setting, value))

    def _mirrored(self, setting: str, value: Any) -> Any:
        return sum(self.gain_limits()) - value if self._reduces and setting == "gain" else value

    def gain_limits(self) -> tuple[float, float]:
        limits = self.block.get_gain_range(0)
        return float(limits.minimum()), float(limits.maximum())

    def offered(self, setting: str, value: float) -> float | None:
        """A step in a list of rates may be only a suggestion, as a bladeRF's is, so it is tried."""
        listed = getattr(self.block, f"get_{setting}_range")(0)
        ranges = listed if isinstance(listed, list) else [listed]
        if setting == "sample_rate":
            if any(it.step() and it.minimum() <= value <= it.maximum() for it in ranges):
                with suppress(RuntimeError, ValueError):
                    self.set(setting, value)
                    if math.isclose(self.get(setting), value, rel_tol=SAME_RATE):
                        return value
        enough = [_at_least(value, it) for it in ranges if it.maximum() >= value]
        return min(enough) if enough else max((it.maximum() for it in ranges), default=None)

    def tune(self, frequency: float, lo_offset: float) -> tuple[float, float]:
        """Few drivers act on the tuning argument OFFSET, so the whole band moves."""
        self.set("frequency", frequency + lo_offset)
        centre = float(self.get("frequency"))
        return centre, centre

    def antennas(self) -> list[str]:
        return list(self.block.list_antennas(0))

    def use_clock(self, source: str) -> None:
        self.block.set_clock_source(source)

    def clock(self) -> tuple[str, float]:
        return self.block.get_clock_source(), self.block.get_master_clock_rate()

    def is_locked(self) -> bool:
        if "ref_locked" not in self.block.list_sensors():
            return True
        return str(self.block.read_sensor("ref_locked")).lower() in ("true", "1")

    def stop_agc(self) -> None:
        if self._has_agc:
            self.set("gain_mode", False)
        self._has_agc = self._has_agc_on = False

    def has_agc_on(self) -> bool:
        return self._has_agc_on

    def held_samples(self) -> int:
        """Drivers send only full buffers. At its start, the block takes their size as a limit."""
        least = _HACKRF_BUFFER if self._kind == _HACKRF else _LEAST_BUFFER
        return int(max(self.block.max_noutput_items(), least))


DRIVERS: dict[str, type[Usrp | Soapy]] = {"usrp": Usrp, "soapy": Soapy}


def _at_least(value: float, within: Any) -> float:
    above, step = max(value - within.minimum(), 0), within.step()
    if step:
        above = math.ceil(above / step - 1e-9) * step
    return float(min(within.minimum() + above, within.maximum()))
