"""Text from the air or from a file must not drive a terminal, so its controls are shown instead."""

import codecs
import os
import re

# C0 but for tab and line ends, DEL, C1, and the marks that reverse the direction of writing.
_CONTROL = re.compile(r"\r(?!\n)|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SERIAL_PORT = re.compile(r"/dev/tty[A-Za-z]+\d+")


def printable(text: str) -> str:
    """With each control character written out, as in \\x1b."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def is_terminal(descriptor: int) -> bool:
    """A serial port takes data as it is, unless this program runs on it."""
    if not os.isatty(descriptor):
        return False
    try:
        name = os.ttyname(descriptor)
        ours = [os.ttyname(standard) for standard in range(3) if os.isatty(standard)]
    except OSError:
        return True
    return name in ours or not _SERIAL_PORT.fullmatch(name)


class ByteFilter:
    """`printable` for a stream of bytes, which may be cut anywhere and need not be UTF-8."""

    def __init__(self) -> None:
        self._decoder, self._held = codecs.getincrementaldecoder("utf-8")("backslashreplace"), ""

    def __call__(self, content: bytes) -> bytes:
        text = self._held + self._decoder.decode(content)
        self._held = "\r" * text.endswith("\r")  # a line feed may follow
        return printable(text.removesuffix(self._held)).encode()
