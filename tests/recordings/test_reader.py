import json
import tarfile
import zipfile

import numpy as np
import pytest
from gnuradio.otfs_sbl.recordings.reader import open_recording
from scipy.signal import resample_poly

from support import AIR, full_frames, packets_in

FORMATS = {
    "cf32_le": lambda parts: parts.astype("<f4"),
    "cf64_be": lambda parts: parts.astype(">f8"),
    "ci16_le": lambda parts: np.round(parts * 2047).astype("<i2"),
    "ci16_be": lambda parts: np.round(parts * 32767).astype(">i2"),
    "ci8": lambda parts: np.round(parts * 127).astype("i1"),
    "cu8": lambda parts: np.round(parts * 127 + 127.5).astype("u1"),
}


@pytest.fixture
def signal(rng):
    packets, bursts = full_frames(3, rng)
    return packets, np.concatenate(bursts)


def write(folder, samples, datatype="cf32_le", rate=3.84e6, fields=(), **sections):
    FORMATS.get(datatype, np.asarray)(samples.view("f4")).tofile(folder / "a.sigmf-data")
    described = {"core:datatype": datatype, "core:sample_rate": rate, **dict(fields)}
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": described, **sections}))
    return folder / "a.sigmf-data"


def read(path, *raw):
    with open_recording(str(path), *raw) as recording:
        return packets_in(recording.chunks(AIR)), " ".join(recording.warnings)


@pytest.mark.parametrize("datatype", FORMATS)
def test_sample_formats_as_sigmf_and_raw(tmp_path, signal, datatype):
    data = write(tmp_path, signal[1], datatype)
    assert read(data) == (signal[0], "")
    assert read(data.rename(tmp_path / "raw.bin"), datatype, 3.84e6) == (signal[0], "")


@pytest.mark.parametrize("name", ["a", "a.sigmf-meta", "a.sigmf", "a.sigmf.gz", "a.sigmf.zip"])
def test_every_name_of_a_recording(tmp_path, signal, name):
    pair = [write(tmp_path, signal[1]), tmp_path / "a.sigmf-meta"]
    with (
        tarfile.open(tmp_path / "a.sigmf", "w") as plain,
        tarfile.open(tmp_path / "a.sigmf.gz", "w:gz") as packed,
    ):
        with zipfile.ZipFile(tmp_path / "a.sigmf.zip", "w") as zipped:
            for path in pair:
                for add in (plain.add, packed.add, zipped.write):
                    add(path, f"../b/b{path.suffix}")
    assert read(tmp_path / name)[0] == signal[0]


@pytest.mark.parametrize(("up", "down"), [(8, 15), (5, 8), (25, 24), (125, 48), (125, 24)])
def test_other_sample_rates_are_resampled(tmp_path, signal, up, down):
    samples = resample_poly(signal[1], up, down).astype("c8")
    assert read(write(tmp_path, samples, rate=3.84e6 * up / down))[0] == signal[0]


def test_header_and_trailing_bytes_are_skipped(tmp_path, signal):
    captures = [{"core:sample_start": at, "core:header_bytes": 5} for at in (0, 1000)]
    data = write(tmp_path, signal[1], fields={"core:trailing_bytes": 3}, captures=captures)
    raw = data.read_bytes()
    data.write_bytes(b"first" + raw[:8000] + b"again" + raw[8000:] + b"end")
    assert read(data) == (signal[0], "")


def test_metadata_never_chooses_the_file(tmp_path, signal):
    write(tmp_path, signal[1], fields={"core:dataset": "other.bin"}).rename(tmp_path / "other.bin")
    with pytest.raises(ValueError, match="data file"):
        read(tmp_path / "a.sigmf-meta")


@pytest.mark.parametrize("cut", [3, 80_000])
def test_truncated_recording_gives_what_it_has_and_says_so(tmp_path, signal, cut):
    note = {"core:sample_start": 0, "core:sample_count": len(signal[1])}
    data = write(tmp_path, signal[1], annotations=[note] * (cut > 8))
    data.write_bytes(data.read_bytes()[:-cut])
    packets, warnings = read(data)
    assert packets[:2] == signal[0][:2] and "truncated" in warnings


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"datatype": "rf32_le"}, "real-valued"),
        ({"datatype": "complex"}, "unknown sample format"),
        ({"datatype": None}, "core:datatype is missing"),
        ({"rate": 1e6}, "too low"),
        ({"rate": None}, "give --rate"),
        ({"rate": "fast"}, "core:sample_rate"),
        ({"fields": {"core:num_channels": 2}}, "one channel"),
        ({"fields": {"otfs_sbl:air_format": 2}}, "upgrade"),
        ({"fields": {"otfs_sbl:config": 3}}, "otfs_sbl:config"),
        ({"captures": [1]}, "not SigMF"),
    ],
)
def test_bad_metadata_names_the_cause(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(write(tmp_path, np.ones(10, "c8"), **options))


def test_missing_and_empty_files_name_the_cause(tmp_path):
    data = write(tmp_path, np.ones(0, "c8"))
    (tmp_path / "cut.sigmf").write_bytes(b"half an archive")
    for path, cause in (
        (data, "empty"),
        (tmp_path / "b", "not exist"),
        (tmp_path / "cut.sigmf", "truncated"),
    ):
        with pytest.raises(ValueError, match=cause):
            read(path)
    (tmp_path / "a.sigmf-meta").unlink()
    with pytest.raises(ValueError, match=r"meta file .* is missing"):
        read(data)
