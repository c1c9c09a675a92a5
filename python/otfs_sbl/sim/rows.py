"""A point's results as one row, which says all that made it."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..dsp.arrays import Array, decibels, power
from ..dsp.checks import check_snr
from ..dsp.config_file import config_fields
from ..dsp.frame import FrameConfig
from ..dsp.layout import map_bits
from ..dsp.modulation import modulate_frame
from ..dsp.options import options_of
from ..dsp.sparse.settings import SolverSettings
from ..link.options import check_antennas
from ..link.transmitter import Transmitter
from .points import ChannelLabel, Point, Scene
from .totals import Totals

Row = dict[str, Any]

_CHANNEL_KEYS = [field.name for field in dataclasses.fields(ChannelLabel)]
FRAME_SETTINGS = [field.name for field in dataclasses.fields(FrameConfig)]
SETTINGS = (
    "estimator",
    "detector",
    "code_rate",
    "effort",
    "feedback",
    "earlier",
    "antennas",
    *_CHANNEL_KEYS,
    *FRAME_SETTINGS,
    "snr_db",
)
PARAMETERS = "estimator_parameters", "detector_parameters"
_PEAK_SAMPLES = 2**19  # the 99.9th percentile is then good to about 0.05 dB


def row_of(point: Point, totals: Totals, conditions: Mapping[str, Any]) -> Row:
    scene = point.scene
    figures = totals.figures(coded=scene.code_rate is not None)
    own = json.loads(point.estimator_parameters)
    per, carried = figures["per"], bits_a_symbol(scene.config, scene.code_rate)
    return {
        "estimator": point.estimator,
        "detector": point.detector,
        "snr_db": scene.snr_db,
        "code_rate": scene.code_rate,
        **figures,
        "goodput": None if per is None else (1 - per) * carried,
        "papr_db": papr_db(scene.config, None),
        "air_papr_db": papr_db(scene.config, scene.code_rate) if scene.code_rate else None,
        "waveform": scene.config.waveform,
        "antennas": scene.antennas,
        "effort": point.effort,
        **vars(scene.channel),
        **conditions,
        **{name: own[name] for name in own.keys() & options_of(SolverSettings).keys()},
        "feedback": point.feedback,
        "earlier": point.earlier,
        "estimator_parameters": own,
        "detector_parameters": json.loads(point.detector_parameters),
        "frame": config_fields(scene.config),
    }


def point_of(row: Row, config: FrameConfig) -> Point:
    for key in ("estimator", "detector", "channel"):  # any other text may be a user's label
        if not (isinstance(row[key], str) and row[key]):
            raise ValueError(f"a row's {key} is {row[key]!r}, which is no name")
    channel = ChannelLabel(*(row[key] for key in _CHANNEL_KEYS))
    antennas, snr_db = check_antennas(row["antennas"]), check_snr(row["snr_db"])
    scene = Scene(config, row["code_rate"], channel, antennas, snr_db)
    of_estimator, of_detector = (json.dumps(row[key], sort_keys=True) for key in PARAMETERS)
    return Point(
        scene,
        row["estimator"],
        row["detector"],
        row["effort"],
        row["feedback"],
        of_estimator,
        of_detector,
        bool(row["earlier"]),
    )


def setting(row: Row, name: str) -> Any:
    """One of `SETTINGS`."""
    return row[name] if name in row else row["frame"].get(name, getattr(FrameConfig, name))


def varying_settings(rows: Sequence[Row]) -> list[str]:
    """Without the channel's switches where its name already tells them."""
    varying = [name for name in SETTINGS if len({setting(row, name) for row in rows}) > 1]
    implied = [name for name in _CHANNEL_KEYS[3:] if follows_from(rows, name, "channel")]
    return [name for name in varying if name not in implied]


def follows_from(rows: Sequence[Row], name: str, cause: str) -> bool:
    pairs = {(setting(row, cause), setting(row, name)) for row in rows}
    return len(pairs) == len(dict(pairs))


@lru_cache(maxsize=256)
def bits_a_symbol(config: FrameConfig, code_rate: str | None) -> float:
    """The goodput with no loss, in bit/s over the symbol rate in Hz."""
    if code_rate is None:
        return config.data_bits / config.frame_length
    return Transmitter(config, code_rate).payload_rate / config.sample_rate


def relative_powers(config: FrameConfig, code_rate: str | None) -> Array:
    """Each sample's power over the mean, in frames of random data.

    With a code rate they are the bursts on the air, after the pulse shaping.
    """
    rng, frames = np.random.default_rng(0), range(-(-_PEAK_SAMPLES // config.frame_length))
    if code_rate is None:
        bits = (rng.integers(0, 2, config.data_bits, np.uint8) for _ in frames)
        sent = [modulate_frame(map_bits(frame, config), config) for frame in bits]
    else:
        transmitter = Transmitter(config, code_rate)
        sent = list(transmitter.bursts(rng.bytes(transmitter.full_packet) for _ in frames))
    powers = power(np.concatenate(sent))
    return powers / powers.mean()


@lru_cache(maxsize=4096)
def papr_db(config: FrameConfig, code_rate: str | None) -> float:
    return decibels(float(np.percentile(relative_powers(config, code_rate), 99.9)))
