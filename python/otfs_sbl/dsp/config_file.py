"""A frame configuration as versioned JSON."""

import dataclasses
from pathlib import Path
from typing import Any

from .._files import check_format, read_json, write_json
from .checks import check_name
from .frame import FrameConfig

_FORMAT, _VERSION = "otfs-sbl-frame", 1
_OPTIONAL = "waveform", "pilot", "subcarriers"


def config_fields(config: FrameConfig) -> dict[str, Any]:
    """Every setting, but for those that older readers would refuse and do not need."""
    return {
        name: value
        for name, value in dataclasses.asdict(config).items()
        if name not in _OPTIONAL or value != getattr(FrameConfig, name)
    }


def config_to_document(config: FrameConfig) -> dict[str, Any]:
    return {"format": _FORMAT, "version": _VERSION, "frame": config_fields(config)}


def config_from_document(document: object, name: object) -> FrameConfig:
    if not isinstance(document, dict):
        raise ValueError(f"{name} must be a JSON object")
    check_format(document, _FORMAT, _VERSION, name)
    try:
        for key in document:
            check_name("key", key, ("format", "version", "preset", "frame"))
        if not isinstance(changes := document.get("frame", {}), dict):
            raise ValueError('"frame" must be an object, such as {"m": 64}')
        return FrameConfig.preset(document.get("preset", "paper")).replace(**changes)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name}: {error}") from None


def save_config(config: FrameConfig, path: str | Path) -> None:
    write_json(Path(path), config_to_document(config))


def load_config(path: str | Path) -> FrameConfig:
    with open(path, "rb") as file:
        return config_from_document(read_json(file, path), path)
