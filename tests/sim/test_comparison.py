import json

import pytest
from gnuradio.otfs_sbl import dsp
from gnuradio.otfs_sbl.sim.comparison import Comparison
from gnuradio.otfs_sbl.sim.rows import bits_a_symbol, setting

from support import AIR, otfs_json


def asked_for(loses):
    """The rows of a comparison in which `loses` says what share of frames a scene loses."""

    def measure(points, frames, _):
        (scene,) = (point.scene for point in points)
        per = loses(scene)
        goodput = (1 - per) * bits_a_symbol(scene.config, scene.code_rate)
        figures = {"per": per, "per_low": per, "per_high": per, "goodput": goodput}
        return [figures | {"snr_db": scene.snr_db, "scene": scene}]

    return Comparison(
        AIR, dsp.ChannelModel("eva"), 20, 100, (0.25, 0.5, 1, 1.5, 2), "best", 0
    ).rows(measure)


def test_every_contender_gets_the_same_means_and_its_best_mode():
    def loses(scene):
        too_narrow = (scene.config.subcarriers or 0) * scene.channel.speed > 64_000
        return float(too_narrow or scene.config.constellation == "64qam")

    rows = asked_for(loses)
    for row in rows:
        config = row["scene"].config
        assert (
            config.sample_rate == pytest.approx(AIR.sample_rate) and config.pilot_db == AIR.pilot_db
        )
        assert config.max_speed >= row["scene"].channel.speed
        assert config.frame_seconds == pytest.approx(AIR.frame_seconds, rel=0.02)
    best = [row["scene"] for row in rows if (row["part"], row["contender"]) == ("goodput", "OFDM")]
    assert {(it.config.constellation, it.code_rate) for it in best} == {("16qam", "3/4")}
    assert [it.config.subcarriers for it in best] == [512, 256, 128, 64, 64]


def test_compare_draws_its_figure(tmp_path):
    options = "--preset", "air-short", "--channel", "epa", "--speed", 30, "--snr", 40
    found = otfs_json(
        "compare", tmp_path, *options, "--quick", "--frames", 1, "--effort", "live", "--workers", 1
    )
    assert found == json.loads((tmp_path / "numbers.json").read_text())
    assert {setting(row, "waveform") for row in found["goodput"]} == {"rcp", "ofdm"}
    assert len(found["needed_snr"]) == 9 and all(row["goodput"] > 2 for row in found["goodput"])
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
