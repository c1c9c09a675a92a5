"""What the headings of a table of taps mean."""

import re
from collections.abc import Mapping

# A heading is of a kind if it has one of the first words, and none of the second.
_KINDS = {
    "delay": ("delay delays tau toa", "spread rms max maximum"),
    "power": ("power powers gain gains", "loss attenuation antenna noise total tx transmit"),
    "loss": ("loss losses pathloss attenuation", "gain gains total"),
    "doppler": ("doppler", "spectrum spectra psd type shape model category spread max maximum"),
    "phase": ("phase", "noise"),
    "time": ("time", "delay delays tau flight propagation travel coherence"),
    "sequence": ("sequence", ""),
    "k": ("k kfactor", "index temperature"),
    "fading": ("fading spectrum spectra distribution psd", "k kfactor db hz khz"),
}
_SYNONYMS = {
    "time of arrival|arrival time": "toa",
    "line of sight": "los",
    r"\b(n|no|non|not) los": "nlos",
    "doppler (type|shape|model|category)": "doppler spectrum",
    "(rice|rician|ricean) factor": "kfactor",
}


def words(text: str) -> set[str]:
    plain = " ".join(re.findall("[a-z]+", re.sub("[\u00b5\u03bc]", "u", text.lower())))
    for phrase, word in _SYNONYMS.items():
        plain = re.sub(phrase, word, plain)
    return set(plain.split())


def columns_of(headings: list[str], kind: str) -> list[int]:
    wanted, unwanted = (set(it.split()) for it in _KINDS[kind])
    found = [(at, words(heading)) for at, heading in enumerate(headings)]
    return [at for at, its in found if its & wanted and not its & unwanted]


def column_of(headings: list[str], kind: str) -> int | None:
    if len(found := columns_of(headings, kind)) > 1:
        raise ValueError(f"it has several columns for the {kind}: keep one")
    return found[0] if found else None


def is_header(headings: list[str]) -> bool:
    delays = columns_of(headings, "delay")
    levels = columns_of(headings, "power") or columns_of(headings, "loss")
    return bool(delays and levels) and delays != levels


def unit_of(heading: str, units: Mapping[str, float]) -> float:
    if len(named := words(heading) & units.keys()) != 1:
        raise ValueError(f"the heading {heading!r} needs its unit: add one of {', '.join(units)}")
    return units[named.pop()]
