"""One frame through the channel, for every receiver that is being compared.

A frame's draws depend only on the seed and the frame's number, so they are the same at every
point, on any worker, and after a resume.
"""

from collections.abc import Sequence

from ...dsp import plugins
from ..points import Point
from ..sweep import Sweep
from ..totals import Totals
from .coded import coded_trial
from .setup import Setup
from .uncoded import uncoded_trial


class Trials:
    def __init__(self, sweep: Sweep) -> None:
        self._setup = Setup(sweep)

    def run(self, points: Sequence[Point], frames: range) -> list[list[Totals]]:
        """[frame][point], for points that share their scene."""
        plugins.loaded.update(self._setup.waveforms)  # a frame names its waveform by text
        trial = coded_trial if points[0].scene.code_rate else uncoded_trial
        return [trial(self._setup, points, frame) for frame in frames]
