"""Each frame's estimated paths as CSV, for channel sounding."""

import csv
import io
from pathlib import Path
from typing import TextIO

import numpy as np

from ..._files import check_writable, open_named
from ...dsp.arrays import power
from ...dsp.delay_doppler_map import path_units
from ...dsp.frame import FrameConfig
from .decoding import ReceivedFrame

_FRAME_COLUMNS = ("time", "sequence", "ok", "snr_db", "carrier_offset_hz")
_PATH_COLUMNS = ("delay_us", "doppler_hz", "power_db", "phase_rad")


class PathWriter:
    """Rows are written as they come, since a live reception cannot be made again."""

    def __init__(self, path: Path, config: FrameConfig) -> None:
        check_writable(path)
        self._path, self._config = path, config
        self._file: TextIO | None = None

    def __enter__(self) -> "PathWriter":
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._file or not error:
            self._opened().close()

    def _opened(self) -> TextIO:
        """Only now is an older file lost, and not when the reception fails to start."""
        if self._file is None:
            self._file = io.TextIOWrapper(open_named(self._path, "wb"), newline="")
            csv.writer(self._file).writerow(_FRAME_COLUMNS + _PATH_COLUMNS)
        return self._file

    def add_frame(self, frame: ReceivedFrame) -> None:
        gains = frame.channel.gains
        shared = [f"{frame.time:.7f}", frame.sequence, int(frame.ok), f"{frame.snr_db:.2f}"]
        shared.append(f"{frame.carrier_offset_hz:.1f}")
        levels = 10 * np.log10(power(gains) + 1e-30)
        columns = np.array([*path_units(frame.channel, self._config), levels, np.angle(gains)])
        csv.writer(self._opened()).writerows(
            [*shared, *map(float, path)] for path in columns.T.round(4)
        )
