import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, sim
from gnuradio.otfs_sbl.sim.figures.canvas import new_figure
from gnuradio.otfs_sbl.sim.figures.plots import draw_error_rate, draw_nmse

from support import SHORT


def lines(draw, x="snr_db", **settings):
    sweep = sim.Sweep(**{"snr_db": 0, "configs": SHORT, "frames": 1} | settings)
    draw(axes := new_figure(4, 3).add_subplot(), sim.run_sweep(sweep, workers=1), x)
    return {line.get_label().split(",")[0]: line for line in axes.lines}


def test_a_method_has_the_same_colour_in_every_figure():
    first = lines(draw_nmse, estimators=["omp", "sbl", "ifsbl-t"])
    second = lines(draw_error_rate, estimators=["perfect", "ifsbl-t", "omp"])
    assert all(first[name].get_color() == second[name].get_color() for name in ("omp", "ifsbl-t"))
    assert len({first[name].get_color() for name in ("omp", "sbl", "ifsbl-t")}) == 3


def test_curves_run_over_any_setting():
    channels = [dsp.ChannelModel("tdl-a", delay_spread=spread) for spread in (3e-7, 1e-7)]
    (line,) = lines(draw_nmse, "delay_spread", channel=channels).values()
    assert np.array(line.get_xdata()) == pytest.approx([100, 300])
