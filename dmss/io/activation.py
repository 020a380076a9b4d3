"""How a precursor was fragmented, as far as that decides which ions its spectrum holds."""

import re
from enum import Enum

_BY_ELECTRONS = re.compile(r"(?<![a-z])(?:n?etd|ecd|ead|ethcd|etcid)(?![a-z])", re.IGNORECASE)
_BY_COLLISIONS = re.compile(r"hcd|cid|(?<![a-z])sa(?![a-z])", re.IGNORECASE)
_FILTER_STEP = re.compile(r"@([a-z]{3})\d")


class Activation(Enum):
    COLLISIONS = "b and y ions"  # HCD and CID, and whatever a file does not specify
    ELECTRONS = "c and z ions"  # ETD, ECD and EAD
    BOTH = "all four"  # such as EThcD


def activation_named(text: str) -> Activation:
    """From the names of methods, like `HCD`, `ETD-TRAP`, `ETD+SA` or `EThcD`."""
    if not _BY_ELECTRONS.search(text):
        return Activation.COLLISIONS
    return Activation.BOTH if _BY_COLLISIONS.search(text) else Activation.ELECTRONS


def method_in_instrument(text: str) -> str:
    """Mascot's types, like `ETD-TRAP`, name a method. Models, like `LTQ Orbitrap XL ETD`, don't."""
    return "" if " " in text.strip() else text


def methods_in_filter(text: str) -> str:
    """`etd hcd` for a Thermo scan filter, or a title, that holds `595.83@etd25.00@hcd20.00`."""
    return " ".join(_FILTER_STEP.findall(text))
