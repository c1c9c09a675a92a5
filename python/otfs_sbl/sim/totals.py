"""The sums that a point keeps, and the figures that follow from them."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from ..dsp.arrays import decibels
from ..dsp.checks import check_number, check_whole

_LARGEST = 10**100
_TAIL = 0.025  # of a 95% interval
_NORMAL_QUANTILE = 1.959964


@dataclass
class Totals:
    frames: int = 0
    frame_errors: int = 0
    bits: int = 0
    bit_errors: int = 0
    squared_errors: int = 0
    error_power: float = 0.0
    channel_power: float = 0.0
    bound: float = 0.0
    estimator_iterations: int = 0
    detector_iterations: int = 0
    estimator_seconds: float = 0.0
    detector_seconds: float = 0.0
    receiver_seconds: float = 0.0

    def add(self, other: "Totals") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)

    def ber_interval(self) -> tuple[float, float]:
        """Clopper-Pearson on as many independent bits as the frames' scatter is worth.

        That is Korn and Graubard's interval for clustered samples. With no error, nothing shows
        how errors cluster, and the bits are taken as independent.
        """
        from scipy.special import stdtrit

        rate, frames, worth = self.bit_errors / self.bits, self.frames, float(self.bits)
        if 0 < rate < 1:
            if frames < 2:
                return 0.0, 1.0
            scatter = (frames * self.squared_errors - self.bit_errors**2) / (frames - 1)
            worth = min(rate * (1 - rate) * self.bits**2 / max(scatter, 1e-9), worth)
            worth *= (_NORMAL_QUANTILE / stdtrit(frames - 1, 1 - _TAIL)) ** 2
        return _clopper_pearson(rate * worth, worth)

    def figures(self, coded: bool) -> dict[str, Any]:
        """Times are means for one frame. What the point does not measure is None."""
        detected, frames = self.bits > 0, self.frames
        ber_low, ber_high = self.ber_interval() if detected else (None, None)
        per_low, per_high = (
            _clopper_pearson(self.frame_errors, frames) if detected else (None, None)
        )
        measured = self.channel_power > 0
        return {
            "frames": frames,
            "bits": self.bits,
            "bit_errors": self.bit_errors,
            "ber": self.bit_errors / self.bits if detected else None,
            "ber_low": ber_low,
            "ber_high": ber_high,
            "ber_bound": None if coded else self.bound / frames,
            "frame_errors": self.frame_errors,
            "per": self.frame_errors / frames if detected else None,
            "per_low": per_low,
            "per_high": per_high,
            "nmse_db": decibels(self.error_power / self.channel_power) if measured else None,
            "iterations": self.estimator_iterations / frames,
            "detector_iterations": None if coded else self.detector_iterations / frames,
            "estimator_seconds": None if coded else self.estimator_seconds / frames,
            "detector_seconds": None if coded else self.detector_seconds / frames,
            "seconds": self.receiver_seconds / frames,
        }

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "Totals":
        checks = {
            field.name: check_whole if field.type is int else check_number
            for field in dataclasses.fields(cls)
        }
        check_whole("frames", document["frames"], 1, _LARGEST)
        values: dict[str, Any] = {
            name: check(name, document[name], 0, _LARGEST) for name, check in checks.items()
        }
        return cls(**values)


def _clopper_pearson(errors: float, trials: float) -> tuple[float, float]:
    from scipy.special import betaincinv

    low = betaincinv(errors, trials - errors + 1, _TAIL) if errors > 0 else 0
    high = betaincinv(errors + 1, trials - errors, 1 - _TAIL) if errors < trials else 1
    return float(low), float(high)
