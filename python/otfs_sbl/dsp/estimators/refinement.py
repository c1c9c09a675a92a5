"""Data-aided estimation: the symbols guessed so far serve as pilots.

What their echoes leave of the samples is correlated with them at every delay and Doppler. That
shows the first estimate's error, whatever its cause: a path missed or misplaced, a diffuse
spectrum, phase noise or a drifting clock. A Wiener filter, whose prior is learnt from that same
picture, takes the error out of its noise. Where there is time for it, rays that are fitted to the
picture first take the first estimate's place.
"""

import dataclasses
import math
from functools import lru_cache

import numpy as np

from ... import _kernels
from ..arrays import Array, mean_power, median, power
from ..channel import NO_PATHS, Channel
from ..observation import Observation
from ..pilots import Layout
from ..sparse.rays import Rays
from .ray_refit import ray_refit_of

_SEGMENT_TURN = 1.0  # radians of the largest Doppler, which then loses 0.4 dB in a segment's sum
_SEGMENT_LIMITS = 16, 1024  # samples: one vector of the kernel's, and 16 segments at preset `air`
# Noise levels that a cell must pass to count as signal, in a mean over about 2 bins or over 8.
# With a Jakes spectrum at 20 dB, 2.2 and 1.3 cost 0.7 dB of NMSE, and 5 and 3 cost 0.3 dB.
_PEAK_THRESHOLD, _PLATEAU_THRESHOLD = 3.2, 1.8
_WIDE = 8  # half bins on either side
_MIRRORED = 6  # segments: about as long as the Wiener filter is in time
_WORTH_A_PATH = 0.05  # of a cell's noise: dropping a smaller correction loses nothing


class Spectra:
    """Sums over segments of a frame, transformed to Doppler at half bins."""

    def __init__(self, layout: Layout) -> None:
        config = layout.config
        longest = _SEGMENT_TURN * config.cells / (2 * math.pi * (config.k_max + 1))
        self.segment = int(np.clip(2 ** math.floor(math.log2(longest)), *_SEGMENT_LIMITS))
        self.segments = math.ceil(layout.waveform.body_length / self.segment)
        # About twice the segments, so that the filter's circular convolution does not wrap.
        self.size = 2 ** math.ceil(math.log2(max(1.9 * self.segments, 4 * _WIDE)))
        frequencies = np.fft.fftfreq(self.size, 1.0)
        self.dopplers = frequencies * config.cells / self.segment
        self.pilot_reach = abs(self.dopplers)[:, None] < config.cells / (2 * layout.interval)
        # Sums stand for their segment's middle, and a path's phase for the frame's first sample.
        middle = (self.segment - 1) / (2 * self.segment)
        self.to_start = np.exp(-2j * np.pi * frequencies * middle) / math.sqrt(self.size)
        steps = np.arange(min(_MIRRORED, self.segments), dtype=np.float32)[:, None] + 0.5
        self._fade = np.cos(np.pi / 2 * steps / len(steps)) ** 2
        self.pilot, self.pilot_power = layout.pilot_body, mean_power(layout.pilot_body)
        self.waveform, self.dual_pilot = layout.waveform, layout.waveform.dual_of(self.pilot)

    def of(self, sums: Array) -> Array:
        """[segment, tap] to [Doppler, tap]. It is unitary."""
        return _kernels.zak(sums, to_time=False, rows=self.size)

    def of_mirrored(self, sums: Array) -> Array:
        """The same with each end mirrored and faded out, so that a filter meets no step there.

        With a Jakes spectrum, that gains 1 dB of NMSE.
        """
        padded = np.zeros((self.size, sums.shape[1]), np.complex64)
        count, fade = len(self._fade), self._fade
        padded[: len(sums)] = sums
        padded[len(sums) :][:count] = sums[::-1][:count] * fade
        padded[::-1][:count] += sums[:count] * fade
        return _kernels.zak(padded, to_time=False)


spectra_of = lru_cache(maxsize=16)(Spectra)


class Refinement:
    """Any estimator's channels, each with a correction that improves from call to call."""

    def __init__(self, first: Observation, fits_rays: bool = False) -> None:
        self._spectra = spectra_of(first.layout)
        self._bases = [dataclasses.replace(it, error_variance=0) for it in first.channels]
        antennas, _, self._taps = first.gains.shape
        self._corrections = np.zeros((antennas, self._spectra.size, self._taps), np.complex64)
        self._base_gains: dict[int, Array] = {}  # as [segment, tap], once rays have been fitted
        self._rays: list[Rays | None] = [Rays() if fits_rays else None] * antennas

    def refine(self, seen: Observation, symbols: Array) -> Observation:
        """`seen` has the last call's channels. The error of `symbols` must not follow the noise."""
        sent, residual = seen.cancel(symbols)
        data = sent - self._spectra.pilot
        return seen.with_channels(
            [
                self._refine(seen, antenna, residual[antenna], data) if level else NO_PATHS
                for antenna, level in enumerate(seen.levels)
            ]
        )

    def _refine(self, seen: Observation, antenna: int, residual: Array, data: Array) -> Channel:
        spectra, noise = self._spectra, seen.noise[antenna]
        fresh, cell_noise = self._measure(residual, data, noise)
        # The base's error at each segment, as far as it can be seen in the noise.
        error = _kernels.zak(self._corrections[antenna] + fresh, to_time=True)[: spectra.segments]
        error = self._refit_rays(seen.layout, antenna, error, cell_noise)
        base = self._bases[antenna]
        prior = _learn_prior(power(spectra.of(error)) * (1 / cell_noise))
        weights = prior / (prior + 1)
        correction = spectra.of_mirrored(error) * weights
        correction *= (kept := power(correction) > _WORTH_A_PATH * cell_noise)
        self._corrections[antenna] = correction
        delays, rows = np.nonzero(kept.T)
        dopplers = spectra.dopplers[rows]
        turn = np.exp(2j * np.pi * dopplers * delays / seen.waveform.cells)
        gains = correction[rows, delays] * spectra.to_start[rows] * turn
        expected_error = (
            base.error_variance + float(np.sum(weights * cell_noise)) / spectra.segments
        )
        return Channel(
            np.append(base.gains, gains),
            np.append(base.delays, delays),
            np.append(base.dopplers, dopplers),
            max(noise - expected_error, 0),
            expected_error,
            base.iterations,
        )

    def _refit_rays(self, layout: Layout, antenna: int, error: Array, cell_noise: Array) -> Array:
        """Makes rays the base that is corrected, if they fit. Returns the base's error."""
        if (rays := self._rays[antenna]) is None:
            return error
        spectra, base = self._spectra, self._bases[antenna]
        refit = ray_refit_of(layout, spectra.segment, self._taps)
        within = cell_noise[abs(spectra.dopplers) <= layout.config.k_max]
        noise = median(within) * spectra.size / spectra.segments
        gains = self._base_gains[antenna] if antenna in self._base_gains else refit.gains_of(base)
        fit = refit.fit(gains + error, noise, rays)
        self._rays[antenna] = fit.rays if fit else None
        if not fit:
            return error
        self._bases[antenna] = refit.channel_of(fit, noise, base.iterations)
        self._base_gains[antenna] = fit.measured - fit.residual
        return fit.residual.astype(np.complex64)

    def _measure(self, residual: Array, data: Array, noise: float) -> tuple[Array, Array]:
        """The least-squares error of the gains as [Doppler, tap], and its noise at each Doppler.

        A guard shields the pilot from the data's errors, so each of the two has its own weight. The
        pilot's noise is measured at each Doppler, which needs no knowledge of where the guard ends.
        Taking it for the same at all of them loses 87% of 64-QAM frames at 20 dB, and not 2%.
        """
        spectra, taps = self._spectra, self._taps
        by_pilot, by_data = (
            spectra.of(
                _kernels.correlate_taps(
                    received=residual, sent=sent, taps=taps, segment=spectra.segment
                )
            )
            for sent in (spectra.dual_pilot, spectra.waveform.dual_of(data))
        )
        filled, noise_gain = spectra.segments / spectra.size, spectra.waveform.noise_gain
        # Most taps hold only noise, whose median power is ln 2 of its mean.
        medians = np.sort(power(by_pilot), axis=1)[:, taps // 2, None] * (1 / math.log(2))
        around_pilot = _smooth(medians) / (filled * spectra.segment * spectra.pilot_power)
        pilot_weight = spectra.pilot_reach / np.maximum(around_pilot, noise * noise_gain)
        data_weight = 1 / max(mean_power(residual) * noise_gain, 1e-20)
        precision = pilot_weight * spectra.pilot_power + data_weight * mean_power(data)
        scale = 1 / (spectra.segment * precision)
        return by_pilot * (pilot_weight * scale) + by_data * (data_weight * scale), filled * scale


def _smooth(levels: Array) -> Array:
    """Over Doppler, circularly, with the weights 1 2 3 2 1."""
    wrapped = np.concatenate((levels[-2:], levels, levels[:2]))
    threes = wrapped[:-2] + wrapped[1:-1] + wrapped[2:]
    return np.asarray((threes[:-2] + threes[1:-1] + threes[2:]) * np.float32(1 / 9))


def _learn_prior(levels: Array) -> Array:
    """Each cell's signal over its noise: what stands out as a peak, or as a plateau.

    A peak is a ray, and a plateau a diffuse spectrum. Peaks alone cost that 0.7 dB of NMSE.
    """
    sums = np.concatenate((levels[-_WIDE:], levels, levels[: _WIDE - 1]))
    for step in (1, 2, 4, _WIDE):  # a moving sum, by doubling
        sums = sums[step:] + sums[:-step]
    narrow, wide = _smooth(levels), sums * np.float32(1 / (2 * _WIDE))
    peak, plateau = narrow - _PEAK_THRESHOLD, np.minimum(wide - _PLATEAU_THRESHOLD, narrow)
    return np.maximum(np.maximum(peak, plateau), 0)
