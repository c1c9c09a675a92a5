"""What the counters say about a reception that failed."""

from collections.abc import Mapping

from .statistics import Statistics

_MUCH_CLIPPING = 0.01
_MUCH_NOTCHED, _MUCH_BLANKED = 0.002, 0.002


def troubles(counts: Mapping[str, float]) -> dict[str, str]:
    """What is wrong with the signal, by name, whether or not it costs frames.

    `counts` is `Statistics.as_dict()`, or the same with its counters over a recent while.
    """
    found = {}
    if counts["invalid_samples"] > counts["samples"] / 100:
        found["invalid"] = "many samples are no valid numbers: check the sample format"
    if counts["clipping"] > _MUCH_CLIPPING and counts["level_dbfs"] < 3.1:
        found["overdrive"] = "the receiver is overdriven, and its samples clip: lower the gain"
    elif counts["frames_overdriven"] > counts["frames_detected"] / 4:
        found["overdrive"] = (
            "the signal is overdriven: lower the transmit gain, or the receive gain"
        )
    kinds = [f"over {counts['notched']:.0%} of the band"] * (counts["notched"] > _MUCH_NOTCHED)
    kinds += [f"{counts['blanked']:.0%} of the time"] * (counts["blanked"] > _MUCH_BLANKED)
    if kinds:
        found["interference"] = (
            f"interference was removed {' and '.join(kinds)}: try another frequency"
        )
    if counts["frames_swapped"] > counts["frames_detected"] / 2:
        found["swapped"] = "the spectrum is mirrored, and was put right: I and Q are swapped"
    return found


def diagnose(statistics: Statistics) -> str:
    """The first stage that went wrong, and what to try."""
    counts = statistics.as_dict()
    clipping = counts["clipping"] > _MUCH_CLIPPING and counts["level_dbfs"] < 3.1
    findings = (
        (not statistics.samples, "no samples came: check the source"),
        (
            statistics.invalid_samples > statistics.samples / 100,
            "many samples are no valid numbers: check the sample format",
        ),
        (clipping, "the samples clip: lower the gain"),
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
            statistics.frames_ok < statistics.frames_detected or statistics.frames_lost,
            "frames were lost: raise the SNR, lower the code rate or modulation, or use --repeat",
        ),
    )
    fallback = "every frame heard was good: the signal starts late, ends early or holds other data"
    return next((advice for applies, advice in findings if applies), fallback)
