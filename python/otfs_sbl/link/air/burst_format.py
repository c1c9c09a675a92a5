"""A burst on the air: preamble, pulse and level, at two samples a symbol."""

import math
from functools import cache, lru_cache

import numpy as np

from ... import _kernels
from ...dsp.arrays import Array, frozen, power, round_up
from ...dsp.channel import ROLL_OFF
from ...dsp.frame import FrameConfig
from ...dsp.whitening import prbs_bits

SAMPLES_PER_SYMBOL = 2
PULSE_TAPS = 40
MAX_CLOCK_OFFSET = 60e-6
_FILTER_PHASES = 128
_DISPERSION = 2.4  # symbols of group delay either way; it takes 4.5 dB off the pilot's peaks
_LEVEL = 0.27  # RMS of a data symbol: one sample in a million then reaches full scale
_FULL_SCALE = 0.999
_PREAMBLE_PRBS_START = 768
_LONGEST_CHIRP = 4096


def pulse(time: Array) -> Array:
    """A root-raised-cosine pulse behind an all-pass filter, at times in symbols.

    The pilot is a train of spikes in time, and the all-pass spreads each over a few symbols.
    It cancels in the matched filter.
    """
    steps = 320
    edge = (1 + ROLL_OFF) / 2
    frequency = (np.arange(steps) + 0.5) * edge / steps
    amplitude = np.sin(np.pi / 2 * np.minimum((edge - frequency) / ROLL_OFF, 1))
    phase = 2 * np.pi * time[..., None] * frequency - _DISPERSION * np.sin(2 * np.pi * frequency)
    return np.sum(np.cos(phase) * amplitude, axis=-1) * 2 * edge / steps


@cache
def _transmit_pulse() -> Array:
    return frozen(pulse((np.arange(PULSE_TAPS) - PULSE_TAPS / 2) / 2).astype(np.float32))


@cache
def matched_filters() -> Array:
    """[phase, tap], in the form that `sample_symbols` takes."""
    centres = PULSE_TAPS / 2 - 1 + np.arange(_FILTER_PHASES + 1) / _FILTER_PHASES
    return frozen(pulse((np.arange(PULSE_TAPS) - centres[:, None]) / 2).astype(np.float32) / 2)


class BurstFormat:
    """Sizes are in symbols unless their name says samples."""

    def __init__(self, config: FrameConfig) -> None:
        self.config = config
        if not config.pilot_energy:
            raise ValueError(
                "pilot none is for studies with a known channel, and no receiver could find its "
                "timing: use another pilot on the air and in coded sweeps"
            )
        self.sample_rate = SAMPLES_PER_SYMBOL * config.sample_rate
        self.chirp_length = half = min(max(round_up(2 * config.m, 256), 256), _LONGEST_CHIRP)
        chirp = np.exp(1j * np.pi * (np.arange(half) - half / 2) ** 2 / half)
        signs = (1 - 2.0 * prbs_bits(_PREAMBLE_PRBS_START, 2 * half)) / math.sqrt(2)
        self.preamble = frozen(np.append(chirp, signs.view(complex)).astype(np.complex64))
        # A frame with no prefix of its own gets one here: the channel is then cyclic on any body.
        self._lead_in = max(config.l_max - config.prefix_length, 0)
        self._frame_start = len(self.preamble) + self._lead_in
        self.body_start = self._frame_start + config.prefix_length
        self._silence = config.l_max + 26 + config.cells // 2**15
        symbols = self.body_start + config.body_length + self._silence
        self.burst_samples = SAMPLES_PER_SYMBOL * symbols + PULSE_TAPS
        self.burst_seconds = self.burst_samples / self.sample_rate

        pilot = _kernels.shape_pulses(config.layout.pilot_body, _transmit_pulse(), peak=1e9)
        # Data in the pilot's columns adds about 1 to its peaks.
        self.level = min(_LEVEL, 1 / (math.sqrt(power(pilot).max()) + 1))
        body = (config.data_symbols + config.pilot_energy) * config.frame_length / config.grid_size
        energy = SAMPLES_PER_SYMBOL * (len(self.preamble) + body) * self.level**2
        self.mean_power = energy / self.burst_samples

    def sample_of(self, index: int) -> int:
        """Where in a burst the frame's symbol `index`, counted from its prefix, peaks."""
        return SAMPLES_PER_SYMBOL * (self._frame_start + index) + PULSE_TAPS // 2

    def shape(self, symbols: Array) -> Array:
        return _kernels.shape_pulses(symbols, _transmit_pulse() * self.level, peak=_FULL_SCALE)

    def burst(self, frame: Array) -> Array:
        """A modulated frame with its prefix, to `burst_samples` samples that end in silence."""
        lead_in, silence = frame[len(frame) - self._lead_in :], np.zeros(self._silence, "c8")
        return self.shape(np.concatenate((self.preamble, lead_in, frame, silence)))


burst_format_of = lru_cache(maxsize=16)(BurstFormat)
