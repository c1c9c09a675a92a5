"""What the counters say about a reception that failed."""

from .statistics import Statistics

_MUCH_CLIPPING = 0.01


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
