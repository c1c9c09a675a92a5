"""Stand-ins for gnuradio.uhd and gnuradio.soapy. No real driver is ever loaded.

As a program, this runs the rest of its command line with them in place. Samples go to and come
from the file STANDIN_AIR, and every call and fault is logged to STANDIN_LOG.
"""

import os
import runpy
import sys
import time
import types

import gnuradio
import numpy as np
import pmt
from gnuradio import gr

_alive = []


def log(*words):
    with open(os.environ["STANDIN_LOG"], "a") as file:
        print(*words, file=file)


class Device:
    """Takes any setting, and gives back the rate and frequency that it was given."""

    def setting(self, name):
        def call(*arguments):
            log(self.name(), name, *arguments)
            if "rate" in name:
                self.rate = arguments[-1]
            if name in ("set_center_freq", "set_frequency"):
                self.frequency = arguments[0][0] if "center" in name else arguments[1]

        return call

    def __getattr__(self, name):
        if name in ("get_samp_rate", "get_sample_rate"):
            return lambda *_: self.rate
        if name in ("get_center_freq", "get_frequency"):
            return lambda *_: self.frequency
        if name.startswith("has_"):
            return lambda *_: False
        if name == "list_antennas":
            return lambda *_: ["TX/RX"]
        if name.startswith("set_") and not hasattr(self.gateway, name):
            return self.setting(name)
        return getattr(self.gateway, name)


class Sink(Device, gr.sync_block):
    """With a length tag set, a driver drops samples outside bursts and ignores tx_sob."""

    def __init__(self, name, length_tag=""):
        gr.sync_block.__init__(self, name, [np.complex64], None)
        self.length_tag, self.burst_end = length_tag, 0
        _alive.append(self)

    def set_length_tag_name(self, name):
        self.length_tag = name

    def work(self, inputs, outputs):
        samples = inputs[0]
        for tag in sorted(self.get_tags_in_window(0, 0, len(samples)), key=lambda tag: tag.offset):
            if str(tag.key) == self.length_tag:
                if tag.offset != self.burst_end:
                    log("FAULT a burst starts at", tag.offset, "not", self.burst_end)
                self.burst_end = tag.offset + pmt.to_long(tag.value)
                log("burst", pmt.to_long(tag.value))
            if str(tag.key) == "tx_eob" and tag.offset != self.burst_end - 1:
                log("FAULT tx_eob is not on a burst's last sample")
        if self.nitems_read(0) + len(samples) > self.burst_end:
            log("FAULT samples outside a burst")
        if np.abs(samples).max() > 1:
            log("FAULT samples beyond full scale")
        with open(os.environ["STANDIN_AIR"], "ab") as air:
            air.write(samples.tobytes())
        return len(samples)


class Source(Device, gr.sync_block):
    """Plays the air file as it grows, with DC and noise, and tags its start."""

    def __init__(self, name):
        gr.sync_block.__init__(self, name, None, [np.complex64])
        self.played, self.rng = 0, np.random.default_rng(0)
        _alive.append(self)

    def work(self, inputs, outputs):
        out = outputs[0]
        if self.nitems_written(0) == 0:
            stamp = pmt.make_tuple(pmt.from_uint64(1000), pmt.from_double(0.25))
            self.add_item_tag(0, 0, pmt.intern("rx_time"), stamp)
            self.add_item_tag(0, 0, pmt.intern("rx_rate"), pmt.from_double(self.rate))
            self.add_item_tag(0, 0, pmt.intern("rx_freq"), pmt.from_double(self.frequency))
        with open(os.environ["STANDIN_AIR"], "ab+") as air:
            air.seek(8 * self.played)
            raw = air.read(8 * len(out))
        heard = np.frombuffer(raw, np.complex64, len(raw) // 8)
        self.played += len(heard)
        count = len(heard) or min(len(out), 256)
        out[:count] = 0.05 + 0.003 * self.rng.standard_normal(2 * count).view(complex)
        out[: len(heard)] += 0.3 * heard
        time.sleep(0.002 if len(heard) else 0.02)
        return count


def install():
    uhd, soapy = types.ModuleType("gnuradio.uhd"), types.ModuleType("gnuradio.soapy")
    uhd.stream_args = dict
    uhd.tune_request = lambda frequency, offset: (frequency, offset)
    uhd.usrp_sink = lambda address, stream, length_tag="": Sink("usrp_sink", length_tag)
    uhd.usrp_source = lambda address, stream: Source("usrp_source")
    soapy.sink = lambda *arguments: Sink("soapy_sink")
    soapy.source = lambda *arguments: Source("soapy_source")
    sys.modules.update({"gnuradio.uhd": uhd, "gnuradio.soapy": soapy})
    gnuradio.uhd, gnuradio.soapy = uhd, soapy


if __name__ == "__main__":
    install()
    sys.argv = sys.argv[1:]
    if sys.argv[0] == "otfs-sbl":
        runpy.run_module("gnuradio.otfs_sbl", run_name="__main__")
    else:
        runpy.run_path(sys.argv[0], run_name="__main__")
