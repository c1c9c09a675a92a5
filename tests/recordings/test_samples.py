"""What the samples themselves say of their format, and of the converter's full scale."""

import numpy as np
import pytest
from gnuradio.otfs_sbl.dsp.arrays import complex_noise

from support import full_frames
from support.recordings import load

RNG = np.random.default_rng(0)
BURST = full_frames(1, RNG)[1][0][:16384]
NOISE = complex_noise(RNG, len(BURST))
TYPES = {"ci8": "i1", "cu8": "u1", "ci16_le": "<i2", "ci16_be": ">i2", "cf32_le": "<f4"}
TYPES |= {"cu16_le": "<u2", "ci32_le": "<i4", "cf64_le": "<f8"}
SIGNALS = {
    "loud": BURST + 0.01 * NOISE,
    "weak": 0.1 * BURST + 0.01 * NOISE + 0.02,
    "noise": 0.03 * NOISE,
    "after silence": np.append(np.zeros(200_000), 0.5 * BURST),
}
ODD_SIGNALS = {
    **{f"overdriven {gain}": gain * BURST for gain in (3, 10, 50, 1000)},
    "under one step": 0.003 * NOISE,
    "tone": 0.99 * np.exp(0.3j * np.arange(len(BURST))),
    "tone at a quarter": 0.5 * 1j ** np.arange(len(BURST)) + 0.003 * NOISE,
    "dc": 0.6 + 0.6j + 0.01 * NOISE,
    "dead q": BURST.real + 0j,
    "of 8 bits": np.round(BURST * 128) / 128,
    "of 12 bits": np.round(BURST * 2048) / 2048,
    "impulses": 0.01 * NOISE + 0.9 * (RNG.random(len(BURST)) < 0.01),
}


def written(path, samples, datatype):
    kind, parts = np.dtype(TYPES[datatype]), np.asarray(samples, complex).view(float)
    if kind.kind != "f":
        half = 2 ** (8 * kind.itemsize - 1)
        parts = np.round(parts * half).clip(-half, half - 1) + half * (kind.kind == "u")
    parts.astype(kind).tofile(path)
    return path


def advice(path, datatype):
    return load(path, datatype, 1e6)[1].metadata.format_advice


@pytest.mark.parametrize("truth", TYPES)
def test_a_wrong_format_is_named_and_the_right_one_is_not(tmp_path, truth):
    for name, samples in (SIGNALS | ODD_SIGNALS).items():
        path = written(tmp_path / "a.iq", samples, truth)
        assert advice(path, truth) is None, name
        for stated in {"ci8", "cu8", "ci16_le", "cf32_le"} - {truth} if name in SIGNALS else ():
            assert str(advice(path, stated)).endswith(f"--format {truth}"), (name, stated)


def counts(samples, bits):
    half = 2 ** (bits - 1)
    return np.round(np.asarray(samples, complex).view(float) * half).clip(-half, half - 1)


@pytest.mark.parametrize(
    ("bits", "datatype"), [(8, "ci16_le"), (12, "ci16_le"), (24, "ci32_le"), (12, "cf32_le")]
)
def test_a_narrow_converter_is_stated_or_found_by_its_clipping(tmp_path, bits, datatype):
    path, kind = tmp_path / "a.iq", TYPES[datatype]
    counts(BURST, bits).astype(kind).tofile(path)
    assert abs(load(path, datatype, 1e6, None, bits)[0] - BURST).max() < 2 / 2**bits + 1e-7
    for unclipped in (BURST, (1 - 2 / 2**bits) * np.exp(0.3j * np.arange(9000))):
        counts(unclipped, bits).astype(kind).tofile(path)
        assert load(path, datatype, 1e6)[1].warnings == []
    counts(3 * BURST, bits).astype(kind).tofile(path)
    samples, recording = load(path, datatype, 1e6)
    assert samples.real.min() * recording.meter_gain == -1
    assert [f"--bits {bits}" in it for it in recording.warnings] == [True]


@pytest.mark.parametrize(
    ("datatype", "bits", "cause"), [("ci8", 12, "2 to 8"), ("cu8", 6, "signed")]
)
def test_bits_that_cannot_be_are_refused(tmp_path, datatype, bits, cause):
    with pytest.raises(ValueError, match=cause):
        load(written(tmp_path / "a.iq", BURST, datatype), datatype, 1e6, None, bits)
