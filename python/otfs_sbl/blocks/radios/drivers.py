"""gr-uhd and gr-soapy behind one set of calls."""

import math
from contextlib import suppress
from typing import Any

from ..._optional import require

# gr-soapy does not say which radio it has opened, so these are known by their highest rate.
_HACKRF, _RTL_SDR = 20e6, 3.2e6
_SOUND_RATES = {_HACKRF: (2e6, 20e6), _RTL_SDR: (0, 2.4e6)}
_HACKRF_BUFFER, _LEAST_BUFFER = 2**17, 2**12


class Driver:
    """`block` is GNU Radio's. A setting is "gain", "antenna", "bandwidth" or "sample_rate"."""

    block: Any
    sound_rates: tuple[float, float] = 0, math.inf  # a driver may list more than its radio holds
    is_half_duplex = False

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

    def stop_agc(self) -> None:
        raise NotImplementedError

    def has_agc_on(self) -> bool:
        return False

    def held_samples(self) -> int:
        """How many samples a running sink may hold back until more come."""
        return 0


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
        for channel in self._channels:
            getattr(self.block, f"set_{setting}")(value, channel)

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

    def stop_agc(self) -> None:
        for channel in () if self._transmit else self._channels:
            with suppress(RuntimeError):  # most USRPs have none
                self.block.set_rx_agc(False, channel)


class Soapy(Driver):
    """Its sink gets no length tag: it counts a burst's samples from uninitialised memory."""

    def __init__(self, address: str, transmit: bool, channels: int) -> None:
        soapy = require("gnuradio.soapy", "a Soapy device")
        self._channels = range(channels)
        make = soapy.sink if transmit else soapy.source
        self.block = make(address, "fc32", channels, "", "", [""] * channels, [""] * channels)
        self._kind = max((it.maximum() for it in self.block.get_sample_rate_range(0)), default=0)
        self.sound_rates = _SOUND_RATES.get(self._kind, self.sound_rates)
        self.is_half_duplex = self._kind == _HACKRF

    def get(self, setting: str) -> Any:
        return getattr(self.block, f"get_{setting}")(0)

    def set(self, setting: str, value: Any) -> None:
        for channel in self._channels:
            getattr(self.block, f"set_{setting}")(channel, value)

    def offered(self, setting: str, value: float) -> float | None:
        listed = getattr(self.block, f"get_{setting}_range")(0)
        ranges = listed if isinstance(listed, list) else [listed]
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

    def stop_agc(self) -> None:
        if self.block.has_gain_mode(0):
            self.set("gain_mode", False)

    def has_agc_on(self) -> bool:
        return bool(self.block.has_gain_mode(0) and self.get("gain_mode"))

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
