"""How loud a stream is against a full scale of 1, and how much of it clips."""

from dataclasses import dataclass

from ... import _kernels
from ...dsp.arrays import Array

MEMORY = 2**19  # samples
_FULL_SCALE = 0.99


@dataclass
class Level:
    """Recent means, on the loudest antenna. The shares are of the I and Q values."""

    samples: int = 0
    power: float = 0.0
    share_at_full_scale: float = 0.0
    share_beyond: float = 0.0

    @property
    def clipping(self) -> float:
        """Floats that go on past 1 have no full scale there."""
        return self.share_at_full_scale if self.share_beyond < self.share_at_full_scale / 2 else 0.0

    def measure(self, samples: Array, copy: Array | None = None) -> int:
        """Takes [antenna, sample]. Returns how many values are no numbers: `copy` gets 0 there."""
        if not (count := samples.shape[1]):
            return 0
        sums = []
        for antenna, row in enumerate(samples):
            into = None if copy is None else copy[antenna]
            sums.append(_kernels.measure_samples(row, full_scale=_FULL_SCALE, copy=into)[1:])
        energy, full, beyond, invalid = map(max, zip(*sums, strict=True))
        self.samples += count
        weight = min(count / min(self.samples, MEMORY), 1)
        self.power += weight * (energy / count - self.power)
        self.share_at_full_scale += weight * (full / (2 * count) - self.share_at_full_scale)
        self.share_beyond += weight * (beyond / (2 * count) - self.share_beyond)
        return invalid
