"""The whole receiver as one block."""

from collections.abc import Callable, Sequence

from gnuradio import gr

from ..dsp.arrays import Array
from ..dsp.checks import check_name
from ..dsp.detectors import DetectorChoice
from ..dsp.estimators import DEFAULT_ESTIMATOR, EstimatorChoice
from ..dsp.frame import FrameConfig, checked_config
from ..link.options import EFFORTS, WORKERS, check_antennas
from ..link.reception.decoding import FrameDecoder, ReceivedFrame
from ..link.reception.statistics import Statistics
from .base import Composite
from .intake import PORTS, Intake, Settings
from .radio_tags import checked_rate
from .stages.equalisation import chosen_detector

WHEN_BEHIND = ("auto", "drop", "wait")


class receiver(Composite):
    """Samples to checked PDUs, in `workers` processes. It has an input for each antenna.

    `sample_rate` is the radio's, if that is not twice `config.sample_rate`.
    `detector` "auto" is the waveform's own: "amp" for OTFS, and "ici" for OFDM.
    `when_behind` is "drop" (whole frames), "wait", or "auto": drop from a radio, wait for a file.
    `effort` is "live" (bounded work), "best", or "auto": live from a radio, best from a file.
    `feedback` is "on", or "off" to run the estimator and the detector once.
    """

    def __init__(
        self,
        config: FrameConfig,
        estimator: EstimatorChoice = DEFAULT_ESTIMATOR,
        detector: DetectorChoice = "auto",
        workers: int = 1,
        when_behind: str = "auto",
        sample_rate: float | None = None,
        effort: str = "auto",
        antennas: int = 1,
        feedback: str | bool = "on",
    ) -> None:
        check_name("choice for when_behind", when_behind, WHEN_BEHIND)
        check_name("effort", effort, ("auto", *EFFORTS))
        first_effort = "best" if effort == "auto" else effort
        methods = estimator, chosen_detector(detector)
        self._decoder = FrameDecoder(
            checked_config(config), *methods, first_effort, feedback=feedback
        )
        settings = Settings(
            WORKERS.check("workers", workers),
            when_behind,
            checked_rate(sample_rate, config),
            effort,
            check_antennas(antennas),
        )
        self._intake = intake = Intake(self._decoder, settings)
        inputs = [gr.sizeof_gr_complex] * settings.antennas
        super().__init__("receiver", inputs, [], [intake, intake.publisher])
        for antenna in range(settings.antennas):
            self.connect((self, antenna), (intake.buffer, antenna), (intake, antenna))
        for port in PORTS:
            self._forward_output(intake.publisher, port)

    def statistics(self) -> dict[str, float]:
        return self._intake.statistics.as_dict()

    def set_estimator(self, estimator: EstimatorChoice) -> None:
        self._decoder.use(estimator, *self._decoder.methods[1:])

    def set_detector(self, detector: DetectorChoice) -> None:
        estimator, _, feedback = self._decoder.methods
        self._decoder.use(estimator, chosen_detector(detector), feedback)

    def set_feedback(self, feedback: str | bool) -> None:
        self._decoder.use(*self._decoder.methods[:2], feedback)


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
