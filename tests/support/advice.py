"""Which faults a piece of advice names."""

import re

WORDS = {
    "noise": "raise the SNR",
    "overdrive": "overdriven",
    "interference": "interference",
    "delay": "of delay",
    "doppler": "of Doppler",
    "clock": "clocks differ",
    "settings": "same frame settings",
    "format": "sample format|--format",
    "swapped": "swapped",
    "stalled": "no samples",
}


def named_in(text):
    return {fault for fault, words in WORDS.items() if re.search(words, text)}
