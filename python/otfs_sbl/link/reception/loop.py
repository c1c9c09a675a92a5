"""The receiver's loop: decode, feed back, estimate again, detect again."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from ...dsp.arrays import mean_power
from ...dsp.detectors import Detection, Prior
from ...dsp.estimators.refinement import Refinement
from ...dsp.observation import Observation
from ..air.coding import PayloadDecoder
from .effort import Limits, stalled_rounds
from .noise import fit_to_residual, within_reason

_CHANCE = 1.1  # of the noise ratio: two standard deviations, over the header's 384 symbols
_DISTORTED = 1.15  # three of them, since looking into it costs as much as a frame
_ITERATIONS_A_ROUND = 8  # of the decoder. From 6 to 12 lose as many frames
_LAST_ITERATIONS = 40  # a codeword that has not passed by then hardly ever does
# Our codes need a capacity of 1.2 times their rate. Well under that, no codeword can pass, and
# the decoder has said all that it can after a few iterations.
_GAP, _HOPELESS_ITERATIONS = 1.1, 3
_POLISHING_STEPS = 2  # the first one's measurement is blurred by the very error that it measures
_CLEAN = 2e-3  # a detection's variance, below which the header measures the noise well enough
_UNEXPLAINED = 1.25  # noise over what the pilot shows: more than the pilot's own scatter
_DIVERGING = 1.25  # times the residual: a better channel can only lower it, but for its own noise


class Round(NamedTuple):
    """The detection's variance, the prior's, the noise, and the codewords that then passed."""

    variance: float
    prior_variance: float
    noise_variance: float
    codewords_passed: int
    codewords: int


class TurboLoop:
    """Goes on from a first detection. `seen` and `detection` are always the latest.

    `refines` is False only for a genie's channel. `rounds` gets an entry for each round.
    """

    def __init__(
        self,
        detect: Callable[[Observation, Prior], Detection],
        seen: Observation,
        detection: Detection,
        decoder: PayloadDecoder,
        limits: Limits,
        refines: bool,
        rounds: list[Round] | None = None,
    ) -> None:
        self._detect, self._decoder, self._limits, self._rounds = detect, decoder, limits, rounds
        self.seen, self._first, self._steps = seen, seen.channels, limits.steps
        self._refinement: Refinement | None = None
        self.detection, self._refines = detection, refines
        ratio = decoder.noise_ratio(detection)
        self._distorted = ratio > _DISTORTED
        # An overdriven amplifier presses the pilot's peaks down further than the data.
        if self._distorted and (gain := decoder.gain(detection)) != 1:
            scaled = [dataclasses.replace(it, gains=it.gains * gain) for it in seen.channels]
            self.seen = seen.with_channels(scaled)
            detection = Detection(detection.symbols / gain, detection.variance / abs(gain) ** 2)
            ratio = decoder.noise_ratio(detection)
        self._take(detection, ratio)

    def run(self) -> None:
        decoder, limits = self._decoder, self._limits
        iterations, variances, unrefined = float(limits.decoder_iterations), [1.0], 0
        while True:
            is_last = self._steps <= 0 or iterations < 1.5 * _ITERATIONS_A_ROUND
            allowed = min(int(iterations), _LAST_ITERATIONS) if is_last else _ITERATIONS_A_ROUND
            if self.detection.typical_variance * (2 ** (_GAP * decoder.bits_a_symbol) - 1) > 1:
                allowed = _HOPELESS_ITERATIONS
            iterations -= decoder.decode(self.detection, max(allowed, 1)) / decoder.words
            self._note(variances[-1])
            if is_last or not decoder.failing or stalled_rounds(variances) >= limits.patience:
                return
            self._steps, unrefined = self._steps - 1, unrefined + 1
            prior = self._cancel(decoder.prior(self.detection))
            if self._is_unexplained() or (
                unrefined >= limits.refinement_interval and self._steps > 1
            ):
                prior, unrefined = self._refine(prior), 0
            variances.append(prior.mean_variance)
            detection = self._detect(self.seen, prior)
            self._take(detection, decoder.noise_ratio(detection))

    def measure_noise(self) -> None:
        """Distortion spares a pilot's guard, so at any sign of it the decoded data must tell."""
        # With erasures, the residual is no better a measure than the header.
        settled = self.detection.typical_variance < _CLEAN or self.seen.erasures
        unsure = self._distorted or self._is_unexplained()
        if unsure and self._steps > 0 and not (settled or self._decoder.failing):
            prior = self._cancel(self._decoder.prior(self.detection))
            if self._is_unexplained():
                self._refine(prior)

    def polish(self) -> None:
        """The best channel and symbols that there are, for those who look at them."""
        if self._steps > 0:
            prior = self._cancel(self._decoder.prior(self.detection))
            for _ in range(_POLISHING_STEPS):
                prior = self._refine(prior)
            self.detection = self._detect(self.seen, prior)

    def _cancel(self, prior: Prior) -> Prior:
        noise, prior = fit_to_residual(self.seen, prior)
        self.seen = within_reason(self.seen, self._first, noise)
        return prior

    def _refine(self, prior: Prior) -> Prior:
        if not self._refines or self._steps <= 0:
            return prior
        self._steps, self._refinement = self._steps - 1, self._refinement or Refinement(self.seen)
        refined = self._refinement.refine(self.seen, prior.means)
        left, before = (mean_power(it.cancel(prior.means)[1]) for it in (refined, self.seen))
        if left > _DIVERGING * before:
            self._refines = False
            return prior
        self.seen = refined
        return self._cancel(prior)

    def _is_unexplained(self) -> bool:
        shown = map(self.seen.layout.least_noise, self._first)
        return any(now > _UNEXPLAINED * it for now, it in zip(self.seen.noise, shown, strict=True))

    def _take(self, detection: Detection, ratio: float) -> None:
        """The header's known symbols show `ratio` times the noise that the detection claims."""
        if not 1 / _CHANCE < ratio < _CHANCE:
            noise = [it * ratio for it in self.seen.noise]
            self.seen = within_reason(self.seen, self._first, noise)
            detection = Detection(detection.symbols, detection.variance * max(ratio, 1e-3))
        self.detection, self._distorted = detection, self._distorted or ratio > _DISTORTED

    def _note(self, prior_variance: float) -> None:
        if self._rounds is not None:
            variance, words = self.detection.typical_variance, self._decoder.words
            passed = words - self._decoder.failing
            self._rounds.append(
                Round(variance, prior_variance, min(self.seen.noise), passed, words)
            )
