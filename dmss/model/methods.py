"""The ways to fragment and measure that a network tells apart, under the names that users see."""

from typing import Literal

import numpy as np

from dmss.arrays import Array
from dmss.io.activation import Analyser, Fragmentation

Method = Literal["Orbitrap HCD", "Q-TOF", "Ion trap CID", "Orbitrap CID", "Ion trap HCD"]

METHODS: dict[Method, tuple[Fragmentation, Analyser]] = {
    "Orbitrap HCD": (Fragmentation.HCD, Analyser.ORBITRAP),
    "Q-TOF": (Fragmentation.HCD, Analyser.TOF),
    "Ion trap CID": (Fragmentation.CID, Analyser.ION_TRAP),
    "Orbitrap CID": (Fragmentation.CID, Analyser.ORBITRAP),
    "Ion trap HCD": (Fragmentation.HCD, Analyser.ION_TRAP),
}
METHOD_NAMES = tuple(METHODS)  # arrays hold positions in this
PRESETS: dict[str, Method] = {
    "orbitrap": "Orbitrap HCD",
    "qtof": "Q-TOF",
    "iontrap": "Ion trap CID",
}
FRAGMENTATIONS, ANALYSERS = np.array(list(METHODS.values())).T  # of each method

# By fragmentation and analyser. CID before a TOF is in a collision cell, as in any Q-TOF.
_NUMBERS = np.full((len(Fragmentation), len(Analyser)), METHOD_NAMES.index("Q-TOF"))
_NUMBERS[FRAGMENTATIONS, ANALYSERS] = range(len(METHODS))


def method_numbers(fragmentation: Array | int, analyser: Array | int, usual: Array | int) -> Array:
    """The method of each spectrum. What its file does not state is as in the method `usual`."""
    numbers: Array = _NUMBERS[
        np.where(fragmentation, fragmentation, FRAGMENTATIONS[usual]),
        np.where(analyser, analyser, ANALYSERS[usual]),
    ]
    return numbers


def method_of(instrument: str) -> Method:
    """For a preset or a method's own name. Any other instrument is taken for an Orbitrap."""
    return instrument if instrument in METHODS else PRESETS.get(instrument, "Orbitrap HCD")
