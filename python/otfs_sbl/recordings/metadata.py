"""What is known about a recording, whether its name, its header or the user says so."""

from dataclasses import dataclass, field

from ..dsp.checks import check_number
from ..dsp.frame import FrameConfig
from .sample_formats import SampleFormat

CHUNK = 2**16  # samples that are read at a time
MAX_CHANNELS = 64


@dataclass
class Metadata:
    """None stands for what is not stated. `frequency` is the centre's.

    `warnings` grows as flaws are met that leave the rest of the samples usable.
    """

    format: SampleFormat | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    channels: int | None = None
    config: FrameConfig | None = None
    air_format: object = None
    retuned: bool = False
    least_samples: int = 0
    overruled: dict[str, str] = field(default_factory=dict)  # by flag: what the file says instead
    warnings: list[str] = field(default_factory=list)


def check_rate(name: str, rate: object) -> float:
    return check_number(name, rate, 1e-3, 1e12)


def stated_hertz(stated: object) -> float | None:
    """Programs write 0, or worse, where they do not know it."""
    return float(stated) if isinstance(stated, int | float) and 0 < stated <= 1e12 else None
