"""The whole receiver as one block."""

from collections.abc import Callable, Sequence

from gnuradio import gr

from ..dsp.arrays import Array
from ..dsp.checks import check_name, check_whole
from ..dsp.detectors import DEFAULT_DETECTOR, Detector
from ..dsp.estimators import DEFAULT_ESTIMATOR, Estimator
from ..dsp.frame import FrameConfig, checked_config
from ..link.reception.decoding import FrameDecoder, ReceivedFrame
from ..link.reception.pool import MAX_WORKERS
from ..link.reception.statistics import Statistics
from .base import Composite
from .intake import PORTS, WHEN_BEHIND, Intake


class receiver(Composite):
    """Samples at twice `config.sample_rate` to checked PDUs, in `workers` processes.

    `when_behind` is "drop" (whole frames), "wait", or "auto": drop from a radio, wait for a file.
    """

    def __init__(
        self,
        config: FrameConfig,
        estimator: str | Estimator = DEFAULT_ESTIMATOR,
        detector: str | Detector = DEFAULT_DETECTOR,
        workers: int = 1,
        when_behind: str = "auto",
    ) -> None:
        check_name("choice for when_behind", when_behind, WHEN_BEHIND)
        workers = check_whole("workers", workers, 1, MAX_WORKERS)
        self._decoder = FrameDecoder(checked_config(config), estimator, detector)
        self._intake = intake = Intake(self._decoder, workers, when_behind)
        super().__init__("receiver", [gr.sizeof_gr_complex], [], [intake, intake.publisher])
        self.connect(self, intake.buffer, intake)
        for port in PORTS:
            self._forward_output(intake.publisher, port)

    def statistics(self) -> dict[str, float]:
        return self._intake.statistics.as_dict()

    def set_estimator(self, estimator: str | Estimator) -> None:
        self._decoder.use(estimator, self._decoder.methods[1])

    def set_detector(self, detector: str | Detector) -> None:
        self._decoder.use(self._decoder.methods[0], detector)


def tap(
    block: receiver,
    on_frame: Callable[[ReceivedFrame], None],
    on_samples: Sequence[Callable[[Array], None]] = (),
    thorough: bool = False,
) -> Statistics:
    """Hands a program the block's frames and samples directly, and returns its live counters.

    The listeners run on the block's threads. With `thorough`, every frame has grid and symbols.
    """
    block._intake.on_frame.append(on_frame)
    block._intake.on_samples += on_samples
    block._intake.thorough |= thorough
    return block._intake.statistics
