"""The receiver's loop: decode, feed back, estimate again, detect again."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

from ...dsp.arrays import Array, mean_power
from ...dsp.channel import Channel
from ...dsp.detectors import Detection, Prior
from ...dsp.detectors.beliefs import rescaled_means, stalled_rounds
from ...dsp.estimators.refinement import Refinement
from ...dsp.observation import Observation
from ..air.header import HEADER_CELLS
from ..codes.base import MAX_ITERATIONS
from ..codes.mapping import SymbolDecoder
from .effort import Limits
from .noise import fit_to_residual, with_bounded_noise

_CHANCE = 0.1  # of the noise ratio: two standard deviations, over format 1's header
_DISTORTED = 0.15  # three of them, since looking into it costs as much as a frame
_ITERATIONS_A_ROUND = 8  # of the decoder. From 6 to 12 lose as many frames
_LEAST_FOR_TWO_ROUNDS = 12  # iterations: with fewer left, a second round would get too few to help
# Our codes need a capacity of 1.2 times their rate. Well under that, no codeword can pass, and
# the decoder has said all that it can after a few iterations.
_GAP, _HOPELESS_ITERATIONS = 1.1, 3
_POLISHING_STEPS = 2  # the first one's measurement is blurred by the very error that it measures
_CLEAN = 2e-3  # a detection's variance, below which the header measures the noise well enough
_UNEXPLAINED = 1.25  # noise over what the pilot shows: more than the pilot's own scatter
_MOST_CANCELLED = 30  # times the noise: more distortion than that stops every code from starting
# A frame is hopeless once so many rounds have passed no codeword, and left this share of the
# prior's variance. At 10% loss that saves a quarter of `best`'s rounds, and costs 0.02 dB.
_TRIAL_ROUNDS, _CREEPING = 5, 0.9
_DIVERGING = 1.25  # times the residual or the variance: chance alone never adds so much


class Round(NamedTuple):
    """The detection's variance, the prior's, the noise, and the codewords that then passed."""

    variance: float
    prior_variance: float
    noise_variance: float
    codewords_passed: int
    codewords: int


class TurboLoop:
    """Goes on from a first detection. `detection` is always the latest, and so is `seen`: the
    received frame, with what is known of its channel and noise.

    `refines` is False only for a genie's channel. `rounds` gets an entry for each round.
    `distortion` gives what a sender that cuts its peaks adds to a body.
    """

    def __init__(
        self,
        detect: Callable[[Observation, Prior], Detection],
        seen: Observation,
        detection: Detection,
        decoder: SymbolDecoder,
        limits: Limits,
        refines: bool,
        rounds: list[Round] | None = None,
        distortion: Callable[[Array], Array] | None = None,
    ) -> None:
        self._distortion, self._samples = distortion, seen.samples
        deviation = math.sqrt(HEADER_CELLS / (decoder.known_symbols or HEADER_CELLS))
        self._chance, self._suspect = 1 + _CHANCE * deviation, 1 + _DISTORTED * deviation
        self._detect, self._decoder, self._limits, self._rounds = detect, decoder, limits, rounds
        self.seen, self._first, self._steps = seen, seen.channels, limits.steps
        # The pilot's guard is full of that distortion too, and so overstates the noise.
        self._least = list(map(_without_distortion, self._first)) if distortion else self._first
        self._refinement: Refinement | None = None
        self.detection, self._refines = detection, refines
        ratio = decoder.noise_ratio(detection)
        self._distorted = ratio > self._suspect
        # An overdriven amplifier presses the pilot's peaks down further than the data.
        if self._distorted and (gain := decoder.gain(detection)) != 1:
            scaled = [dataclasses.replace(it, gains=it.gains * gain) for it in seen.channels]
            self.seen = seen.with_channels(scaled)
            detection = Detection(detection.symbols / gain, detection.variance / abs(gain) ** 2)
            ratio = decoder.noise_ratio(detection)
        self._calibrate(detection, ratio)

    def run(self) -> None:
        """Until every codeword has passed, the limits are reached, or the rounds gain nothing."""
        decoder, limits, best = self._decoder, self._limits, (self.detection, self.seen)
        iterations, variances, unrefined = float(limits.decoder_iterations), [1.0], 0
        failing: list[int] = []
        while True:
            is_last = self._steps <= 0 or iterations < _LEAST_FOR_TWO_ROUNDS
            allowed = min(int(iterations), MAX_ITERATIONS) if is_last else _ITERATIONS_A_ROUND
            if self._capacity() < _GAP * decoder.bits_a_symbol:
                allowed = _HOPELESS_ITERATIONS
            iterations -= decoder.decode(self.detection, max(allowed, 1)) / decoder.words
            self._record(variances[-1])
            failing.append(decoder.failing)
            if is_last or not decoder.failing or stalled_rounds(variances) >= limits.patience:
                break
            if limits.gives_up and _is_hopeless(variances, failing):
                break
            self._steps, unrefined = self._steps - 1, unrefined + 1
            prior = self._fit_noise(self._prior())
            is_due = unrefined >= limits.refinement_interval and self._steps > 1
            if is_due or self._is_unexplained():
                prior, unrefined = self._refine(prior, limits.fits_rays), 0
            variances.append(prior.mean_variance)
            detection = self._detect(self.seen, prior)
            self._calibrate(detection, decoder.noise_ratio(detection))
            if self.detection.typical_variance < best[0].typical_variance:
                best = self.detection, self.seen
        if self.detection.typical_variance > _DIVERGING * best[0].typical_variance:
            self.detection, self.seen = best  # wrong symbols have led the last rounds astray

    def measure_noise(self) -> None:
        """Distortion spares a pilot's guard, so at any sign of it the decoded data must tell."""
        if self._distortion and not self._decoder.failing:
            self._steps = max(self._steps, _POLISHING_STEPS)  # cut peaks are no noise, once known
            prior = self._fit_noise(self._prior())
            for _ in range(_POLISHING_STEPS):
                self._refine(prior)
                prior = self._fit_noise(self._prior())
            return
        if not (self._distorted or self._is_unexplained()) or self._steps <= 0:
            return
        # The header has measured it as well as the data could if the data is not known, if the
        # detection is nearly clean, or if erasures spoil the residual.
        if self._decoder.failing or self.detection.typical_variance < _CLEAN or self.seen.erasures:
            return
        prior = self._fit_noise(self._prior())
        if self._is_unexplained():
            self._refine(prior)

    def polish(self) -> None:
        """The best channel and symbols that a decoded frame gives, for those who look at them."""
        if self._steps > 0 and not self._decoder.failing:
            prior = self._fit_noise(self._prior())
            for _ in range(_POLISHING_STEPS):
                prior = self._refine(prior)
            self.detection = self._detect(self.seen, prior)

    def _prior(self) -> Prior:
        """If the sender has cut its peaks, this also subtracts what that did to the data so far."""
        prior, seen = self._decoder.prior(self.detection), self.seen
        if self._distortion:
            sent = seen.waveform.to_samples(seen.layout.grid_of(self._decoder.means))
            self.seen = seen.with_samples(self._samples - seen.echoes(self._distortion(sent)))
        return prior

    def _capacity(self) -> float:
        """Of the latest detection, in bits a symbol."""
        return math.log2(1 + 1 / self.detection.typical_variance)

    def _fit_noise(self, prior: Prior) -> Prior:
        noise, prior = fit_to_residual(self.seen, prior)
        self.seen = with_bounded_noise(self.seen, self._least, noise)
        return prior

    def _refine(self, prior: Prior, fits_rays: bool = False) -> Prior:
        """Estimates the channel again. That costs about as much as a round, and so is a step."""
        if not self._refines or self._steps <= 0:
            return prior
        self._steps -= 1
        self._refinement = self._refinement or Refinement(self.seen, fits_rays)
        refined = self._refinement.refine(self.seen, rescaled_means(prior, self.detection))
        left, before = (mean_power(it.cancel(prior.means)[1]) for it in (refined, self.seen))
        if left > _DIVERGING * before:
            self._refines = False
            return prior
        self.seen = refined
        return self._fit_noise(prior)

    def _is_unexplained(self) -> bool:
        """Whether the data meets more noise than the pilot did, as when the channel is wrong."""
        shown = map(self.seen.layout.least_noise, self._first)
        return any(now > _UNEXPLAINED * it for now, it in zip(self.seen.noise, shown, strict=True))

    def _calibrate(self, detection: Detection, ratio: float) -> None:
        """The header's known symbols show `ratio` times the noise that the detection claims."""
        if not 1 / self._chance < ratio < self._chance:
            noise = [it * ratio for it in self.seen.noise]
            self.seen = with_bounded_noise(self.seen, self._least, noise)
            detection = Detection(detection.symbols, detection.variance * max(ratio, 1e-3))
        self.detection, self._distorted = detection, self._distorted or ratio > self._suspect

    def _record(self, prior_variance: float) -> None:
        if self._rounds is not None:
            variance, words = self.detection.typical_variance, self._decoder.words
            passed = words - self._decoder.failing
            self._rounds.append(
                Round(variance, prior_variance, min(self.seen.noise), passed, words)
            )


def _is_hopeless(variances: list[float], failing: list[int]) -> bool:
    if len(variances) <= _TRIAL_ROUNDS or failing[-1] < failing[-1 - _TRIAL_ROUNDS]:
        return False
    return min(variances) > _CREEPING * min(variances[:-_TRIAL_ROUNDS])


def _without_distortion(channel: Channel) -> Channel:
    return dataclasses.replace(channel, noise_variance=channel.noise_variance / _MOST_CANCELLED)
