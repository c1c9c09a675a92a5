"""The densest mode through GNU Radio's own fading model. OTFS_SBL_FADED_FRAMES makes it longer."""

import os

import numpy as np
from gnuradio import blocks, channels, gr
from gnuradio.otfs_sbl import link
from gnuradio.otfs_sbl.dsp.arrays import complex_noise

from support import AIR, full_frames

FRAMES = int(os.environ.get("OTFS_SBL_FADED_FRAMES", 8))
EVA_NS = 0, 30, 150, 310, 370, 710, 1090, 1730, 2510
EVA_DB = 0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9


def test_64qam_has_no_floor_in_gnu_radios_fading(rng, tmp_path):
    packets, bursts = full_frames(FRAMES, rng, AIR.replace(constellation="64qam"), "3/4")
    np.concatenate([*bursts, np.zeros(200, "c8")]).tofile(tmp_path / "sent")
    powers = 10 ** (np.array(EVA_DB) / 10)
    delays, magnitudes = np.array(EVA_NS) * 3.84e-3 + 8, np.sqrt(powers / powers.sum())
    graph = gr.top_block()
    graph.connect(
        blocks.file_source(gr.sizeof_gr_complex, str(tmp_path / "sent")),
        channels.selective_fading_model(8, 1852 / 3.84e6, False, 0, 1, delays, magnitudes, 26),
        sink := blocks.file_sink(gr.sizeof_gr_complex, str(tmp_path / "faded")),
    )
    graph.run()
    sink.close()
    samples = np.fromfile(tmp_path / "faded", "c8")
    samples += complex_noise(rng, len(samples), 2 * np.mean(abs(samples) ** 2) / 10**3)
    for effort in ("live", "best"):
        found = [it for frame in link.receive(samples, effort=effort) for it in frame.packets]
        print(f"{effort}: {len(found)} of {len(packets)} frames")
        assert len(found) >= 0.99 * len(packets) and set(found) <= set(packets)
