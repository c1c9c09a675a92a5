"""SigMF metadata: what we write, and what we take from anyone's."""

from dataclasses import dataclass, field
from typing import Any

from .._optional import require
from ..dsp.checks import check_number, check_whole
from ..dsp.config_file import config_from_document, config_to_document
from ..dsp.frame import FrameConfig
from ..link.air.burst_format import burst_format_of
from ..link.air.header import AIR_FORMAT
from .sample_formats import SampleFormat

_CONFIG_KEY, _AIR_FORMAT_KEY = "otfs_sbl:config", "otfs_sbl:air_format"
_EXTENSION = {"name": "otfs_sbl", "version": "1.0.0", "optional": True}
_LARGEST = 2**62


@dataclass
class Metadata:
    """`headers` maps a sample's index to the bytes that stand before it and are not samples."""

    format: SampleFormat
    sample_rate: float | None = None
    frequency: float | None = None
    config: FrameConfig | None = None
    least_samples: int = 0
    headers: dict[int, int] = field(default_factory=dict)
    trailing_bytes: int = 0


def describe_recording(config: FrameConfig, samples: int, frequency: float | None) -> Any:
    sigmf = require("sigmf", "SigMF recordings")
    meta = sigmf.SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:sample_rate": burst_format_of(config).sample_rate,
            "core:recorder": "gr-otfs_sbl",
            "core:extensions": [_EXTENSION],
            _AIR_FORMAT_KEY: AIR_FORMAT,
            _CONFIG_KEY: config_to_document(config),
        }
    )
    meta.add_capture(0, {"core:frequency": frequency} if frequency else {})
    if samples:
        meta.add_annotation(0, samples, {"core:label": "OTFS"})
    meta.validate()
    return meta.ordered_metadata()


def parse_metadata(document: dict[str, Any], name: str, sample_format: str | None) -> Metadata:
    """Other tools bend the schema, so only the fields that matter here are held to it."""
    sigmf = require("sigmf", "SigMF recordings")
    sections = {key: document.get(key) or [] for key in ("captures", "annotations")}
    if not isinstance(document.get("global"), dict) or not all(
        isinstance(section, list) and all(isinstance(entry, dict) for entry in section)
        for section in sections.values()
    ):
        raise ValueError(
            f'{name} is not SigMF: it needs a "global" object, '
            'and "captures" and "annotations" that are lists of objects'
        )
    try:
        return _parse(sigmf.SigMFFile({"global": document["global"], **sections}), sample_format)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _parse(meta: Any, sample_format: str | None) -> Metadata:
    value = meta.get_global_field
    if not (sample_format or value("core:datatype")):
        raise ValueError("core:datatype is missing: add it, or give --format")
    found = Metadata(SampleFormat.named(sample_format or value("core:datatype")))
    if _number(value("core:num_channels", 1)) not in (1, None):
        raise ValueError(
            f"core:num_channels is {value('core:num_channels')!r}: "
            "save one channel in a recording of its own"
        )
    if _number(value(_AIR_FORMAT_KEY, AIR_FORMAT)) != AIR_FORMAT:
        raise ValueError(
            f"the air format is {value(_AIR_FORMAT_KEY)!r}, and this release reads the number "
            f"{AIR_FORMAT}: upgrade gr-otfs_sbl"
        )
    if rate := value("core:sample_rate"):
        found.sample_rate = check_number("core:sample_rate", _number(rate), 1e-3, 1e12)
    if value(_CONFIG_KEY) is not None:
        found.config = config_from_document(value(_CONFIG_KEY), _CONFIG_KEY)

    fields = meta.get_global_info()
    offset = _count(fields, "core:offset")
    found.trailing_bytes = _count(fields, "core:trailing_bytes")
    for capture in meta.get_captures():
        if isinstance(tuned := capture.get("core:frequency"), int | float) and 0 < tuned <= 1e12:
            found.frequency = found.frequency or tuned
        if header := _count(capture, "core:header_bytes"):
            found.headers[max(_count(capture, "core:sample_start") - offset, 0)] = header
    for note in meta.get_annotations():
        start, count = note.get("core:sample_start"), note.get("core:sample_count")
        if isinstance(start, int) and isinstance(count, int):
            found.least_samples = max(found.least_samples, start + count - offset)
    return found


def _count(fields: dict[str, Any], key: str) -> int:
    return check_whole(key, _number(fields.get(key) or 0), 0, _LARGEST)


def _number(value: object) -> object:
    """Some tools put numbers in quotes."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
