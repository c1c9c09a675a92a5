"""What lies between two radios: a fading channel, two clocks, and a front end.

It works on samples with filters of its own, so that it can find the faults of the receiver's.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _kernels
from ..dsp.arrays import Array, complex_noise, from_decibels, power, sum_of_tones
from ..dsp.channel import Channel, drift
from ..dsp.checks import check_snr
from ..dsp.frame import FrameConfig
from ..dsp.options import Checked, option
from ..dsp.resampler import Resampler, windowed_sinc
from ..link.air.burst_format import SAMPLES_PER_SYMBOL, burst_format_of
from ..link.options import check_antennas
from .audio_faults import Agc, ssb_filter, uneven_speaker
from .fading import ChannelModel, Fading, further_antenna
from .interference import Emitter, parse_interference
from .settings import ChannelSettings
from .stretching import Stretching

CARRIER_OFFSET_LIMIT = 50e3
_SINC_TAPS = 16


@dataclass(frozen=True, kw_only=True)
class Impairments(Checked):
    """Levels in dB are against the signal's mean power, and None leaves a fault out.

    linewidth_hz: of Wiener phase noise.
    interference: other users of the band, such as "tone:30@-200k,fm:20,channel:20,bursts:30".
    leak_db: the transmitter's carrier leak. `dc_db` is the receiver's own.
    back_off_db: where the transmitter's amplifier saturates.
    clip_db: where the receiver's ADC clips I and Q. That level becomes full scale, 1.
    """

    carrier_offset_hz: float = option(
        0.0,
        "Carrier Offset (Hz)",
        "between the two radios",
        "hertz",
        (-1e9, 1e9),
        flag="carrier_offset",
        called="the carrier offset in Hz",
    )
    clock_offset_ppm: float = option(
        0.0,
        "Clock Offset (ppm)",
        "between their sample clocks",
        "ppm",
        (-1000, 1000),
        flag="clock_offset",
        called="the clock offset in ppm",
    )
    gain_db: float = option(0.0, "Gain (dB)", "", "level", (-200, 200), called="the gain in dB")
    dc_db: float | None = option(
        None,
        "DC over the Signal (dB, or None)",
        "the receiver's DC spur",
        "level",
        (-200, 60),
        flag="dc",
        called="the DC level in dB",
    )
    iq_gain_db: float = option(
        0.0,
        "IQ Gain Imbalance (dB)",
        "the receiver's imbalance of Q against I",
        "level",
        (-20, 20),
        flag="iq_gain",
        called="the IQ gain imbalance in dB",
    )
    iq_phase_degrees: float = option(
        0.0,
        "IQ Phase Imbalance (degrees)",
        "and its skew",
        "degrees",
        (-45, 45),
        flag="iq_phase",
        called="the IQ phase imbalance in degrees",
    )
    linewidth_hz: float = option(
        0.0,
        "Phase Noise Linewidth (Hz)",
        "of the oscillators' phase noise",
        "hertz",
        (0, 1e6),
        flag="linewidth",
        called="the linewidth in Hz",
    )
    interference: str = option(
        "",
        "Interference",
        "tone, fm, channel, bursts, crashes, morse or voice, as in tone:30@-200k,bursts:30",
        "text",
    )
    leak_db: float | None = option(
        None,
        "Carrier Leak over the Signal (dB, or None)",
        "the transmitter's carrier leak",
        "level",
        (-200, 60),
        flag="leak",
        called="the carrier leak in dB",
    )
    swap_iq: bool = option(
        False, "Swap I and Q", "swap I and Q, which mirrors the spectrum", "switch"
    )
    back_off_db: float | None = option(
        None,
        "Amplifier Back-off (dB, or None)",
        "an amplifier that saturates at this level",
        "level",
        (-20, 60),
        flag="back_off",
        called="the amplifier's back-off in dB",
    )
    clip_db: float | None = option(
        None,
        "ADC Clips over the Signal (dB, or None)",
        "an ADC that clips at this level",
        "level",
        (-40, 100),
        flag="clip",
        called="the clipping level in dB",
    )
    ripple_db: float | None = option(
        None,
        "SSB Filter's Ripple (dB, or None)",
        "a receiver's filter from 300 to 2700 Hz, with this ripple",
        "level",
        (0.01, 20),
        flag="ripple",
        called="the ripple in dB",
    )
    agc_seconds: float | None = option(
        None,
        "AGC's Recovery (s, or None)",
        "automatic gain control that recovers 20 dB in this time",
        "seconds",
        (1e-3, 100),
        flag="agc",
        called="the AGC's recovery in seconds",
    )
    speaker_db: float | None = option(
        None,
        "Speaker's Unevenness (dB rms, or None)",
        "a speaker whose response scatters by this much",
        "level",
        (0, 20),
        flag="speaker",
        called="the speaker's unevenness in dB",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_interference(self.interference)

    @classmethod
    def at_limits(
        cls, rng: np.random.Generator, config: FrameConfig | None = None
    ) -> "Impairments":
        """The worst that the receiver is made for, with random signs and gain."""
        signs = [int(sign) for sign in rng.choice([-1, 1], 4)]
        if config and config.centre:
            both: dict[str, Any] = {
                "clock_offset_ppm": 200 * signs[1],
                "gain_db": rng.uniform(-40, 0),
            }
            if config.wave_speed:  # whose carrier comes from the same clocks
                return cls(speaker_db=4, **both)
            return cls(
                carrier_offset_hz=100 * signs[0],
                swap_iq=signs[2] > 0,
                ripple_db=2,
                agc_seconds=1,
                **both,
            )
        return cls(
            carrier_offset_hz=CARRIER_OFFSET_LIMIT * signs[0],
            clock_offset_ppm=40 * signs[1],
            gain_db=rng.uniform(-60, 60),
            dc_db=0,
            iq_gain_db=0.5 * signs[2],
            iq_phase_degrees=3 * signs[3],
            linewidth_hz=10,
        )


@lru_cache(maxsize=16)
def _delay_lines(delays: bytes, rates: bytes) -> list[tuple[float, Array, Array, dict[str, Array]]]:
    """For each Doppler rate: its rays in order of delay, with each delay's samples and taps."""
    samples, ray_rates, lines = SAMPLES_PER_SYMBOL * np.frombuffer(delays), np.frombuffer(rates), []
    for rate in np.unique(ray_rates):
        rays = np.flatnonzero(ray_rates == rate)
        distinct, counts = np.unique(samples[rays], return_counts=True)
        taps = [windowed_sinc(np.array(it % 1), _SINC_TAPS, 1)[::-1] for it in distinct]
        line = {"taps": np.array(taps, np.float32), "ray_ends": counts.cumsum(dtype=np.int32)}
        lines.append((rate, rays[samples[rays].argsort()], distinct.astype(np.int32), line))
    return lines


class RadioChannel:
    """Runs on from call to call. `snr_db`, `impairments` and `fading.model` may change between.

    The SNR is a burst's mean power over the noise in the symbol rate, at a channel power of 1.
    With several antennas the output is (antennas, samples). They share delays, Dopplers, clocks
    and interferers; each has its own path gains and noise. `clean` keeps the last call's signal
    as [antenna, sample], before noise, interference and the faults of the receiver's front end.
    """

    def __init__(
        self,
        config: FrameConfig,
        model: ChannelModel,
        snr_db: float,
        impairments: Impairments,
        rng: np.random.Generator,
        antennas: int = 1,
    ) -> None:
        self.snr_db, self.impairments = check_snr(snr_db), impairments
        self._config, self._burst_format, self._rng = config, burst_format_of(config), rng
        self.antennas = check_antennas(antennas)
        self._sent: Array = np.zeros(0, np.complex64)
        self._draw(model)
        start = rng.random()
        self._clocks = [Resampler(1, _SINC_TAPS, start=start) for _ in range(self.antennas)]
        self._phase, self._dc_phase = 2 * np.pi * rng.random(2)
        self.clean: Array = np.empty((self.antennas, 0), np.complex64)
        self._place_interferers()
        speaker, ripple, agc = (
            impairments.speaker_db,
            impairments.ripple_db,
            impairments.agc_seconds,
        )
        self._speaker = uneven_speaker(speaker, config, rng) if speaker else None
        self._filter = ssb_filter(ripple, config) if ripple else None
        self._agc = Agc(agc, self._burst_format.mean_power, config) if agc else None

    def redraw(self) -> None:
        """New paths, and new places for the interferers that were given no frequency."""
        self._draw(self.fading.model, self.fading.elapsed)
        self._place_interferers()

    def _draw(self, model: ChannelSettings, elapsed: float = 0.0) -> None:
        """A further antenna's gains are those of a further draw, kept as ratios to the first's."""
        self.fading = Fading(model, self._config, self._rng, elapsed, is_tuned=False)
        first = (channel := self.fading.channel()).gains
        self._ratios = np.ones((self.antennas, len(first)), complex)
        for ratios in self._ratios[1:]:
            gains = further_antenna(channel, model, self._config, self._rng).gains
            np.divide(gains, first, out=ratios, where=first != 0)
        self._stretching = None
        if self._config.wave_speed and (model.railway or model.orbit):
            raise ValueError(f"channel {model.name} is for radio waves: use room for sound in air")
        if self._config.wave_speed and not model.has_time:
            each = [it.gains for it in self.channels()]
            self._stretching = Stretching(self.fading, each, self._config)

    def _place_interferers(self) -> None:
        self._interference = self.impairments.interference
        rates = self._burst_format.sample_rate, self._config.sample_rate
        self._emitters = [
            (Emitter(interferer, *rates, self._rng), self._random_phases(self.antennas)[:, None])
            for interferer in parse_interference(self._interference)
        ]

    def _random_phases(self, count: int) -> Array:
        return np.exp(2j * np.pi * self._rng.random(count)).astype(np.complex64)

    def _amplitude(self, level_db: float) -> float:
        return math.sqrt(self._burst_format.mean_power * from_decibels(level_db))

    def carry(self, samples: Array) -> Array:
        """Sets `clean`, and returns it."""
        heard = []
        for clock, arriving in zip(
            self._clocks, self._propagate(self._amplify(samples)), strict=True
        ):
            clock.step = (1 + self.fading.stretch) / (1 + self.impairments.clock_offset_ppm * 1e-6)
            heard.append(clock.process(arriving))
        self.clean = self._mix(np.array(heard))
        return self.clean

    def process(self, samples: Array) -> Array:
        received = self._disturb(self.carry(samples))
        for stage in (self._filter, self._agc):
            received = stage.process(received) if stage else received
        received = self._front_end(received)
        return received if self.antennas > 1 else received[0]

    def _amplify(self, samples: Array) -> Array:
        """Rapp's model of a solid-state amplifier, with a smoothness of 2."""
        samples = self._speaker.process(samples) if self._speaker else samples
        if self.impairments.leak_db is not None:
            samples = samples + np.complex64(self._amplitude(self.impairments.leak_db))
        if self.impairments.back_off_db is None:
            return samples
        drive = power(samples) / self._amplitude(self.impairments.back_off_db) ** 2
        return np.asarray(samples / np.sqrt(np.sqrt(1 + drive**2)))

    def channels(self) -> list[Channel]:
        """What each antenna's next sample meets."""
        first = self.fading.channel()
        # A function of time may add paths as it goes, and they reuse the ratios.
        each = (first.gains * np.resize(it, len(first.gains)) for it in self._ratios[1:])
        return [first, *(dataclasses.replace(first, gains=gains) for gains in each)]

    def _propagate(self, samples: Array) -> Array:
        if self._stretching:
            self.fading.advance(len(samples) / SAMPLES_PER_SYMBOL)
            return self._stretching.process(samples)
        steps = math.ceil(len(samples) / SAMPLES_PER_SYMBOL / self.fading.longest_step)
        if steps > 1:
            return np.hstack([self._add_echoes(it) for it in np.array_split(samples, steps)])
        return self._add_echoes(samples)

    def _add_echoes(self, samples: Array) -> Array:
        channels, frame = self.channels(), SAMPLES_PER_SYMBOL * self._config.cells
        delays, rates = channels[0].delays, channels[0].rates
        history = max(math.ceil(SAMPLES_PER_SYMBOL * delays.max()) + _SINC_TAPS, len(self._sent))
        sent = np.concatenate((np.zeros(history - len(self._sent), "c8"), self._sent, samples))
        self._sent, omegas = sent[len(samples) :], 2 * np.pi * channels[0].dopplers / frame
        received = np.zeros((self.antennas, len(samples)), np.complex64)
        for rate, rays, wholes, line in _delay_lines(delays.tobytes(), rates.tobytes()):
            echoes = np.zeros_like(received) if rate else received
            starts = history - wholes - _SINC_TAPS + 1
            for heard, channel in zip(echoes, channels, strict=True):
                paths = {"gains": channel.gains[rays], "omegas": omegas[rays]}
                _kernels.add_echoes(sent, starts=starts, out=heard, **line, **paths)
            if rate:
                received += echoes * drift(rate, np.arange(len(samples)) / frame)
        self.fading.advance(len(samples) / SAMPLES_PER_SYMBOL)
        return received

    def _mix(self, samples: Array) -> Array:
        impairments, count = self.impairments, samples.shape[1]
        # Audio's carrier is made by the sound card's clock, and so shares its offset.
        shared = (self._config.centre or 0) * impairments.clock_offset_ppm * 1e-6
        offset = (impairments.carrier_offset_hz - shared) / self._burst_format.sample_rate
        if not (offset or impairments.linewidth_hz):
            return samples * np.complex64(np.exp(1j * self._phase))
        carrier = sum_of_tones(np.exp([1j * self._phase]), np.array([offset]), 1, count)
        self._phase = (self._phase + 2 * np.pi * offset * count) % (2 * np.pi)
        if impairments.linewidth_hz and count:
            step = math.sqrt(2 * np.pi * impairments.linewidth_hz / self._burst_format.sample_rate)
            wander = np.cumsum(step * self._rng.standard_normal(count, np.float32))
            carrier *= np.cos(wander) + np.complex64(1j) * np.sin(wander)
            self._phase += float(wander[-1])
        return np.asarray(samples * carrier)

    def _disturb(self, samples: Array) -> Array:
        noise = SAMPLES_PER_SYMBOL * self._burst_format.mean_power / from_decibels(self.snr_db)
        samples = samples + complex_noise(self._rng, samples.size, noise).reshape(samples.shape)
        if self._interference != self.impairments.interference:
            self._place_interferers()
        for emitter, phases in self._emitters:
            samples += self._amplitude(0) * phases * emitter.take(samples.shape[1])
        return samples

    def _front_end(self, samples: Array) -> Array:
        impairments = self.impairments
        if impairments.iq_phase_degrees or impairments.iq_gain_db:
            skew = math.radians(impairments.iq_phase_degrees)
            quadrature = math.cos(skew) * samples.imag + math.sin(skew) * samples.real
            samples.imag = quadrature * 10 ** (impairments.iq_gain_db / 20)
        if impairments.dc_db is not None:
            samples += np.complex64(
                self._amplitude(impairments.dc_db) * np.exp(1j * self._dc_phase)
            )
        if impairments.clip_db is not None:
            parts = samples.view(np.float32) / self._amplitude(impairments.clip_db)
            samples = np.clip(parts, -1, 1).view(np.complex64)
        if impairments.swap_iq:
            samples = np.complex64(1j) * samples.conj()
        samples *= np.float32(10 ** (impairments.gain_db / 20))
        return samples
