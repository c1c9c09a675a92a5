"""The loop's limits are those of docs/receiver.md."""

import math

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp
from gnuradio.otfs_sbl.dsp.observation import Observation
from gnuradio.otfs_sbl.link.air.plan import plan_of
from gnuradio.otfs_sbl.link.reception.effort import limits_of, solver_steps_of


def seen_through(paths_a_delay, preset="air", **changes):
    config = plan_of(dsp.FrameConfig.preset(preset, **changes)).config
    delays = np.repeat(np.arange(config.l_max + 1), paths_a_delay)
    channel = dsp.Channel(np.ones(len(delays)), delays, np.zeros(len(delays)), 0.1)
    return Observation(np.ones((1, *config.shape), np.complex64), [channel], config.layout)


@pytest.mark.parametrize(
    ("preset", "steps"), [("air", [7, 6, 3, 3, 2]), ("air2", [7, 6, 5, 5, 4]), ("hf", [24] * 5)]
)
def test_steps_by_the_constellation(preset, steps):
    seen = seen_through(1, preset)
    assert [limits_of("live", bits, seen).steps for bits in (1, 2, 4, 6, 8)] == steps
    assert limits_of("best", 2, seen).steps == 100
    assert limits_of("best", 2, seen).gives_up == (preset != "hf")


@pytest.mark.parametrize(
    ("paths", "bits", "changes", "spent"),
    [
        (20, 6, {}, 1),
        (50, 6, {}, 2),
        (50, 2, {}, 1),
        (50, 6, {"pilot": "superimposed"}, 1),
        (50, 6, {"waveform": "zak(pulse=gaussian,doppler_roll_off=0)"}, 1),
        (50, 6, {"preset": "air2"}, 1),
    ],
)
def test_a_diffuse_channel_leaves_fewer(paths, bits, changes, spent):
    sparse, diffuse = (limits_of("live", bits, seen_through(it, **changes)) for it in (1, paths))
    assert sparse.steps - diffuse.steps == spent


def test_only_a_live_radio_bounds_the_exact_equaliser():
    radio, audio = map(dsp.FrameConfig.preset, ("air", "hf"))
    assert solver_steps_of("live", radio) < math.inf
    assert solver_steps_of("best", radio) == solver_steps_of("live", audio) == math.inf
