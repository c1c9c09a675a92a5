"""Each frame's estimated paths as CSV, for channel sounding."""

import csv
from pathlib import Path

import numpy as np

from .._files import check_writable
from ..dsp.arrays import power
from ..dsp.delay_doppler_map import path_units
from ..dsp.frame import FrameConfig
from .decoding import ReceivedFrame

_FRAME_COLUMNS = ("time", "sequence", "ok", "snr_db", "carrier_offset_hz")
_PATH_COLUMNS = ("delay_us", "doppler_hz", "power_db", "phase_rad")


class PathWriter:
    """Rows are written as they come, since a live reception cannot be made again."""

    def __init__(self, path: Path, config: FrameConfig) -> None:
        check_writable(path)
        self._config, self._file = config, path.open("w", newline="")
        self._writer = csv.writer(self._file)
        self._writer.writerow(_FRAME_COLUMNS + _PATH_COLUMNS)

    def __enter__(self) -> "PathWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add_frame(self, frame: ReceivedFrame) -> None:
        gains = frame.channel.gains
        shared = [f"{frame.time:.7f}", frame.sequence, int(frame.ok), f"{frame.snr_db:.2f}"]
        shared.append(f"{frame.carrier_offset_hz:.1f}")
        levels = 10 * np.log10(power(gains) + 1e-30)
        columns = np.array([*path_units(frame.channel, self._config), levels, np.angle(gains)])
        self._writer.writerows([*shared, *map(float, path)] for path in columns.T.round(4))
