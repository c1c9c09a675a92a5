"""The command line's live ends: a USRP, a Soapy device or a ZeroMQ socket."""

import queue
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .._optional import require
from ..dsp.arrays import Array
from .base import WORK_DONE
from .frames import Producer
from .transmit import LENGTH_TAG, tag_burst

_POLL_MILLISECONDS = 100
_QUEUED_BURSTS = 8


@dataclass(frozen=True)
class Radio:
    """`kind` is "usrp", "soapy" or "zmq". A setting of None is left as the device has it."""

    kind: str
    address: str
    sample_rate: float
    frequency: float | None = None
    gain: float | None = None
    antenna: str | None = None
    clock_source: str | None = None
    lo_offset: float = 0.0

    def open(self, transmit: bool) -> list[Any]:
        """The blocks to connect in a row."""
        opener = {"usrp": self._usrp, "soapy": self._soapy, "zmq": self._zmq}[self.kind]
        try:
            return opener(transmit)
        except (RuntimeError, LookupError, ValueError) as error:
            name = f"{self.kind}:{self.address}".rstrip(":")
            raise ValueError(
                f"cannot set up {name} ({str(error).strip()}): check its address and settings"
            ) from None

    def _usrp(self, transmit: bool) -> list[Any]:
        uhd = require("gnuradio.uhd", "a USRP")
        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        if transmit:
            device = uhd.usrp_sink(self.address, stream, LENGTH_TAG)
        else:
            device = uhd.usrp_source(self.address, stream)
        if self.clock_source:
            device.set_clock_source(self.clock_source, 0)
        device.set_samp_rate(self.sample_rate)
        device.set_center_freq(uhd.tune_request(self.frequency, self.lo_offset), 0)
        if self.gain is not None:
            device.set_gain(self.gain, 0)
        if self.antenna:
            device.set_antenna(self.antenna, 0)
        self._check(device.get_samp_rate(), device.get_center_freq(0))
        return [device]

    def _soapy(self, transmit: bool) -> list[Any]:
        soapy = require("gnuradio.soapy", "a Soapy device")
        tuning = f"OFFSET={self.lo_offset}" if self.lo_offset else ""
        make = soapy.sink if transmit else soapy.source
        device = make(self.address, "fc32", 1, "", "", [tuning], [""])
        if transmit:
            device.set_length_tag_name(LENGTH_TAG)
        if self.clock_source:
            device.set_clock_source(self.clock_source)
        device.set_sample_rate(0, self.sample_rate)
        device.set_frequency(0, self.frequency)
        if self.gain is not None:
            device.set_gain(0, self.gain)
        if self.antenna:
            device.set_antenna(0, self.antenna)
        self._check(device.get_sample_rate(0), device.get_frequency(0))
        return [device]

    def _zmq(self, transmit: bool) -> list[Any]:
        zeromq, size = require("gnuradio.zeromq", "ZeroMQ"), gr.sizeof_gr_complex
        if not transmit:
            return [zeromq.pull_source(size, 1, self.address, _POLL_MILLISECONDS, False, 64)]
        sink = zeromq.push_sink(size, 1, self.address, _POLL_MILLISECONDS, False, 64)
        return [blocks.throttle(size, self.sample_rate), sink]

    def _check(self, sample_rate: float, frequency: float) -> None:
        """Drivers quietly take the nearest value that they can."""
        if abs(sample_rate / self.sample_rate - 1) > 1e-5:
            raise ValueError(
                f"it runs at {sample_rate:.10g} S/s, not {self.sample_rate:.10g}; "
                f"--spacing must be scaled by {sample_rate / self.sample_rate:.8g} at both ends"
            )
        if self.frequency and abs(frequency - self.frequency) > 1e3:
            raise ValueError(f"it tunes to {frequency:.10g} Hz, not {self.frequency:.10g}")


class BurstSource(Producer):
    """Sends what is put into `bursts`, which blocks while the radio is behind. None ends it."""

    def __init__(self, burst_samples: int) -> None:
        super().__init__("bursts", [], np.complex64, burst_samples)
        self.bursts: queue.Queue[Array | None] = queue.Queue(_QUEUED_BURSTS)
        self.stopping = False

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        # Returning nothing would put this block to sleep for a quarter of a second.
        while not len(self._pending):
            try:
                burst = None if self.stopping else self.bursts.get(timeout=0.1)
            except queue.Empty:
                continue
            if burst is None:
                return WORK_DONE
            tag_burst(self, len(burst), LENGTH_TAG)
            self._pending = burst
        return self._hand_out(outputs)
