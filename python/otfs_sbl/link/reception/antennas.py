"""An antenna is a leading axis of the samples."""

from ...dsp.checks import check_whole

MAX_ANTENNAS = 4


def check_antennas(antennas: object) -> int:
    return check_whole("the number of antennas", antennas, 1, MAX_ANTENNAS)
