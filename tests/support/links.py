"""Coded frames through a fading channel."""

import numpy as np
from gnuradio.otfs_sbl import dsp, link
from gnuradio.otfs_sbl.channels.impairments import Impairments, RadioChannel

from . import AIR, full_frames

EVA = dsp.ChannelModel("eva", fixed_powers=True)
JAKES = dsp.ChannelModel("eva", jakes=True, fixed_powers=True)


def faded(count, rng, model, snr_db, name="4qam", rate="1/2", antennas=1, config=AIR):
    packets, bursts = full_frames(count, rng, config.replace(constellation=name), rate)
    channel, received = RadioChannel(config, model, snr_db, Impairments(), rng, antennas), []
    for burst in bursts:
        received.append(channel.process(np.pad(burst, 100)))
        channel.redraw()
    return packets, np.concatenate(received, axis=-1)


def lost(packets, samples, config=AIR, **options):
    found = [it for frame in link.receive(samples, config, **options) for it in frame.packets]
    assert set(found) <= set(packets), "a corrupt packet was delivered"
    return len(packets) - len(found)
