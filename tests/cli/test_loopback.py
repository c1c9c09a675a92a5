import pytest

from support import PAPER, ROOT, otfs, otfs_json


def loop(folder, content, *options, status=0):
    (folder / "in").write_bytes(content)
    return otfs_json("loopback", folder / "in", folder / "out", *options, status=status)


@pytest.mark.parametrize("size", [0, 1, PAPER.data_bits // 8 + 1])
def test_files_come_back_over_awgn(tmp_path, size, rng):
    content = rng.bytes(size)
    report = loop(tmp_path, content, "--channel", "awgn", "--snr", 22)
    assert (report["bits"], report["bit_errors"]) == (8 * size, 0)
    assert report["signal_seconds"] == pytest.approx(
        -(-8 * size // PAPER.data_bits) * PAPER.frame_seconds
    )
    assert (tmp_path / "out").read_bytes() == content


@pytest.mark.parametrize(
    "content", [(ROOT / "LICENSE").read_bytes() * 3, bytes(100_000)], ids=["text", "zeros"]
)
def test_100_kb_cross_the_papers_channel(tmp_path, content):
    report = loop(
        tmp_path, content, "--channel", "eva-paper", "--snr", 22, "--normalize", "--seed", 1
    )
    assert report["bit_errors"] == 0 and (tmp_path / "out").read_bytes() == content


def test_wrong_bits_are_counted_and_exit_1(tmp_path):
    report = loop(tmp_path, bytes(5000), "--snr", 2, status=1)
    assert (
        report["bit_errors"]
        == int.from_bytes((tmp_path / "out").read_bytes(), "big").bit_count()
        > 0
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing", "out"], "No such file"),
        (["in", "in"], "would destroy"),
        (["in", "no/out"], "does not exist"),
        (["in", "out", "--snr", "nan"], "a level in dB"),
        (["in", "out", "--l-max", 80], "l_max <= 63"),
        (["in", "out", "--estimator", "broken.py:estimate"], "ZeroDivisionError"),
    ],
)
def test_bad_input_exits_2_and_loses_nothing(tmp_path, arguments, cause):
    files = {"in": "sent", "out": "precious", "broken.py": "def estimate(*_): 1 / 0"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert cause in otfs("loopback", *arguments, status=2, cwd=tmp_path).stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_a_full_disk_is_an_error(tmp_path):
    (tmp_path / "in").write_bytes(bytes(100))
    assert "disk full" in otfs("loopback", tmp_path / "in", "/dev/full", status=2).stderr
