"""How a precursor was fragmented and where its fragments were measured, from what files call it."""

import re
from enum import Enum, IntEnum
from functools import lru_cache

_BY_ELECTRONS = re.compile(r"(?<![a-z])(?:n?etd|ecd|ead|ethcd|etcid)(?![a-z])", re.IGNORECASE)
_BY_COLLISIONS = re.compile(r"hcd|cid|(?<![a-z])sa(?![a-z])", re.IGNORECASE)
_FILTER_STEP = re.compile(r"@([a-z]{3})\d")
_FILTER_ANALYSER = re.compile(r"\b(?:FTMS|ITMS|ASTMS)\b")


class Activation(Enum):
    COLLISIONS = "b and y ions"  # HCD and CID, and whatever a file does not specify
    ELECTRONS = "c and z ions"  # ETD, ECD and EAD
    BOTH = "all four"  # such as EThcD


class Fragmentation(IntEnum):
    UNKNOWN = 0
    HCD = 1  # any beam-type collision cell, so also the CID of a Q-TOF
    CID = 2  # resonance excitation in an ion trap


class Analyser(IntEnum):
    """Where the fragments were measured."""

    UNKNOWN = 0
    ORBITRAP = 1  # and FT-ICR
    ION_TRAP = 2
    TOF = 3  # and Astral


# In this order, since an Orbitrap's name holds "trap", and a trap may stand before a TOF.
_ANALYSERS = {
    Analyser.TOF: re.compile(r"tof|time.of.flight|\bastms\b|qstar|synapt|maxis", re.IGNORECASE),
    Analyser.ORBITRAP: re.compile(r"orbi|ftms|ft-?icr|fourier|exactive|exploris", re.IGNORECASE),
    Analyser.ION_TRAP: re.compile(r"trap|itms|\blcq\b", re.IGNORECASE),
}
_WITH_TWO_ANALYSERS = re.compile(
    r"ltq.(?:orbi|ft)|velos|elite|fusion|eclipse|ascend", re.IGNORECASE
)
_WITHOUT_TRAP = re.compile(r"exactive|exploris|astral|esi-quad|qtrap", re.IGNORECASE)


@lru_cache(maxsize=256)
def activation_named(text: str) -> Activation:
    """From the names of methods, like `HCD`, `ETD-TRAP`, `ETD+SA` or `EThcD`."""
    if not _BY_ELECTRONS.search(text):
        return Activation.COLLISIONS
    return Activation.BOTH if _BY_COLLISIONS.search(text) else Activation.ELECTRONS


@lru_cache(maxsize=256)
def analyser_named(text: str) -> Analyser:
    """From `FTMS`, `radial ejection linear ion trap`, `ESI-QUAD-TOF` and the like."""
    if _WITH_TWO_ANALYSERS.search(text):
        return Analyser.UNKNOWN
    return next((kind for kind, name in _ANALYSERS.items() if name.search(text)), Analyser.UNKNOWN)


@lru_cache(maxsize=256)
def fragmentation_named(methods: str, instrument: str = "") -> Fragmentation:
    """Files say CID for beam-type collisions too, so the instrument decides where it is known."""
    has_only_a_cell = analyser_named(instrument) is Analyser.TOF or _WITHOUT_TRAP.search(instrument)
    if "hcd" in methods.lower() or has_only_a_cell:
        return Fragmentation.HCD
    return Fragmentation.CID if "cid" in methods.lower() else Fragmentation.UNKNOWN


def method_in_instrument(text: str) -> str:
    """Mascot's types, like `ETD-TRAP`, name a method. Models, like `LTQ Orbitrap XL ETD`, don't."""
    return "" if " " in text.strip() else text


def methods_in_filter(text: str) -> str:
    """`etd hcd` for a Thermo scan filter, or a title, that holds `595.83@etd25.00@hcd20.00`."""
    return " ".join(_FILTER_STEP.findall(text))


def analyser_in_filter(text: str) -> str:
    """`ITMS` for a Thermo scan filter, or a title, that holds `ITMS + c NSI`; else nothing."""
    found = _FILTER_ANALYSER.search(text)
    return found[0] if found else ""
