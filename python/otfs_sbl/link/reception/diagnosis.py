"""What the counters say about a reception."""

from collections.abc import Mapping

from .statistics import Statistics, removed

_MUCH_CLIPPING = 0.01
_OFTEN = 0.25  # of the frames


def troubles(counts: Mapping[str, float]) -> dict[str, str]:
    """What is wrong with the signal, by name, whether or not it costs frames.

    `counts` is `Statistics.as_dict()`, or the same with its counters over a recent while.
    """
    found, frames = {}, counts["frames_detected"]
    interfered = counts["frames_interfered"] > _OFTEN * frames
    if counts["invalid_samples"] > counts["samples"] / 100:
        found["invalid"] = "many samples are no valid numbers: check the sample format"
    if counts["clipping"] > _MUCH_CLIPPING:
        found["overdrive"] = "the receiver is overdriven, and the samples clip: lower the gain"
    elif counts["frames_overdriven"] > _OFTEN * frames:
        found["overdrive"] = "the signal is overdriven: lower the transmit or the receive gain"
    # While frames come, they are the better witness: a weak spur shows only in the silence.
    if interfered or (not frames and removed(counts)):
        where = removed(counts) or f"in {counts['frames_interfered']:.0f} frames"
        found["interference"] = f"interference {where}: another frequency may be quieter"
    if counts["frames_swapped"] > frames / 2:
        found["swapped"] = "the spectrum is mirrored, and was put right: I and Q are swapped"
    return found


def diagnose(statistics: Statistics) -> str:
    """The first stage that went wrong, and what to try."""
    found = troubles(statistics.as_dict())
    findings = (
        (not statistics.samples, "no samples came: check the source"),
        ("invalid" in found, found.get("invalid", "")),
        ("overdrive" in found, found.get("overdrive", "")),
        (
            not statistics.frames_detected,
            "no preamble was found: check frequency, gain, sample rate and format, "
            "and that both ends have the same frame settings",
        ),
        (
            statistics.frames_unsupported > statistics.headers_ok,
            "the frames are of a newer air format: upgrade gr-otfs_sbl",
        ),
        (statistics.frames_dropped, "the receiver fell behind: add --workers, or lower the rate"),
        (statistics.overflows, "the radio lost samples: lower the rate, or the load on the host"),
        (
            not statistics.headers_ok,
            "preambles were found, but no header: both ends need the same frame settings",
        ),
        (
            statistics.frames_lost and "interference" in found,
            "frames were lost to interference: change the frequency, lower the code rate or "
            "modulation, or use --repeat",
        ),
        (
            statistics.frames_ok < statistics.frames_detected or statistics.frames_lost,
            "frames were lost: raise the SNR, lower the code rate or modulation, or use --repeat",
        ),
    )
    fallback = "every frame heard was good: the signal starts late, ends early or holds other data"
    return next((advice for applies, advice in findings if applies), fallback)
