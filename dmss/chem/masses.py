"""Monoisotopic masses in Da, derived from elemental compositions."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from dmss.errors import InputError

Composition: TypeAlias = tuple[tuple[str, int], ...]  # sorted (element, count) pairs

ELEMENT_MASS = {
    "H": 1.00782503207, "2H": 2.0141017778, "C": 12.0, "13C": 13.0033548378,
    "N": 14.0030740048, "15N": 15.0001088982, "O": 15.99491461956, "18O": 17.999161,
    "P": 30.97376163, "S": 31.972071, "Se": 79.9165213, "F": 18.99840322, "Cl": 34.96885268,
    "Br": 78.9183371, "I": 126.904473, "Na": 22.9897692809, "K": 38.96370668,
}  # fmt: skip

_ATOM = re.compile(r"\[(\d+[A-Z][a-z]?)(-?\d+)?\]|([A-Z][a-z]?)(-?\d+)?")


def combine(atoms: Iterable[tuple[str, int]]) -> Composition:
    """Add up the counts of each element."""
    total: Counter[str] = Counter()
    for element, count in atoms:
        total[element] += count
    return tuple(sorted((element, count) for element, count in total.items() if count))


def parse_formula(formula: str) -> Composition:
    """Read a ProForma formula, such as `C2H3NO`, `H-1N-1O` or `C-6[13C6]`."""
    compact = formula.replace(" ", "")
    atoms = [
        (isotope or element, int(isotope_count or count or 1))
        for isotope, isotope_count, element, count in _ATOM.findall(compact)
    ]
    if not atoms or _ATOM.sub("", compact) or any(name not in ELEMENT_MASS for name, _ in atoms):
        raise InputError(f"{formula!r} is not a formula of {', '.join(ELEMENT_MASS)}")
    return combine(atoms)


def composition_mass(composition: Composition) -> float:
    return sum(ELEMENT_MASS[element] * count for element, count in composition)


PROTON = 1.007276466812
WATER = composition_mass(parse_formula("H2O"))
ISOTOPE_STEP = ELEMENT_MASS["13C"] - ELEMENT_MASS["C"]
# Between a peptide and its precursor: beyond usual isotope errors, and below the lightest label.
SAME_MASS = 3.5

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
GAP = "X"  # with a mass shift it is a mass gap; without one, an unknown residue

RESIDUE_COMPOSITION = {
    letter: parse_formula(formula)
    for letter, formula in {
        "A": "C3H5NO", "C": "C3H5NOS", "D": "C4H5NO3", "E": "C5H7NO3", "F": "C9H9NO",
        "G": "C2H3NO", "H": "C6H7N3O", "I": "C6H11NO", "K": "C6H12N2O", "L": "C6H11NO",
        "M": "C5H9NOS", "N": "C4H6N2O2", "P": "C5H7NO", "Q": "C5H8N2O2", "R": "C6H12N4O",
        "S": "C3H5NO2", "T": "C4H7NO2", "V": "C5H9NO", "W": "C11H10N2O", "Y": "C9H9NO2",
        "J": "C6H11NO", "O": "C12H19N3O2", "U": "C3H5NOSe",
    }.items()
}  # fmt: skip
RESIDUE_MASS = {letter: composition_mass(atoms) for letter, atoms in RESIDUE_COMPOSITION.items()}

# Indexed by ASCII code; 0 for whatever has no single mass (B, Z, X and separators).
MASS_BY_CODE = np.array([RESIDUE_MASS.get(chr(code), 0.0) for code in range(256)])
# Indexed by ASCII code: I and J become L, which no mass tells them from.
ISOBARIC_CODE = np.frombuffer(bytes.maketrans(b"IJ", b"LL"), np.uint8)
