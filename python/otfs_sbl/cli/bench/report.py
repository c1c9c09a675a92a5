"""The bench's figures as text."""

from typing import Any

from ...sim.tables import align

Report = dict[str, Any]


def describe_hard_cases(report: Report) -> str:
    lines = [["one core, effort live", "good frames", "x real time"]]
    for name, timed in report["hard_cases"].items():
        lines.append([name, "{frames_ok} of {frames}".format(**timed), f"{timed['real_time']:.1f}"])
    return align([*lines, ["the worst", "", f"{report['worst_case']['real_time']:.1f}"]], 1)


def describe(report: Report) -> str:
    frame, one = report["frame_seconds"], report["receiver"]
    lines = [["", "ms a frame", "x real time"]]

    def add(name: str, real_time: float) -> None:
        lines.append([name, f"{frame / real_time * 1e3:.3f}", f"{real_time:.1f}"])

    for stage, spent in report["stage_seconds"].items():
        add(f"  {stage}", frame / spent)
    add("bare FFTs, there and back", frame / report["fft_floor_seconds"])
    for key, name in {
        "transmitter": "transmitter, one core",
        "flowgraph_transmitter": "transmitter in a flowgraph, CPU time",
        "idle_search": "idle search, one core",
        "receiver": "receiver, one core",
        "receiver_all_cores": f"receiver, {report['workers']} workers",
        "flowgraph": "receiver in a flowgraph, 1 worker",
        "flowgraph_all_cores": f"receiver in a flowgraph, {report['workers']} workers",
    }.items():
        if key in report:
            add(name, report[key]["real_time"])
    tables = align(lines, 1), describe_hard_cases(report), _scaling(report)
    return "\n\n".join([*tables, "\n".join(_ratios(report, one))])


def _ratios(report: Report, one: Report) -> list[str]:
    gain = report["receiver_all_cores"]["real_time"] / one["real_time"]
    lines = [
        f"{report['instruction_set']}; {one['frames_ok']} of {one['frames']} frames good; "
        f"peak memory {report['peak_memory_mb']:.0f} MB",
        f"{report['workers']} workers are {gain:.2f} times as fast as one core, and leave "
        f"{report['serial_share']:.0%} of a frame's time to the process that feeds them",
    ]
    if "latency_median_seconds" in one:
        median, tail = one["latency_median_seconds"] * 1e3, one["latency_999_seconds"] * 1e3
        lines.append(f"latency: median {median:.2f} ms, 99.9th percentile {tail:.2f} ms")
    for ofdm in report.get("ofdm_rx", ()):
        theirs = ofdm["samples_per_cpu_second"]
        lines.append(
            f"ofdm_rx with {ofdm['packet_bytes']}-byte packets: {theirs / 1e6:.2f} M samples a CPU "
            f"second; we take {one['symbols_per_second'] / theirs:.1f} times as many symbols, and "
            f"{report['flowgraph']['symbols_per_cpu_second'] / theirs:.1f} times in a flowgraph"
        )
    for name, timed in report["detectors"].items():
        lines.append(
            f"{name}: {timed['seconds'] * 1e3:.1f} ms for a paper frame, and "
            f"{timed['numpy_seconds'] * 1e3:.0f} ms in NumPy: {timed['speed_up']:.1f} times as fast"
        )
    for name, timed in report["ldpc"].items():
        lines.append(
            f"LDPC, {name}: {timed['bits_per_second'] / 1e6:.3g} Mb/s of message, "
            f"{timed['words_lost']} of {timed['words']} codewords lost"
        )
    rate = report["highest_symbol_rate"] / 1e6
    return [
        *lines,
        f"this machine should hold {rate:.1f} M symbols/s, which is {2 * rate:.1f} MS/s",
    ]


def _scaling(report: Report) -> str:
    lines = [["M x N", "taps", "ms a frame", "ns / (MN log2 N x taps)"]]
    for row in report["scaling"]:
        figures = (
            f"{row['taps']:.1f}",
            f"{row['seconds'] * 1e3:.2f}",
            f"{row['per_unit'] * 1e9:.2f}",
        )
        lines.append([f"{row['m']} x {row['n']}", *figures])
    return align(lines, 1)
