"""The search for a receive gain, and the noise floor, on made-up samples."""

import numpy as np
import pytest
from gnuradio.otfs_sbl.blocks.radios.gain import GainFinder
from gnuradio.otfs_sbl.blocks.radios.noise import NoiseFloor
from gnuradio.otfs_sbl.dsp.arrays import complex_noise, decibels

RATE, CHUNK, DELAY = 1e5, 2048, 2  # the delay is in chunks
NOISE = complex_noise(np.random.default_rng(1), CHUNK, 1).astype("c8")[None]


class Band:
    """Levels are in dBFS at a gain of 0. A chunk is a burst, or lies between two."""

    def __init__(self, noise=-100):
        self.finder = GainFinder(30, (0, 76), RATE, lambda: self._signal is not None)
        self._noise, self._gains = noise, [30] * DELAY

    def run(self, seconds, signal=None, every=1):
        """Returns, for each change of the gain, whether it fell in a burst."""
        self._signal, changes = signal, []
        for number in range(round(seconds * RATE / CHUNK)):
            is_burst = signal is not None and number % every == 0
            level = (signal if is_burst else self._noise) + self._gains.pop(0)
            samples = (NOISE * np.float32(10 ** (level / 20))).view("f4").clip(-1, 1).view("c8")
            if self.finder.hear(samples + np.float32(0.03)):
                self.finder.skip(DELAY * CHUNK / RATE)
                changes.append(is_burst)
            self._gains.append(self.finder.gain)
        return changes


@pytest.mark.parametrize("every", [1, 5, 25])
@pytest.mark.parametrize("signal", [-22, -40, -65, -88])
def test_the_gain_is_found_and_then_left_alone(signal, every):
    band = Band()
    band.run(5, signal, every)
    assert -28 <= signal + band.finder.gain <= -13
    assert band.run(5, signal, every) == []


def test_it_changes_between_bursts():
    band = Band()
    band.run(2, -50, 2)
    changes = band.run(3, -41, 2) + band.run(3, -60, 2)
    assert changes == [False, False]


def test_a_quiet_band_leaves_room_for_a_signal_and_a_pause_changes_nothing():
    band = Band()
    band.run(2)
    assert -51 <= -100 + band.finder.gain <= -44
    band.run(2, -35)
    assert band.run(20) == [] and -28 <= -35 + band.finder.gain <= -13
    assert band.run(15) and band.finder.gain > 48  # the sender has gone


@pytest.mark.parametrize(("signal", "gain"), [(10, 0), (-120, 76)])
def test_it_stops_at_the_end_of_the_range(signal, gain):
    band = Band(noise=-140)
    band.run(6, signal)
    assert band.finder.gain == gain and band.run(2, signal) == []


def test_the_noise_is_found_between_bursts_and_beside_a_dc_spur():
    floor = NoiseFloor(RATE)
    assert floor.power is None
    for noise in (1e-3, 1e-2):
        for number in range(60):
            floor.measure(NOISE * np.float32(0.2 if number % 3 else noise) + np.float32(0.05))
        assert decibels(floor.power) == pytest.approx(2 * decibels(noise), abs=0.5)
