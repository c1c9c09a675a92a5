"""GNU Radio blocks: scheduling, tags and ports. Use them as `gnuradio.otfs_sbl.<name>`."""

from .._optional import require

require("gnuradio.gr", "the OTFS blocks")
