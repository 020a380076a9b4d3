"""Modification rules as the tables that the window kernels read."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import MASS_BY_CODE, RESIDUE_MASS, WATER
from dmss.chem.rules import ModRule, ModRules
from dmss.errors import InputError
from search.kernels.candidates.declarations import MAX_MODS

NANO = 1e9  # integer masses are in nano-Da
# By terminus, and whether it must be the protein's: the bits of kernels/candidates/ends.h.
_SITE_BITS = {("", False): 0, ("n", False): 4, ("n", True): 5, ("c", False): 8, ("c", True): 10}


@dataclass(frozen=True, eq=False)
class ModTables:
    """Fixed modifications by letter, and the C combinations of variable ones."""

    letter_mass: Array  # (128,) nano-Da
    end_mass: Array  # (2 termini, 2: of the protein too, 128) nano-Da; water is on the C terminus
    mod_counts: Array  # (C,)
    mod_letters: Array  # (C, MAX_MODS) bit masks
    mod_sites: Array  # (C, MAX_MODS)
    mod_shifts: Array  # (C, MAX_MODS) Da, on top of the fixed modifications

    @classmethod
    def from_rules(cls, rules: ModRules) -> "ModTables":
        if rules.variable_mods and rules.max_variable_mods > MAX_MODS:
            raise InputError(f"max_variable_mods must be at most {MAX_MODS} in a database search")
        fixed = {terminus: np.zeros((2, 128)) for terminus in ("", "n", "c")}
        for rule in rules.fixed_mods:
            shifts = rule.modification.mass * rule.allowed_letters()[:128]
            fixed[rule.terminus][int(rule.protein_only) :] += shifts
        options = [_options(rule, fixed[rule.terminus]) for rule in rules.variable_mods]
        combinations = dict.fromkeys(
            tuple(sorted(chosen))
            for numbers in rules.combinations()
            for chosen in product(*(options[number] for number in numbers))
        )
        table = np.zeros((len(combinations), MAX_MODS, 3))
        for row, chosen in zip(table, combinations, strict=True):
            row[: len(chosen)] = np.reshape(chosen, (-1, 3))
        return cls(
            np.rint((MASS_BY_CODE[:128] + fixed[""][0]) * NANO).astype(np.int64),
            np.rint(np.stack([fixed["n"], fixed["c"] + WATER]) * NANO).astype(np.int64),
            np.array([len(chosen) for chosen in combinations], np.int32),
            table[..., 0].astype(np.uint32),
            table[..., 1].astype(np.uint32),
            table[..., 2].astype(np.float32),
        )


def _options(rule: ModRule, fixed: Array) -> list[tuple[int, int, float]]:
    """(letters, site, shift). A rule splits where it displaces a fixed modification on some."""
    letters_by_shift: dict[float, int] = {}
    for letter in rule.residues or RESIDUE_MASS:
        shift = rule.modification.mass - fixed[int(rule.protein_only), ord(letter)]
        letters_by_shift[shift] = letters_by_shift.get(shift, 0) | 1 << (ord(letter) - ord("A"))
    site = _SITE_BITS[rule.terminus, rule.protein_only]
    return [(letters, site, shift) for shift, letters in letters_by_shift.items() if shift]
