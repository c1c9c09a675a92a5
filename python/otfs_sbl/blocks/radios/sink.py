"""Bursts into a radio, so that none is cut, held back or left in its queue."""

import math
import time

import numpy as np
import pmt
from gnuradio import gr

from ...dsp.arrays import Array
from ...dsp.frame import FrameConfig, checked_config
from ...dsp.resampler import resampler_to
from ...link.transmitter import converted
from ..base import Composite
from ..frames import Producer
from .ends import End, Wishes
from .radio import open_end

_BUFFER_SECONDS, _MOST_ROOM = 0.05, 2**18
_NAP_SECONDS = 0.002
_NOTICE_SECONDS = 0.02  # how long before a radio runs dry it must get the end of a burst
_PATIENCE_SECONDS = 0.5  # for a stream that pauses with no word of a burst's end
_STALL_SECONDS = 2  # for the rest of a burst
_LINGER_SECONDS, _BUFFERS_IN_FLIGHT = 0.3, 4  # between a driver's queue and the antenna
_CLOCK_ERROR = 1e-4
_DEEPEST_QUEUE = 2**23
_END_OF_BURST = pmt.intern("tx_eob")


class AirTime:
    """When a radio will have sent what it has taken. No driver tells, so this goes by the clock."""

    def __init__(self, sample_rate: float) -> None:
        self._rate, self._taken = sample_rate, 0
        self._earliest = self._latest = -np.inf  # if the radio's clock is fast, or slow

    def observe(self, taken: int, now: float) -> None:
        if seconds := (taken - self._taken) / self._rate:
            self._taken = taken
            self._earliest = max(self._earliest, now) + seconds * (1 - _CLOCK_ERROR)
            self._latest = max(self._latest, now) + seconds * (1 + _CLOCK_ERROR)
            self._latest = min(self._latest, now + _DEEPEST_QUEUE / self._rate)

    def backlog(self, given: int, now: float) -> float:
        """At least this many seconds are still to be sent."""
        return max(self._earliest - now, 0) + (given - self._taken) / self._rate

    def silence(self, given: int, now: float) -> float:
        """Nothing has been sent for at least this many seconds."""
        return max(now - self._latest, 0) if given == self._taken else 0


class Feeder(Producer):
    """Resamples, joins bursts that follow each other into one transmission, and ends it.

    The radio gets a burst whole, so that a slow computer leaves its gaps between bursts. Silence
    after a transmission pushes it out of the driver's buffers. This block then stays busy until the
    radio is done, since the end of its input would close the radio's stream.
    """

    def __init__(self, end: End) -> None:
        self._end, self._settling = end, round(end.settling_seconds * end.sample_rate)
        burst = math.ceil(end.burst_format.burst_seconds * end.sample_rate)
        room = min(self._settling + burst + 1, _MOST_ROOM)
        size = max(round(_BUFFER_SECONDS * end.sample_rate), room)
        super().__init__("radio_sink", [np.complex64], np.complex64, size)
        self.set_min_noutput_items(room)
        self._burst = np.empty(end.burst_format.burst_samples, np.complex64)

    def _start(self) -> None:
        super()._start()
        end = self._end
        self._converter = resampler_to(end.sample_rate, end.link_rate, end.offset)
        self._air, self._fed_at, self._gathered = AirTime(end.sample_rate), 0.0, 0
        self._sending = self._between_bursts = self._busy = False
        end.check_rate()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # With nothing required, the scheduler keeps calling after the input has ended.
        return [0 if self.error or self._busy else 1]

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        now = time.monotonic()
        self._air.observe(self._end.blocks[-1].nitems_read(0), now)
        if len(self._pending):
            return self._hand_out(outputs)
        if len(inputs[0]):
            self._gather(inputs[0][: len(self._burst) - self._gathered])
        elif not (self._sending or self._gathered):
            self._busy = not self._has_drained(now)
            time.sleep(_NAP_SECONDS)
        elif not self._has_paused(now):
            time.sleep(_NAP_SECONDS)
        elif self._gathered:
            self._release()
        else:
            self._end_transmission()
        return self._hand_out(outputs)

    def _gather(self, samples: Array) -> None:
        ends = [tag.offset for tag in self.get_tags_in_window(0, 0, len(samples), _END_OF_BURST)]
        count = min(ends) + 1 - self.nitems_read(0) if ends else len(samples)
        self._burst[self._gathered : self._gathered + count] = samples[:count]
        self.consume(0, count)
        self._gathered += count
        self._between_bursts = bool(ends)
        self._busy, self._fed_at = True, time.monotonic()
        if ends or self._gathered == len(self._burst):
            self._release()
        if ends and not self._end.is_paced:  # later, a listener that has all may have gone
            self._end_transmission()

    def _release(self) -> None:
        self._pending = converted(self._burst[: self._gathered], self._converter)
        if not self._sending:
            self._tag(self.nitems_written(0), "tx_sob", pmt.PMT_T)
            self._pending = np.pad(self._pending, (self._settling, 0))
        self._sending, self._gathered = True, 0

    def _has_paused(self, now: float) -> bool:
        """Silence takes air time, so a radio that is behind gets it only once there is a pause."""
        idle, held = now - self._fed_at, self._end.held_samples() / self._end.sample_rate
        is_due = self._air.backlog(self.nitems_written(0), now) < held + _NOTICE_SECONDS
        if self._between_bursts:
            return is_due or idle > self._end.burst_format.burst_seconds + held + _NOTICE_SECONDS
        return is_due and idle > (_STALL_SECONDS if self._gathered else _PATIENCE_SECONDS)

    def _end_transmission(self) -> None:
        silence = np.zeros(self._settling + self._end.held_samples(), np.complex64)
        self._pending = np.concatenate((self._pending, self._converter.flush(), silence))
        self._tag(self.nitems_written(0) + len(self._pending) - 1, "tx_eob", pmt.PMT_T)
        self._sending = False

    def _has_drained(self, now: float) -> bool:
        in_flight = _BUFFERS_IN_FLIGHT * self._end.held_samples() / self._end.sample_rate
        return self._air.silence(self.nitems_written(0), now) > _LINGER_SECONDS + in_flight


class radio_sink(Composite):
    """Sends samples at twice `config.sample_rate` from a radio, at a rate that the radio has.

    `device` is "usrp", "usrp:ARGS", "soapy:ARGS" or "zmq:ADDRESS". A setting of None or "" is left
    to the device, and `sample_rate` forces a rate. What the radio took goes to standard error.
    """

    def __init__(
        self,
        config: FrameConfig,
        device: str = "usrp",
        frequency: float | None = None,
        gain: float | None = None,
        antenna: str = "",
        clock_source: str = "",
        lo_offset: float = 0,
        sample_rate: float | None = None,
    ) -> None:
        wishes = Wishes(device, frequency, gain, antenna, clock_source, lo_offset, sample_rate)
        self.end = open_end(wishes, checked_config(config), transmit=True)
        feeder = Feeder(self.end)
        super().__init__("radio_sink", [gr.sizeof_gr_complex], [], [feeder])
        self.connect(self, feeder, *self.end.blocks)

    def set_frequency(self, frequency: float) -> None:
        self.end.set_frequency(frequency)

    def set_gain(self, gain: float | None) -> None:
        self.end.set_gain(gain)
