"""Lets GRC show the command line's errors before a flowgraph runs.

Each definition asserts `check`. GRC would show only the text of an assertion that fails, so the
message is handed to the block that asked. No block is made, and no radio opened.
"""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..channels.fading import ChannelModel
from ..channels.impairments import Impairments
from ..channels.targets import checked_swing, checked_targets
from ..dsp import plugins
from ..dsp.audio import to_audio
from ..dsp.checks import check_name, check_seed, check_snr
from ..dsp.detectors import ChosenDetector
from ..dsp.estimators import find_estimator
from ..dsp.frame import FrameConfig, checked_config
from ..dsp.options import options_of
from ..dsp.sparse.settings import SolverSettings
from ..dsp.waveforms import waveform_class
from ..link.air.burst_format import burst_format_of
from ..link.air.format1 import check_stages, codec_of
from ..link.air.plan import plan_of
from ..link.network.duplex.modes import modes_of
from ..link.options import ANTENNAS, CODE_RATE, EFFORTS, WORKERS, check_feedback
from ..link.transmitter import checked_sender, fit_for_air, largest_packet
from ..sensing.api import coverage_for
from ..sensing.settings import RadarSettings
from .files import check_repeat, file_to_send, file_to_write
from .packet_source import check_queue_bytes
from .radio_tags import checked_rate
from .radios.ptt import ptt_address
from .radios.radio import check_settings, kind_of
from .stages.equalisation import chosen_detector
from .stages.mapping import check_noise_variance

Values = Mapping[str, Any]

# What each block needs of its frame.
_FRAME_CHECKS: dict[str, list[Callable[[FrameConfig], object]]] = {
    "encoder": [check_stages, fit_for_air],
    "transmitter": [fit_for_air],
    "file_transmitter": [fit_for_air],
    "picture_transmitter": [fit_for_air],
    "duplex_link": [fit_for_air],
    "radar_transmitter": [fit_for_air],
    "receiver": [plan_of],
    "radar": [plan_of],
    "scene": [burst_format_of],
    "estimator": [lambda it: it.layout.echoes(it.layout.pilot_grid)],
    "decoder": [codec_of],
    "burst_shaper": [check_stages, burst_format_of],
    "synchroniser": [check_stages, burst_format_of],
    "radio_channel": [burst_format_of],
}
# Parameters that mean the same in every block, and need no other.
_VALUE_CHECKS: dict[str, Callable[[Any], object]] = {
    "estimator": find_estimator,
    "feedback": check_feedback,
    "effort": lambda it: check_name("effort", it, ("auto", *EFFORTS)),
    "workers": lambda it: WORKERS.check("workers", it),
    "antennas": lambda it: ANTENNAS.check("antennas", it),
    "code_rate": lambda it: it == "auto" or CODE_RATE.check("code_rate", it),
    "queue_bytes": check_queue_bytes,
    "repeat": check_repeat,
    "noise_variance": check_noise_variance,
    "snr_db": check_snr,
    "swing": checked_swing,
    "seed": lambda it: it is None or check_seed(it),
}
_PATH_CHECKS: dict[str, Callable[[str], object]] = {
    "file_transmitter": file_to_send,
    "file_collector": file_to_write,
    # GRC checks at every edit, and a photograph is slow to read.
    "picture_transmitter": lambda it: it and file_to_send(it),
}
_PRESETS_OWN: tuple[str, ...] = (
    "pilot",
    "roll_off",
    "air_format",
    "peak_db",
    "default_rate",
    "preamble",
    "preambles",
)
_PRESETS_OWN += ("offset_limit", "clock_limit", "centre", "wave_speed")  # unless one is given
_WITH_A_PRESET = "constellation", "carrier", "waveform", "subcarriers", *_PRESETS_OWN


def check(block: str, values: Values) -> bool:
    try:
        with _in_flowgraph_folder():
            if block in _PATH_CHECKS:
                _PATH_CHECKS[block](values["path"])
            if "config" not in values:
                return True
            config = checked_config(values["config"])
            for check_frame in _FRAME_CHECKS.get(block, ()):
                check_frame(config)
            for name, check_value in _VALUE_CHECKS.items():
                if name in values:
                    check_value(values[name])
            _check_together(block, config, values)
    except (ValueError, OSError) as error:
        if not (asker := _caller_with("asserts")):
            return False
        asker.add_error_message(str(error))
    return True


def _check_together(block: str, config: FrameConfig, values: Values) -> None:
    if block in ("sound_sink", "sound_source", "to_audio", "from_audio"):
        to_audio(config, values["sample_rate"])
        if values.get("ptt"):
            ptt_address(values["ptt"])
    elif "sample_rate" in values:
        checked_rate(values["sample_rate"], config)
    if block in ("radio_sink", "radio_source"):
        kind_of(values["device"])
        check_settings(values["gain"], values["lo_offset"], block == "radio_sink")
    elif block == "estimator":
        find_estimator(values["method"], SolverSettings(**_fields(SolverSettings, values)))
    elif block in ("detector", "receiver"):
        ChosenDetector(
            chosen_detector(values["detector" if block == "receiver" else "method"]), config
        )
    elif block == "duplex_link":
        fixed = (values[name] for name in ("constellation", "code_rate"))
        modes_of(config, *(None if it == "auto" else it for it in fixed))
    elif "code_rate" in values:
        rate = values["code_rate"]
        largest_packet(config, config.default_rate if rate == "auto" else rate)
        checked_sender(values.get("sender"), config)
    elif block == "radar":
        settings = _fields(RadarSettings, values)
        coverage_for(config, values["frequency"], values["antennas"], **settings)
    elif block == "scene":
        checked_targets(values["targets"], config)
        Impairments(**_fields(Impairments, values))
    elif "channel" in values:
        name = values["channel"]
        own = {name: values[name]} if name in ("paths", "taps") else {}
        ChannelModel(name, **_fields(ChannelModel, values), **own).misfit(config)
        Impairments(**_fields(Impairments, values))


def frame_config(values: Values) -> FrameConfig:
    """From the fields that the dialog shows."""
    given = _fields(FrameConfig, values)
    with _in_flowgraph_folder():
        if not waveform_class(given["waveform"]).takes("subcarriers", given["subcarriers"]):
            del given["subcarriers"]  # which is hidden
        for name in _PRESETS_OWN:
            if given.get(name, "") in (None, "auto"):
                del given[name]
        if values["preset"] == "custom":
            return FrameConfig(**given)
        shown = {name: given[name] for name in _WITH_A_PRESET if name in given}
        return FrameConfig.preset(values["preset"], **shown)


def _fields(kind: Any, values: Values) -> dict[str, Any]:
    return {name: values[name] for name in options_of(kind) if name in values.keys() - {"name"}}


def _caller_with(attribute: str) -> Any:
    """An expression gets only the parameters, so GRC's objects are on the stack alone."""
    frame = inspect.currentframe()
    while frame and not hasattr(frame.f_locals.get("self"), attribute):
        frame = frame.f_back
    return frame and frame.f_locals["self"]


@contextmanager
def _in_flowgraph_folder() -> Iterator[None]:
    """GRC runs a flowgraph there, so a plug-in or a file of taps is named from there."""
    plugins.forget_edited()
    flowgraph, before = _caller_with("grc_file_path"), Path.cwd()
    folder = Path(getattr(flowgraph, "grc_file_path", None) or ".").parent
    os.chdir(folder if folder.is_dir() else before)
    try:
        yield
    finally:
        os.chdir(before)
