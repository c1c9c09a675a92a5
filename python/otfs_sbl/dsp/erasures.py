"""What the cleaning of interference took out of a frame."""

from dataclasses import dataclass

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Erasures:
    """Amplitude weights, from 0 (erased) to 1 (kept), on a frame's body at the symbol rate.

    in_time: [antenna, sample].
    in_frequency: [antenna, segment, bin], for equal segments of the body and bins in FFT order.
    None stands for all ones.
    """

    in_time: Array | None = None
    in_frequency: Array | None = None

    def __bool__(self) -> bool:
        return self.in_time is not None or self.in_frequency is not None


NO_ERASURES = Erasures()
