"""SigMF metadata: what we write, and what we take from anyone's.

It is plain JSON, and needs no package that Debian lacks. The tests hold it to the sigmf library.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ..dsp.checks import check_whole
from ..dsp.config_file import config_from_document, config_to_document
from .metadata import MAX_CHANNELS, Capture, Metadata, check_rate, stated_hertz
from .sample_formats import CF32, SampleFormat

_VERSION = "1.2.0"
_CONFIG_KEY, _AIR_FORMAT_KEY = "otfs_sbl:config", "otfs_sbl:air_format"
_EXTENSION = {"name": "otfs_sbl", "version": "1.0.0", "optional": True}
_LARGEST = 2**62
_DATETIME = re.compile(
    r"(.+?\d\d:\d\d(?::\d\d)?)(?:[.,](\d+))? ?(?:Z|UTC|([-+]\d\d):?(\d\d)?)?", re.IGNORECASE
)


@dataclass
class Dataset:
    """What a meta file says about its data file. `headers` are as in `raw.Extent`."""

    metadata: Metadata
    headers: dict[int, int]
    trailing_bytes: int
    sha512: str | None


def describe_recording(metadata: Metadata, samples: int) -> dict[str, Any]:
    assert metadata.config
    centre = {"core:frequency": metadata.frequency} if metadata.frequency else {}
    note = {"core:sample_start": 0, "core:sample_count": samples, "core:label": "OTFS"}
    return {
        "global": {
            "core:datatype": str(metadata.format or CF32),
            "core:sample_rate": metadata.sample_rate,
            "core:num_channels": metadata.channels or 1,
            "core:version": _VERSION,
            "core:recorder": "gr-otfs_sbl",
            "core:extensions": [_EXTENSION],
            _AIR_FORMAT_KEY: metadata.air_format,
            _CONFIG_KEY: config_to_document(metadata.config),
        },
        "captures": [{"core:sample_start": 0, **centre}],
        "annotations": [note] if samples else [],
    }


def dataset_name(document: dict[str, Any]) -> object:
    fields = document.get("global")
    return fields.get("core:dataset") if isinstance(fields, dict) else None


def parse_meta(document: dict[str, Any], name: str, sample_format: SampleFormat | None) -> Dataset:
    """Other tools bend the schema, so only the fields that matter here are held to it."""
    sections = [document.get(key) or [] for key in ("captures", "annotations")]
    if not isinstance(document.get("global"), dict) or not all(
        isinstance(section, list) and all(isinstance(entry, dict) for entry in section)
        for section in sections
    ):
        raise ValueError(
            f'{name} is not SigMF: it needs a "global" object, '
            'and "captures" and "annotations" that are lists of objects'
        )
    fields, (captures, notes) = document["global"], sections
    try:
        metadata, offset = _parse_global(fields, sample_format), _count(fields, "core:offset")
        headers = {
            max(_count(capture, "core:sample_start") - offset, 0): size
            for capture in captures
            if (size := _count(capture, "core:header_bytes"))
        }
        trailing = _count(fields, "core:trailing_bytes")
        metadata.take_captures(_parse_captures(captures, offset, metadata.sample_rate))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    dates = [it["core:datetime"] for it in captures if it.get("core:datetime")]
    if len(captures) > 1 and (unread := [it for it in dates if _seconds(it) is None]):
        metadata.warnings.append(
            f"{name}: core:datetime {str(unread[0])[:40]!r} is not like 2024-01-31T12:00:00Z, "
            "so the frames' times may leave out the gaps between captures"
        )
    for note in notes:
        start, count = note.get("core:sample_start"), note.get("core:sample_count")
        if isinstance(start, int) and isinstance(count, int):
            metadata.least_samples = max(metadata.least_samples, start + count - offset)
    digest = str(fields.get("core:sha512") or "").strip().lower()
    return Dataset(metadata, headers, trailing, digest or None)


def _parse_global(fields: dict[str, Any], sample_format: SampleFormat | None) -> Metadata:
    if not (sample_format or fields.get("core:datatype")):
        raise ValueError("core:datatype is missing: add it, or give --format")
    datatype, channels = fields.get("core:datatype"), _number(fields.get("core:num_channels"))
    if channels == 2 and re.match(r"r[fiu]\d", plain := str(datatype).strip().lower()):
        datatype, channels = f"c{plain[1:]}", 1  # I and Q, as sigmf_convert describes a WAV file
    found = Metadata(sample_format or SampleFormat.named(datatype))
    with suppress(ValueError):  # --format is also for a datatype that cannot be read
        if (stated := SampleFormat.named(datatype)) != found.format:
            found.overruled["format"] = str(stated)
    assert found.format
    if found.format.part.kind != "u" and not found.overruled:
        with suppress(ValueError):  # they are those of SDRangel's build, and may not fit the file
            bits = _number(fields.get("sdrangel:rx_bits"))
            found.bits = check_whole("sdrangel:rx_bits", bits, 2, found.format.bits)
    found.channels = check_whole(
        "core:num_channels", 1 if channels is None else channels, 1, MAX_CHANNELS
    )
    if rate := fields.get("core:sample_rate"):
        found.sample_rate = check_rate("core:sample_rate", _number(rate))
    if fields.get(_CONFIG_KEY) is not None:
        found.config = config_from_document(fields[_CONFIG_KEY], _CONFIG_KEY)
    found.air_format = _number(fields.get(_AIR_FORMAT_KEY))
    return found


def _parse_captures(
    captures: list[dict[str, Any]], offset: int, rate: float | None
) -> list[Capture]:
    """core:global_index counts the samples that were lost too, and is finer than a date."""
    own_rates = [stated_hertz(_number(it.get("sdrangel:sample_rate"))) for it in captures]
    times = [_seconds(it.get("core:datetime")) for it in captures]
    indices = [_number(it.get("core:global_index")) for it in captures]
    if rate and set(own_rates) <= {None, rate} and any(it is not None for it in indices[1:]):
        indices[0] = indices[0] or _count(captures[0], "core:sample_start")
        times = [
            it / rate if isinstance(it, int | float) and 0 <= it <= _LARGEST else None
            for it in indices
        ]
    return [
        Capture(
            max(_count(capture, "core:sample_start") - offset, 0),
            own_rate,
            stated_hertz(_number(capture.get("core:frequency"))),
            time,
        )
        for capture, own_rate, time in zip(captures, own_rates, times, strict=True)
    ]


def _seconds(stated: object) -> float | None:
    """Of an ISO 8601 time. Python 3.10 reads only some of its zones and fractions."""
    if not (found := _DATETIME.fullmatch(str(stated).strip())):
        return None
    try:
        whole = datetime.fromisoformat(f"{found[1]}{found[3] or '+00'}:{found[4] or '00'}")
        return whole.timestamp() + float(f"0.{found[2] or 0}")
    except ValueError:
        return None


def _count(fields: dict[str, Any], key: str) -> int:
    return check_whole(key, _number(fields.get(key) or 0), 0, _LARGEST)


def _number(value: object) -> object:
    """Some tools put numbers in quotes."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
