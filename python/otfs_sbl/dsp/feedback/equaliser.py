"""What the receiver's loop asks of an equaliser."""

from abc import ABC, abstractmethod

from ..arrays import Array
from ..constellation import SoftSymbols
from ..detectors.problem import Detection
from ..waveforms import waveform_of
from .observation import Observation


class Equaliser(ABC):
    """The loop calls `detect` first, and then `learn`, `cancel` and `detect` in turns.

    Between a `cancel` and the next, the observation's gains may change.

    sent: the equaliser's guess at the body that was sent, pilots included. Its error must not
        follow the noise, for it also serves to estimate the channel. None until `learn`.
    doubt: the variance of that error on a data symbol.
    residual: each antenna's samples, less the echoes of `sent`.
    """

    def __init__(self, observation: Observation) -> None:
        self.observation, self.waveform = observation, waveform_of(observation.config)
        self.sent: Array | None = None
        self.doubt, self.residual = 1.0, observation.samples

    def cancel(self) -> None:
        """Takes the echoes of `sent` out. What is left corrects the noise and the doubt."""
        assert self.sent is not None
        self.residual = self.observation.residual(self.sent)
        self.doubt = self.observation.reconcile(self.residual, self.doubt)

    @abstractmethod
    def detect(self) -> Detection:
        """Each data symbol, from the samples and from the guesses at the other symbols."""

    @abstractmethod
    def learn(self, detection: Detection, posterior: SoftSymbols) -> None:
        """Updates `sent` and `doubt` from what the decoder has made of the last detection."""
