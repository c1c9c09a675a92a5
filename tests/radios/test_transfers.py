"""A file, sent once from one virtual radio to another, arrives whole.

OTFS_SBL_RADIO_RUNS=20 is the long form: every pair, size and heap, that many times.
"""

import itertools
import json
import os
import sys

import numpy as np
import pytest

from support import ROOT, run
from support.virtual_radio import USRPS, address, with_heap

RUNS = int(os.environ.get("OTFS_SBL_RADIO_RUNS", 0))
SIZES = 100, 20_000, 1_000_000
HEAPS = "unset", "90", "165"  # MALLOC_PERTURB_
AIR_1M = "--preset", "air-1m"
# Sender, receiver, flags, and the two sample rates.
PAIRS = {
    "hackrf": ("soapy hackrf", "soapy hackrf", (), 4e6, 4e6),
    "usrp-n210": ("usrp n210", "usrp n210", (), 100e6 / 26, 100e6 / 26),
    "n210-to-rtlsdr": ("usrp n210", "soapy rtlsdr", AIR_1M, 1e6, 1e6),
    "limesdr": ("soapy limesdr", "soapy limesdr", (), 3.84e6, 3.84e6),
    "usrp-b210": ("usrp b210", "usrp b210", (), 3.84e6, 3.84e6),
    # Their oscillators are 45 ppm apart.
    "hackrf-to-pluto": ("soapy hackrf", "soapy pluto", ("--frequency", "2.67G"), 4e6, 3.84e6),
    "pluto": ("soapy pluto", "soapy pluto", (), 3.84e6, 3.84e6),
    "bladerf": ("soapy bladerf", "soapy bladerf", (), 3.84e6, 3.84e6),
    "usrp-x310": ("usrp x310", "usrp x310", (), 200e6 / 52, 200e6 / 52),
    "b210-to-rtlsdr": ("soapy b210", "soapy rtlsdr", (), 3.84e6, 2.4e6),
    "n210-to-x310": ("soapy n210", "soapy x310", (), 100e6 / 26, 200e6 / 52),
    "x310-to-b210": ("soapy x310", "soapy b210", (), 200e6 / 52, 3.84e6),
}


def described(pair, size, seed):
    sender, receiver, flags, *_ = PAIRS[pair]
    return {
        "pair": pair,
        "size": size,
        "seed": seed,
        "tx": address(*reversed(sender.split()), tx="air", log="log"),
        "rx": address(*reversed(receiver.split()), rx="air", log="log"),
        "flags": flags if "--frequency" in flags else ("--frequency", "915M", *flags),
    }


def check(island, heap, runs, at_once=3):
    program = sys.executable, ROOT / "tests/support/virtual_radio/transfers.py", at_once
    done = run(*island.prefix, *with_heap(heap), *program, input=json.dumps(runs), timeout=None)
    results = [json.loads(line) for line in done.stdout.splitlines()]
    spent = np.mean([it["cpu_seconds"] for it in results], axis=0).round(2)
    print(f"{sum(it['ok'] for it in results)} of {len(runs)} whole; CPU seconds a run: {spent}")
    for failed in (it for it in results if not it["ok"]):
        print(*failed.values(), sep="\n")
    assert [it["ok"] for it in results] == [True] * len(runs)
    for result in results:
        sent, heard = json.loads(result["tx.out"]), json.loads(result["rx.out"])
        rates = sent["sample_rate"], heard["radio"]["sample_rate"]
        assert rates == pytest.approx(PAIRS[result["pair"]][3:])
        assert "beyond_full_scale" not in result["log"]
        assert "discarded 0" in result["log"] or any(it in result["tx"] for it in USRPS)
        if result["pair"] == "hackrf-to-pluto":
            assert heard["carrier_offset_hz"] == pytest.approx(120_150, abs=500)


@pytest.mark.parametrize("heap", HEAPS)
def test_files_arrive_whole(island, heap):
    pairs = list(PAIRS)[3 * HEAPS.index(heap) :][:3]
    check(island, heap, [described(*it, 0) for it in zip(pairs, (20_000, 100, 5000), strict=True)])


@pytest.mark.skipif(not RUNS, reason="the long form needs OTFS_SBL_RADIO_RUNS")
@pytest.mark.timeout(300 * RUNS)
@pytest.mark.parametrize(("size", "heap", "pair"), [*itertools.product(SIZES, HEAPS, PAIRS)])
def test_files_arrive_whole_every_time(island, size, heap, pair):
    at_once = 1 if size == max(SIZES) and PAIRS[pair][2] != AIR_1M else 3  # fills about one core
    check(island, heap, [described(pair, size, seed) for seed in range(RUNS)], at_once)
