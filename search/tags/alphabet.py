"""The letters of the database (Z in the paper) and of the real peptide (Y)."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import ModTable, PeptideBatch
from dmss.chem.masses import AMINO_ACIDS, RESIDUE_MASS
from dmss.chem.rules import ModRules
from dmss.errors import InputError
from search.kernels.tags.declarations import MAX_RESIDUE_MASS

RESIDUES = AMINO_ACIDS + "UO"  # a residue's code is its place here
UNKNOWN, SEPARATOR = len(RESIDUES), len(RESIDUES) + 1  # codes of B, Z or X, and of a protein's end

MDA = 1000  # masses are whole millidaltons, so that every target adds and compares them alike
LIGHTEST, HEAVIEST = 30.0, 1000.0  # Da, for a residue with its modification


def _code(character: str) -> int:
    if character in RESIDUES + "J":
        return RESIDUES.index(character.replace("J", "L"))
    return UNKNOWN if "A" <= character <= "Z" else SEPARATOR


CODE_BY_ASCII = np.array([_code(chr(byte)) for byte in range(256)], np.uint8)


def millidaltons(masses: Array | float) -> Array:
    return np.asarray(np.rint(np.multiply(masses, MDA)), np.int64)


@dataclass(frozen=True, eq=False)
class Alphabet:
    """The letters of Y: `RESIDUES` with their fixed modifications, then the variable forms."""

    letters: Array  # uint8, ASCII
    mods: Array  # numbers into `table`
    table: ModTable
    masses: Array  # mDa

    @classmethod
    def from_rules(cls, rules: ModRules) -> "Alphabet":
        """Terminal modifications are left out: they belong to the tag, whatever its letters are."""
        fixed = {
            letter: rule.modification
            for rule in rules.fixed_mods
            if not rule.terminus
            for letter in rule.residues
        }
        forms = [(letter, fixed.get(letter)) for letter in RESIDUES]
        for rule in rules.variable_mods if rules.max_variable_mods else ():
            if not rule.terminus:
                forms += [(letter, rule.modification) for letter in rule.residues]
        forms = list(dict.fromkeys(forms))
        masses = [RESIDUE_MASS[letter] + (mod.mass if mod else 0.0) for letter, mod in forms]
        if not LIGHTEST <= min(masses) <= max(masses) <= HEAVIEST:
            raise InputError(
                f"a tag search needs modified residues of {LIGHTEST:g} to {HEAVIEST:g} Da; "
                "check fixed_mods and variable_mods"
            )
        return cls(
            np.array([ord(letter) for letter, _ in forms], np.uint8),
            np.array([rules.table.index(mod) for _, mod in forms], np.uint16),
            rules.table,
            millidaltons(np.array(masses)),
        )

    def __len__(self) -> int:
        return len(self.letters)

    def masses_by_code(self) -> Array:
        """(CODES,) int32. What has no mass gets one that no peptide or block can match."""
        return np.append(self.masses[:UNKNOWN], [MAX_RESIDUE_MASS] * 2).astype(np.int32)

    def as_peptide(self) -> PeptideBatch:
        """All letters as one peptide, from which residues can be picked by number."""
        no_mod = np.zeros(1, np.uint16)
        offsets = np.array([0, len(self)])
        return PeptideBatch(self.letters, self.mods, offsets, no_mod, no_mod, self.table)
