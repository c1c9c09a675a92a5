"""Recordings as other programs write them, made without the code under test."""

import json
import struct

import numpy as np
from gnuradio.otfs_sbl.cli.streams.recorded import link_samples
from gnuradio.otfs_sbl.recordings.reader import open_recording

from . import AIR, packets_in

FORMATS = {
    "cf32_le": lambda parts: parts.astype("<f4"),
    "cf64_be": lambda parts: parts.astype(">f8"),
    "ci32_le": lambda parts: np.round(parts * 2**23).astype("<i4"),
    "ci16_le": lambda parts: np.round(parts * 32767).astype("<i2"),
    "ci16_be": lambda parts: np.round(parts * 2047).astype(">i2"),
    "ci8": lambda parts: np.round(parts * 127).astype("i1"),
    "cu8": lambda parts: np.round(parts * 127 + 127.5).astype("u1"),
}


def stored(samples, datatype):
    return FORMATS.get(datatype, np.asarray)(samples.view("f4")).tobytes()


def write_sigmf(folder, samples, datatype="cf32_le", rate=3.84e6, fields=(), **sections):
    (folder / "a.sigmf-data").write_bytes(stored(samples, datatype))
    described = {"core:datatype": datatype, "core:sample_rate": rate, **dict(fields)}
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": described, **sections}))
    return folder / "a.sigmf-data"


def chunk(kind, content, size=None):
    size = len(content) if size is None else size
    return kind + struct.pack("<I", size) + content + b"\0" * (len(content) % 2)


def wav(*chunks, rate=3_840_000, channels=2):
    """Of 16 bits."""
    described = struct.pack("<HHIIHH", 1, channels, rate, 2 * channels * rate, 2 * channels, 16)
    return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", described) + b"".join(chunks))


def load(path, *flags):
    """The samples as (channels, n), and the recording."""
    with open_recording(str(path), *flags) as recording:
        return np.concatenate(list(recording.chunks()), axis=1), recording


def decode(path, *flags):
    """The packets, and the warnings."""
    with open_recording(str(path), *flags) as recording:
        return packets_in(link_samples(recording, AIR)), " ".join(recording.warnings)
