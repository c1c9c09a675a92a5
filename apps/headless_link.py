#!/usr/bin/env python3
"""The paper's link without a screen: random bytes through a 500 km/h channel."""

import argparse
import random

from gnuradio import blocks, gr, otfs_sbl


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snr", type=float, default=12, help="Es/N0 in dB")
    parser.add_argument("--frames", type=int, default=100)
    options = parser.parse_args()

    config = otfs_sbl.frame_config("paper")
    payload = random.Random(0).randbytes(options.frames * config.data_bits // 8)
    source = blocks.vector_source_b(list(payload))
    link = [
        otfs_sbl.mapper(config),
        otfs_sbl.framer(config),
        otfs_sbl.modulator(config),
        otfs_sbl.dd_channel(config, "eva-paper", options.snr, speed=500, normalize=True),
        otfs_sbl.demodulator(config),
        otfs_sbl.estimator(config),
        otfs_sbl.detector(config),
        otfs_sbl.demapper(config),
    ]
    counter = otfs_sbl.error_counter()

    graph = gr.top_block()
    graph.connect(source, (counter, 0))
    graph.connect(source, *link, (counter, 1))
    graph.run()

    print(config)
    print(f"{counter.bit_errors()} of {counter.bits()} bits wrong: BER {counter.ber():.2e}")
    return 1 if any(block.error for block in link) else 0


if __name__ == "__main__":
    raise SystemExit(main())
