"""Data-aided estimation: the symbols guessed so far serve as pilots.

What their echoes leave of the samples is correlated with them at every delay and Doppler. That
shows the first estimate's error, whatever its cause: a path missed or misplaced, a diffuse
spectrum, phase noise or a drifting clock. A Wiener filter, whose prior is learnt from that same
picture, takes the error out of its noise.
"""

import dataclasses
import math
from functools import lru_cache

import numpy as np

from ... import _kernels
from ..arrays import Array, mean_power, power
from ..channel import Channel
from ..frame import FrameConfig
from ..waveforms import waveform_of
from .observation import Observation, node_spacing

_NODES_A_SEGMENT = 4
_NARROW_BAR, _WIDE_BAR = 3.2, 1.8  # noise levels, which a mean over 2 or 8 bins seldom reaches
_WIDE = 8  # half bins on either side
_MIRRORED = 6  # segments
_REPORTED = 0.5  # of a cell's noise: a smaller correction is not worth a path


class Spectra:
    """Sums over segments of a frame, transformed to Doppler at half bins."""

    def __init__(self, config: FrameConfig) -> None:
        self.segment = _NODES_A_SEGMENT * node_spacing(config)
        self.segments = math.ceil(config.body_length / self.segment)
        self.size = 2 ** math.ceil(math.log2(max(1.9 * self.segments, 4 * _WIDE)))
        frequencies = np.fft.fftfreq(self.size, 1.0)
        self.dopplers = frequencies * config.cells / self.segment
        self.pilot_reach = abs(self.dopplers)[:, None] < config.cells / (2 * config.layout.interval)
        # Sums stand for their segment's middle, and nodes start at the frame's first sample.
        middle = (self.segment - 1) / (2 * self.segment)
        self.to_start = np.exp(-2j * np.pi * frequencies * middle).astype(np.complex64)[:, None]
        steps = np.arange(min(_MIRRORED, self.segments), dtype=np.float32)[:, None] + 0.5
        self._fade = np.cos(np.pi / 2 * steps / len(steps)) ** 2
        waveform = waveform_of(config)
        self.pilot = waveform.to_samples(waveform.layout.pilot_grid)
        self.pilot_power = mean_power(self.pilot)

    def of(self, sums: Array) -> Array:
        """[segment, tap] to [Doppler, tap]. It is unitary."""
        return _kernels.zak(sums, False, self.size)

    def of_mirrored(self, sums: Array) -> Array:
        """The same with each end mirrored and faded out, so that a filter meets no step there."""
        padded = np.zeros((self.size, sums.shape[1]), np.complex64)
        count, fade = len(self._fade), self._fade
        padded[: len(sums)] = sums
        padded[len(sums) :][:count] = sums[::-1][:count] * fade
        padded[::-1][:count] += sums[:count] * fade
        return _kernels.zak(padded, False)

    def at_nodes(self, spectrum: Array, nodes: int) -> Array:
        half, scale = self.size // 2, np.float32(math.sqrt(_NODES_A_SEGMENT))
        padded = np.zeros((_NODES_A_SEGMENT * self.size, spectrum.shape[1]), np.complex64)
        turned = spectrum * (self.to_start * scale)
        padded[:half], padded[-half:] = turned[:half], turned[half:]
        return _kernels.zak(padded, True)[:nodes]


spectra_of = lru_cache(maxsize=16)(Spectra)


class Refinement:
    """Keeps an observation's gains at the first estimate plus a correction."""

    def __init__(self, observation: Observation) -> None:
        self._seen, self._spectra = observation, spectra_of(observation.config)
        self._first = observation.gains.copy()
        antennas, _, taps = self._first.shape
        self._corrections = np.zeros((antennas, self._spectra.size, taps), np.complex64)
        self._cell_noise = [math.inf] * antennas

    def refine(self, sent: Array, residual: Array) -> None:
        """`sent` is a guess at the body, and `residual` what its echoes leave of the samples."""
        data = sent - self._spectra.pilot
        for antenna, level in enumerate(self._seen.levels):
            if level:
                self._refine(antenna, residual[antenna], data)

    def _refine(self, antenna: int, residual: Array, data: Array) -> None:
        spectra, seen = self._spectra, self._seen
        fresh, cell_noise = self._measure(antenna, residual, data)
        # The first estimate's error at each segment, as far as it can be seen in the noise.
        error = _kernels.zak(self._corrections[antenna] + fresh, True)[: spectra.segments]
        prior = _learn_prior(power(spectra.of(error)) * (1 / cell_noise))
        weights = prior / (prior + 1)
        self._corrections[antenna] = correction = spectra.of_mirrored(error) * weights
        at_nodes = spectra.at_nodes(correction, seen.gains.shape[1])
        np.add(self._first[antenna], at_nodes, out=seen.gains[antenna])
        seen.errors[antenna] = float(np.sum(weights * cell_noise)) / spectra.segments
        self._cell_noise[antenna] = float(cell_noise.min())

    def _measure(self, antenna: int, residual: Array, data: Array) -> tuple[Array, Array]:
        """The least-squares error of the gains as [Doppler, tap], and its noise at each Doppler.

        A guard shields the pilot from the data's doubt, so each of the two has its own weight. The
        pilot's noise is measured at each Doppler, which needs no knowledge of where the guard ends.
        """
        spectra, taps = self._spectra, self._first.shape[2]
        by_pilot, by_data = (
            spectra.of(_kernels.correlate_taps(residual, sent, taps, spectra.segment))
            for sent in (spectra.pilot, data)
        )
        filled = spectra.segments / spectra.size
        medians = np.sort(power(by_pilot), axis=1)[:, taps // 2, None] * (1 / math.log(2))
        around_pilot = _smooth(_smooth(medians)) / (filled * spectra.segment * spectra.pilot_power)
        pilot_weight = spectra.pilot_reach / np.maximum(around_pilot, self._seen.noise[antenna])
        data_weight = 1 / max(mean_power(residual), 1e-20)
        precision = pilot_weight * spectra.pilot_power + data_weight * mean_power(data)
        scale = 1 / (spectra.segment * precision)
        return by_pilot * (pilot_weight * scale) + by_data * (data_weight * scale), filled * scale

    def channels(self) -> list[Channel]:
        """The first estimate's paths, and then the correction's."""
        return [self._channel(antenna) for antenna in range(len(self._first))]

    def _channel(self, antenna: int) -> Channel:
        first, spectra = self._seen.channels[antenna], self._spectra
        correction = self._corrections[antenna] * spectra.to_start
        rows, delays = np.nonzero(power(correction) > _REPORTED * self._cell_noise[antenna])
        dopplers = spectra.dopplers[rows]
        turn = np.exp(2j * np.pi * dopplers * delays / self._seen.config.cells)
        return dataclasses.replace(
            first,
            gains=np.append(first.gains, correction[rows, delays] * turn / math.sqrt(spectra.size)),
            delays=np.append(first.delays, delays),
            dopplers=np.append(first.dopplers, dopplers),
            noise_variance=max(self._seen.noise[antenna] - self._seen.errors[antenna], 0),
            error_variance=self._seen.errors[antenna],
        )


def _smooth(levels: Array) -> Array:
    wrapped = np.concatenate((levels[-1:], levels, levels[:1]))
    return (wrapped[:-2] + levels + wrapped[2:]) * np.float32(1 / 3)


def _learn_prior(levels: Array) -> Array:
    """Each cell's signal over its noise: what stands out as a peak, or as a plateau."""
    wrapped = np.concatenate((levels[-_WIDE:], levels, levels[: _WIDE - 1]))
    for step in (1, 2, 4, _WIDE):
        wrapped = wrapped[step:] + wrapped[:-step]
    narrow, wide = _smooth(_smooth(levels)), wrapped * np.float32(1 / (2 * _WIDE))
    peak, plateau = narrow - _NARROW_BAR, np.minimum(wide - _WIDE_BAR, narrow)
    return np.maximum(np.maximum(peak, plateau), 0)
