"""What lies between two radios: a fading channel, two clocks, and a front end.

It works on samples with filters of its own, so that it can find the faults of the receiver's.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..dsp.arrays import Array, complex_noise, from_decibels, sum_of_tones
from ..dsp.checks import check_carrier_offset, check_number, check_snr
from ..dsp.fading import ChannelModel, Fading
from ..dsp.frame import FrameConfig
from ..dsp.resampler import Resampler, windowed_sinc
from .air.burst_format import SAMPLES_PER_SYMBOL, burst_format_of

CARRIER_OFFSET_LIMIT = 50e3
_SINC_TAPS = 16


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """`dc_db` is relative to the signal, and `linewidth_hz` is that of Wiener phase noise."""

    carrier_offset_hz: float = 0.0
    clock_offset_ppm: float = 0.0
    gain_db: float = 0.0
    dc_db: float | None = None
    iq_gain_db: float = 0.0
    iq_phase_degrees: float = 0.0
    linewidth_hz: float = 0.0

    def __post_init__(self) -> None:
        check_carrier_offset(self.carrier_offset_hz)
        check_number("the clock offset in ppm", self.clock_offset_ppm, -1000, 1000)
        check_number("the gain in dB", self.gain_db, -200, 200)
        check_number("the DC level in dB", self.dc_db or 0, -200, 60)
        check_number("the IQ gain imbalance in dB", self.iq_gain_db, -20, 20)
        check_number("the IQ phase imbalance in degrees", self.iq_phase_degrees, -45, 45)
        check_number("the linewidth in Hz", self.linewidth_hz, 0, 1e6)

    @classmethod
    def at_limits(cls, rng: np.random.Generator) -> "Impairments":
        """The worst that the receiver is made for, with random signs and gain."""
        signs = [int(sign) for sign in rng.choice([-1, 1], 4)]
        return cls(
            carrier_offset_hz=CARRIER_OFFSET_LIMIT * signs[0],
            clock_offset_ppm=40 * signs[1],
            gain_db=rng.uniform(-60, 60),
            dc_db=0,
            iq_gain_db=0.5 * signs[2],
            iq_phase_degrees=3 * signs[3],
            linewidth_hz=10,
        )


class RadioChannel:
    """Runs on from call to call. `snr_db`, `impairments` and `fading.model` may change between.

    The SNR is a burst's mean power over the noise in the symbol rate, at a channel power of 1.
    """

    def __init__(
        self,
        config: FrameConfig,
        model: ChannelModel,
        snr_db: float,
        impairments: Impairments,
        rng: np.random.Generator,
    ) -> None:
        self.snr_db, self.impairments = check_snr(snr_db), impairments
        self._config, self._burst_format, self._rng = config, burst_format_of(config), rng
        self.fading = Fading(model, config, rng)
        longest = SAMPLES_PER_SYMBOL * self.fading.channel().delays.max()
        self._sent = np.zeros(math.ceil(longest) + _SINC_TAPS, np.complex64)
        self._clock = Resampler(1, _SINC_TAPS, start=rng.random())
        self._phase, self._dc_phase = 2 * np.pi * rng.random(2)

    def redraw(self) -> None:
        self.fading = Fading(self.fading.model, self._config, self._rng)

    def process(self, samples: Array) -> Array:
        self._clock.step = 1 / (1 + self.impairments.clock_offset_ppm * 1e-6)
        return self._front_end(self._clock.process(self._propagate(samples)))

    def _propagate(self, samples: Array) -> Array:
        channel, history = self.fading.channel(), len(self._sent)
        sent = np.concatenate((self._sent, samples))
        self._sent = sent[len(samples) :]
        # Overlap-save, with one inverse transform for each delay.
        size = 1 << max(4 * history, 1023).bit_length()
        hop = size - history
        padded = np.pad(sent, (0, -len(samples) % hop))
        spectra = scipy.fft.fft(np.lib.stride_tricks.sliding_window_view(padded, size)[::hop])
        received = np.zeros(len(samples), np.complex64)
        for delay in np.unique(channel.delays):
            whole, part = divmod(SAMPLES_PER_SYMBOL * delay, 1)
            taps = np.pad(windowed_sinc(np.array(part), _SINC_TAPS, 1), (int(whole), 0))
            delayed = scipy.fft.ifft(spectra * scipy.fft.fft(taps, size), overwrite_x=True)
            rays = channel.delays == delay
            frequencies = channel.dopplers[rays] / (SAMPLES_PER_SYMBOL * self._config.cells)
            gain = sum_of_tones(channel.gains[rays], frequencies, 0, len(samples))
            received += gain * delayed[:, history:].ravel()[: len(samples)]
        self.fading.advance(len(samples) / SAMPLES_PER_SYMBOL)
        return received

    def _front_end(self, samples: Array) -> Array:
        impairments, burst_format, count = self.impairments, self._burst_format, len(samples)
        turns = np.full(
            count + 1, 2 * np.pi * impairments.carrier_offset_hz / burst_format.sample_rate
        )
        if impairments.linewidth_hz:
            wander = math.sqrt(2 * np.pi * impairments.linewidth_hz / burst_format.sample_rate)
            turns += wander * self._rng.standard_normal(count + 1, np.float32)
        turns[0] = self._phase
        phases = np.cumsum(turns)
        phases = (phases - 2 * np.pi * np.rint(phases / (2 * np.pi))).astype(np.float32)
        self._phase = float(phases[-1])
        samples = samples * (np.cos(phases[1:]) + np.complex64(1j) * np.sin(phases[1:]))

        noise = SAMPLES_PER_SYMBOL * burst_format.mean_power / from_decibels(self.snr_db)
        samples += complex_noise(self._rng, count, noise)
        skew = math.radians(impairments.iq_phase_degrees)
        quadrature = math.cos(skew) * samples.imag + math.sin(skew) * samples.real
        samples.imag = quadrature * 10 ** (impairments.iq_gain_db / 20)
        if impairments.dc_db is not None:
            dc = math.sqrt(burst_format.mean_power * from_decibels(impairments.dc_db))
            samples += np.complex64(dc * np.exp(1j * self._dc_phase))
        return samples * np.float32(10 ** (impairments.gain_db / 20))
