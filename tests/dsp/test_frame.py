import json

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp

from support import PAPER, ROOT


def test_paper_preset_has_the_papers_figures():
    assert PAPER.data_symbols == 128 * 128 - 75 * 41
    assert PAPER.sample_rate == 1.92e6
    assert PAPER.frame_seconds == pytest.approx(8.54e-3, abs=1e-5)
    assert PAPER.doppler_bins(500) == pytest.approx(15.8, abs=0.02)
    assert 10 * np.log10(PAPER.pilot_energy) == pytest.approx(34.9, abs=0.05)


@pytest.mark.parametrize(
    ("bad", "advice", "good"),
    [
        ({"m": 40}, "m >= 41", {"m": 41}),
        ({"n": 64}, "n >= 75", {"n": 75}),
        ({"n": 64}, "k_max <= 13", {"n": 64, "k_max": 13}),
        ({"n": 32, "guard": "full"}, "n >= 33", {"n": 33, "guard": "full"}),
        ({"prefix": 19}, "from 20", {"prefix": 20}),
        ({"m": 4096, "n": 2048}, "n <= 1024", {"m": 4096, "n": 1024}),
        ({"constellation": "16-qam"}, "16qam", {"constellation": "16qam"}),
        ({"m": 127.5}, "whole number", {"m": 127.0}),
        ({"spacing": float("nan")}, "a number from", {"spacing": 1}),
        ({"lmax": 3}, "l_max", {"l_max": 3}),
    ],
)
def test_refusal_names_a_value_that_works(bad, advice, good):
    with pytest.raises(ValueError, match=advice):
        PAPER.replace(**bad)
    assert PAPER.replace(**good).data_symbols > 0


@pytest.mark.parametrize("changes", [{}, {"guard": "full"}, {"pilot_rows": 4, "pilot_columns": 3}])
def test_pilot_carries_the_energy_that_the_guard_frees(changes):
    config = PAPER.replace(**changes)
    grid = dsp.build_grid(np.ones(config.data_symbols), config)
    assert np.mean(abs(grid) ** 2) == pytest.approx(1, rel=1e-5)
    assert (
        np.count_nonzero(grid[~dsp.data_mask(config)]) == config.pilot_rows * config.pilot_columns
    )


@pytest.mark.parametrize("name", ["bpsk", "4qam", "16qam", "64qam"])
def test_constellations_are_gray_and_of_unit_energy(name):
    config = PAPER.replace(constellation=name)
    width = config.data_bits // config.data_symbols
    bits = np.arange(2**width)[:, None] >> np.arange(width) & 1
    points = dsp.map_bits(bits.ravel(), config)
    distances = abs(points[:, None] - points) + 9 * np.eye(len(points))
    first, second = np.nonzero(distances < 1.01 * distances.min())
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    assert np.all((bits[first] != bits[second]).sum(axis=1) == 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_saved_configuration_comes_back(tmp_path, encoding):
    config, path = PAPER.replace(m=100, pilot_db=30, guard="full"), tmp_path / "frame.json"
    dsp.save_config(config, path)
    path.write_text(path.read_text(), encoding)
    assert dsp.load_config(path) == config


def test_stored_configuration_of_version_1_opens():
    stored = dsp.load_config(ROOT / "tests/data/frame-version-1.json")
    assert stored == dsp.FrameConfig.preset("air-short", constellation="16qam")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade"),
        ({"format": "other"}, "not an otfs-sbl-frame"),
        ({"frame": {"mm": 3}}, "unknown frame setting"),
        ({"frame": {"m": "64"}}, "whole number"),
        ({"frame": []}, "must be an object"),
        ({"m": 64}, "unknown key"),
    ],
)
def test_bad_configuration_file_names_the_cause(tmp_path, change, cause):
    path = tmp_path / "frame.json"
    path.write_text(json.dumps({"format": "otfs-sbl-frame", "version": 1} | change))
    with pytest.raises(ValueError, match=cause):
        dsp.load_config(path)
