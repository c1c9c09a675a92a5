"""The receiver's loop: detect, decode, feed back, estimate again."""

from functools import cached_property

from ...dsp.channel import Channel
from ...dsp.detectors import Detection
from ...dsp.feedback.equaliser import Equaliser
from ...dsp.feedback.refinement import Refinement
from ..air.coding import PayloadDecoder
from .effort import Budget

_SURPRISE = 1.1  # twice what the header's cells show by chance
_POLISHING_STEPS = 2
_CLEAN = 2e-3  # a detection's variance
_UNEXPLAINED = 1.25  # noise over what the pilot shows


class TurboLoop:
    """Goes on from the equaliser's first detection. `detection` is always the latest.

    `refines` says whether the channel may be estimated again from the data.
    """

    def __init__(
        self,
        equaliser: Equaliser,
        detection: Detection,
        decoder: PayloadDecoder,
        budget: Budget,
        refines: bool,
    ) -> None:
        self._equaliser, self._decoder, self._budget = equaliser, decoder, budget
        self._refines, self._refined, self._surprised = refines, False, False
        surprise = decoder.surprise(detection)
        # An overdriven amplifier presses the pilot's peaks down further than the data.
        if surprise > _SURPRISE and (gain := decoder.gain(detection)) != 1:
            equaliser.observation.rescale_gains(gain)
            detection = Detection(detection.symbols / gain, detection.variance / abs(gain) ** 2)
            surprise, self._surprised = decoder.surprise(detection), True
        self._take(detection, surprise)

    def run(self) -> None:
        budget, decoder, equaliser = self._budget, self._decoder, self._equaliser
        while True:
            iterations = budget.iterations(self.detection.typical_variance)
            budget.spend_on_decoding(decoder.decode(self.detection, iterations))
            if not (decoder.failing and budget.allows_round(equaliser.doubt)):
                return
            self._feed_back()
            if self._refines and budget.allows_refinement(self._is_unexplained()):
                self._refine()
            detection = equaliser.detect()
            self._take(detection, decoder.surprise(detection))

    def measure_noise(self) -> None:
        """Distortion spares the pilot's guard, so at any sign of it the data must tell."""
        unsure = self._surprised or self._equaliser.waveform.layout.under_data
        # On a cable, or with erasures, the header's measure of the noise will have to do.
        rough = self.detection.typical_variance < _CLEAN or self._equaliser.observation.erasures
        if unsure and not (rough or self._decoder.failing) and self._budget.allows_feedback():
            self._feed_back()
            if self._refines and self._is_unexplained() and self._budget.allows_refinement(True):
                self._refine()

    def polish(self) -> None:
        """The best channel and symbols that there are, for those who look at them."""
        if self._budget.allows_feedback():
            self._feed_back()
            # The first step's measurement is blurred by the very error that it measures.
            for _ in range(_POLISHING_STEPS if self._refines else 0):
                if self._budget.allows_refinement(True):
                    self._refine()
            self.detection = self._equaliser.detect()

    def channels(self) -> list[Channel]:
        return (
            self._refinement.channels() if self._refined else self._equaliser.observation.channels
        )

    def _feed_back(self) -> None:
        self._equaliser.learn(self.detection, self._decoder.soften(self.detection))
        self._equaliser.cancel()

    def _refine(self) -> None:
        equaliser = self._equaliser
        assert equaliser.sent is not None
        self._refinement.refine(equaliser.sent, equaliser.residual)
        self._refined = True
        equaliser.cancel()

    @cached_property
    def _refinement(self) -> Refinement:
        return Refinement(self._equaliser.observation)

    def _is_unexplained(self) -> bool:
        seen = self._equaliser.observation
        pairs = zip(seen.noise, seen.channels, strict=True)
        return seen.config.layout.under_data or any(
            noise > _UNEXPLAINED * channel.noise_variance for noise, channel in pairs
        )

    def _take(self, detection: Detection, surprise: float) -> None:
        """The header's known symbols show how noisy a detection really is."""
        if not 1 / _SURPRISE < surprise < _SURPRISE:
            self._equaliser.observation.rescale_noise(surprise, detection.typical_variance)
            detection = Detection(detection.symbols, detection.variance * max(surprise, 1e-3))
        self._surprised |= surprise > _SURPRISE
        self.detection = detection
