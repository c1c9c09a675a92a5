"""A busy link's transmit queue, on a simulated clock. OTFS_SBL_QUEUE_HOURS=24 is the long form."""

import os
import random
from collections import deque

import pytest
from gnuradio.otfs_sbl.blocks.radios.timetable import AirTime, Timetable
from gnuradio.otfs_sbl.link.network.duplex import pacing

from support.duplex import FRAME

SECONDS = 3600 * float(os.environ.get("OTFS_SBL_QUEUE_HOURS", 0.07))
NAP = 0.002
# The rate, the samples that the sink takes the driver to hold, and the buffer that it does send.
RADIOS = {"usrp": (3.84e6, 0, 1), "limesdr": (3.84e6, 4096, 1020), "hackrf": (4e6, 2**17, 2**17)}


class Radio:
    """It sends only full buffers, by its own clock."""

    def __init__(self, rate, buffer):
        self._rate, self._buffer, self._partial, self._busy_until = rate, buffer, 0, 0.0
        self._is_within_burst, self.cut_bursts = False, 0

    def write(self, count, now, is_burst):
        """Returns when the first of these samples is on the air, at the earliest."""
        start = max(self._busy_until, now) + self._partial / self._rate
        whole, self._partial = divmod(self._partial + count, self._buffer)
        if whole:
            self.cut_bursts += self._is_within_burst and now > self._busy_until
            self._busy_until = max(self._busy_until, now) + whole * self._buffer / self._rate
            self._is_within_burst = is_burst and self._partial > 0
        return start


@pytest.mark.timeout(240 + SECONDS / 50)
@pytest.mark.parametrize("ppm", [100, -100])
@pytest.mark.parametrize("name", RADIOS)
def test_the_queue_stays_where_it_began(name, ppm):
    rate, held, buffer = RADIOS[name]
    timetable = Timetable(rate, FRAME, round(4e-4 * rate), held, buffer == held)
    radio, burst = Radio(rate * (1 + ppm * 1e-6), buffer), round(FRAME * rate)
    now, due, waiting, jitter = 0.0, 0.0, deque(), random.Random(1).random
    first, least, most, frames = None, 1e9, 0.0, 0
    while now < SECONDS:
        while due <= now:
            waiting.append(due)
            due += FRAME * (1 + pacing._SLACK)
        if waiting and timetable.takes_burst(now):
            radio.write(timetable.add_burst(burst, True, now), now, False)
            delay, frames = radio.write(burst, now, True) - waiting.popleft(), frames + 1
            if now > 1:
                first, least, most = first or delay, min(least, delay), max(most, delay)
        elif not waiting and (count := timetable.add_silence(now)):
            radio.write(count, now, False)
        else:
            now = min(now + NAP * (1 + jitter() / 2), due)
            continue
        timetable.air.observe(timetable.given, now)
    print(
        f"\n{name}, {ppm:+} ppm: {1e3 * first:.1f} ms after 1 s, then {1e3 * least:.1f} to", end=""
    )
    print(f" {1e3 * most:.1f} over {frames} frames")
    assert first - 0.02 < least and most < first + 0.02
    assert radio.cut_bursts == 0 and frames > 0.998 * SECONDS / FRAME


def test_air_time_brackets_a_radio_whose_clock_is_off():
    for error in (-50e-6, 50e-6):
        air, rate, queue = AirTime(1e6), 1e6 * (1 + error), 4e6
        for second in range(3600):
            air.observe(taken := round(second * rate + queue), second)
        done = 3599 + queue / rate
        assert air.backlog(taken, 3599) <= queue / rate
        assert air.silence(taken, done) == 0 < air.silence(taken, done + 1)
        assert air.silence(taken + 1, done + 100) == 0
