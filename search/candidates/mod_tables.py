"""Modification rules as the tables that the kernels read."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import MASS_BY_CODE, RESIDUE_MASS, WATER
from dmss.chem.rules import ModRules
from dmss.errors import InputError
from search.kernels.candidates.declarations import MAX_COMBINATIONS, MAX_MODS
from search.kernels.device import Device

NANO = 1e9  # integer masses are in nano-Da
# By terminus, and whether it must be the protein's: the bits of kernels/candidates/ends.h.
_SITE_BITS = {("", False): 0, ("n", False): 4, ("n", True): 5, ("c", False): 8, ("c", True): 10}


def fixed_masses(rules: ModRules) -> dict[str, Array]:
    """In nano-Da: `letter_mass` (128,), and `end_mass` (2 termini, 2: of the protein too, 128).

    Water is on the C terminus.
    """
    fixed = {terminus: np.zeros((2, 128)) for terminus in ("", "n", "c")}
    for rule in rules.fixed_mods:
        shifts = rule.modification.mass * rule.allowed_letters()[:128]
        fixed[rule.terminus][int(rule.protein_only) :] += shifts
    ends = np.stack([fixed["n"], fixed["c"] + WATER])
    masses = {"letter_mass": MASS_BY_CODE[:128] + fixed[""][0], "end_mass": ends}
    return {name: np.rint(values * NANO).astype(np.int64) for name, values in masses.items()}


class ModTables:
    """C combinations of variable modifications. By default, all that `rules` allow.

    A combination is given as numbers into `rules.variable_mods`.
    """

    def __init__(
        self, rules: ModRules, device: Device, chosen: Iterable[tuple[int, ...]] | None = None
    ) -> None:
        if rules.variable_mods and rules.max_variable_mods > MAX_MODS:
            raise InputError(f"max_variable_mods must be at most {MAX_MODS} in a database search")
        options = [_options(rules, number) for number in range(len(rules.variable_mods))]
        combinations = dict.fromkeys(
            tuple(sorted(each))
            for numbers in (rules.combinations() if chosen is None else chosen)
            for each in product(*(options[number] for number in numbers))
        )
        if len(combinations) > MAX_COMBINATIONS:
            raise InputError(
                f"the modifications give {len(combinations):,} combinations of masses and sites, "
                f"over the limit of {MAX_COMBINATIONS:,}: lower max_variable_mods"
            )
        table = np.zeros((len(combinations), MAX_MODS, 4))
        for row, each in zip(table, combinations, strict=True):
            row[: len(each)] = np.reshape(each, (-1, 4))
        self.rules = rules
        self.counts = np.array([len(each) for each in combinations], np.int32)
        self.has_room = self.counts < MAX_MODS  # for a mass shift beside them
        self.rule_numbers = table[..., 0].astype(np.int64)  # (C, MAX_MODS)
        self.shifts = table[..., 3].sum(axis=1)  # (C,) Da, on top of the fixed modifications
        self.arguments = {
            "mod_counts": device.keep(self.counts),
            "mod_letters": device.keep(table[..., 1], np.uint32),
            "mod_sites": device.keep(table[..., 2], np.uint32),
            "mod_shifts": device.keep(table[..., 3], np.float32),
        }


def _options(rules: ModRules, number: int) -> list[tuple[int, int, int, float]]:
    """(number, letters, site, shift). A rule splits where it displaces a fixed one on some."""
    rule, letters_by_shift = rules.variable_mods[number], dict[float, int]()
    for letter in rule.residues or RESIDUE_MASS:
        shift = round(rules.shift(number, letter), 9)
        letters_by_shift[shift] = letters_by_shift.get(shift, 0) | 1 << (ord(letter) - ord("A"))
    site = _SITE_BITS[rule.terminus, rule.protein_only]
    return [(number, letters, site, shift) for shift, letters in letters_by_shift.items() if shift]
