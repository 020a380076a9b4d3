"""Fixed and variable modifications: where they may sit, and every form that they give."""

import logging
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from dmss.arrays import Array, ranges, row_numbers
from dmss.chem.batch import ModTable, PeptideBatch
from dmss.chem.modifications import BY_NAME, C_TERM, N_TERM, Modification, takes_terminus
from dmss.chem.rule import ModRule
from dmss.chem.stacking import (
    merged_fixed,
    on_top_of_written,
    variable_on_fixed,
    variable_pairs,
    warn_of_displaced_tags,
)
from dmss.errors import InputError

__all__ = ["ModRule", "ModRules"]

logger = logging.getLogger(__name__)

MAX_COMBINATIONS = 256  # multisets of variable modifications
MAX_FORMS = 20_000_000  # modified forms of one batch


@dataclass(frozen=True)
class ModRules:
    """A variable modification takes the place of a fixed one on the same site.

    The rules are kept with isotope labels written into them; see `dmss.chem.stacking`.
    """

    fixed_mods: tuple[ModRule, ...]
    variable_mods: tuple[ModRule, ...]
    max_variable_mods: int

    def __post_init__(self) -> None:
        if self.max_variable_mods < 0:
            raise InputError("max_variable_mods cannot be negative")
        fixed = merged_fixed(self.fixed_mods)
        warn_of_displaced_tags(self.variable_mods, fixed)
        variable = variable_on_fixed(self.variable_mods, fixed)
        pairs = variable_pairs(variable)
        count, with_pairs = (
            comb(len(rules) + self.max_variable_mods, self.max_variable_mods)
            for rules in (variable, variable + pairs)
        )
        if count > MAX_COMBINATIONS:
            raise InputError(
                f"variable_mods and max_variable_mods={self.max_variable_mods} give {count:,} "
                f"combinations, over the limit of {MAX_COMBINATIONS}: lower one of them"
            )
        if with_pairs > MAX_COMBINATIONS:
            logger.warning(
                f"{pairs[0].modification.name or 'A label with a modification'} on "
                f"{pairs[0].site()} is left out, as it would give over {MAX_COMBINATIONS} "
                "combinations; make the label fixed, or lower max_variable_mods"
            )
            pairs = ()
        object.__setattr__(self, "fixed_mods", fixed)
        object.__setattr__(self, "variable_mods", variable + pairs)

    def offering(self, rules: Iterable[ModRule]) -> "ModRules":
        """With other variable modifications, for a caller that chooses their combinations."""
        other = copy(self)
        object.__setattr__(other, "variable_mods", variable_on_fixed(tuple(rules), self.fixed_mods))
        object.__setattr__(other, "max_variable_mods", 0)
        return other

    @property
    def table(self) -> ModTable:
        rules = self.fixed_mods + self.variable_mods
        return (None, *dict.fromkeys(rule.modification for rule in rules))

    def combinations(self) -> list[tuple[int, ...]]:
        """Every multiset of `variable_mods` numbers that one peptide may carry, smallest first."""
        numbers = range(len(self.variable_mods))
        sizes = range(self.max_variable_mods + 1 if numbers else 1)
        return [chosen for size in sizes for chosen in combinations_with_replacement(numbers, size)]

    def shift(self, number: int, letter: str) -> float:
        """What `variable_mods[number]` adds in Da to a `letter` with its fixed modifications."""
        rule = self.variable_mods[number]
        return rule.modification.mass - sum(
            other.modification.mass
            for other in self.fixed_mods
            if other.terminus == rule.terminus
            and letter in (other.residues or letter)
            and other.protein_only <= rule.protein_only
        )

    def fix(self, peptides: PeptideBatch, protein_ends: Array | None = None) -> PeptideBatch:
        """Put the fixed modifications on every site that is still free, and labels under others.

        `protein_ends` is (N, 2) bool: does the peptide start, and does it end, its protein?
        """
        slots = _Slots(peptides, protein_ends)
        numbers = [slots.number(modification) for modification in self.table]
        is_bare = not slots.mods.any()
        for rule in self.fixed_mods:
            at = slots.matching(rule)
            if not is_bare:
                slots.stack(at[slots.mods[at] != 0], rule.modification)
                at = at[(slots.mods[at] == 0) & ~slots.blocked(at, rule)]
            slots.mods[at] = numbers[self.table.index(rule.modification)]
        return slots.batch()

    def place(
        self, peptides: PeptideBatch, rows: Array, numbers: Array, positions: Array
    ) -> PeptideBatch:
        """Put `variable_mods[numbers[i]]` on peptide `rows[i]`, which has its fixed modifications.

        `positions` are residues, from 0. A terminal rule goes to its terminus, whatever they say.
        """
        slots = _Slots(peptides, None)
        mods = np.array([slots.number(rule.modification) for rule in self.variable_mods], np.uint16)
        termini = np.array([rule.terminus for rule in self.variable_mods], "U1")[numbers]
        first, last = slots.offsets[rows], slots.offsets[rows + 1] - 1
        at = np.select([termini == N_TERM, termini == C_TERM], [first, last], first + 1 + positions)
        slots.mods[at] = mods[numbers]
        return slots.batch()

    def expand(
        self, peptides: PeptideBatch, protein_ends: Array | None = None
    ) -> tuple[PeptideBatch, Array]:
        """All forms of unmodified peptides, in their order, and the row that each came from."""
        fixed = self.fix(peptides, protein_ends)
        slots = _Slots(fixed, protein_ends)
        option_slot, option_mod = self._options(slots, fixed.table)
        parents, chosen = self._choices(option_slot, slots.offsets)
        forms = _Slots(fixed.take(parents), None)
        rows, columns = np.nonzero(chosen >= 0)
        options = chosen[rows, columns]
        shift = forms.offsets[rows] - slots.offsets[parents[rows]]
        forms.mods[option_slot[options] + shift] = option_mod[options]
        return forms.batch(), parents

    def _options(self, slots: "_Slots", table: ModTable) -> tuple[Array, Array]:
        """The distinct (slot, modification) pairs that would change a peptide, by slot."""
        keys = [np.empty(0, np.int64)]
        for rule in self.variable_mods:
            at, number = slots.matching(rule), table.index(rule.modification)
            keys.append(at[slots.mods[at] != number] * len(table) + number)
        return np.divmod(np.unique(np.concatenate(keys)), len(table))

    def _choices(self, option_slot: Array, offsets: Array) -> tuple[Array, Array]:
        """Each round gives every form of the last round one more option, further to the right."""
        bounds = np.searchsorted(option_slot, offsets)
        after = np.searchsorted(option_slot, option_slot, side="right")
        parents, first = np.arange(len(offsets) - 1), bounds[:-1]
        depth = min(self.max_variable_mods, int(np.diff(bounds).max(initial=0)))
        chosen = np.full((len(parents), depth), -1)
        rounds = [(parents, chosen)]
        for column in range(depth):
            counts = bounds[parents + 1] - first
            if counts.sum() > MAX_FORMS:
                raise InputError("too many modified forms: lower max_variable_mods")
            options = ranges(first, counts)
            parents, chosen = np.repeat(parents, counts), np.repeat(chosen, counts, axis=0)
            chosen[:, column], first = options, after[options]
            rounds.append((parents, chosen))
        parents, chosen = (np.concatenate(part) for part in zip(*rounds, strict=True))
        order = np.argsort(parents, kind="stable")
        return parents[order], chosen[order]


class _Slots:
    """The modifications of a batch in one array: N terminus, residues, C terminus, and so on."""

    def __init__(self, peptides: PeptideBatch, protein_ends: Array | None) -> None:
        self._peptides = peptides
        self._ends = np.zeros((len(peptides), 2), bool) if protein_ends is None else protein_ends
        self.offsets = peptides.offsets + 2 * np.arange(len(peptides) + 1)
        self._residues = np.arange(len(peptides.letters)) + 2 * row_numbers(peptides.offsets) + 1
        self.mods = np.empty(self.offsets[-1], np.uint16)
        self.mods[self._residues] = peptides.mods
        self.mods[self.offsets[:-1]] = peptides.n_term
        self.mods[self.offsets[1:] - 1] = peptides.c_term
        self._table = list(peptides.table)

    def number(self, modification: Modification | None) -> int:
        """Its place in the table, which grows if need be."""
        if modification is None:
            return 0
        for number, other in enumerate(self._table):
            if other and other.mass == modification.mass and other == modification:
                return number
        self._table.append(modification)
        return len(self._table) - 1

    def stack(self, at: Array, fixed: Modification) -> None:
        """Give modified sites the part of their fixed modification that is not displaced."""
        present, inverse = np.unique(self.mods[at], return_inverse=True)
        numbers = present.copy()
        for place, number in enumerate(present.tolist()):
            if (written := self._table[number]) and (both := on_top_of_written(written, fixed)):
                numbers[place] = self.number(both)
        self.mods[at] = numbers[inverse]

    def blocked(self, at: Array, rule: ModRule) -> Array:
        """Which sites are taken by a modification that is written beside them.

        `Q[UNIMOD:28]` has no N terminus left, and `[UNIMOD:26]-C` has its carbamidomethyl.
        """
        letters = np.zeros(len(self.mods), np.uint8)
        letters[self._residues] = self._peptides.letters
        beside = at + (1 if rule.terminus == N_TERM else -1)
        keys = self.mods[beside].astype(np.int64) << 8 | letters[beside]
        distinct, inverse = np.unique(keys, return_inverse=True)

        def blocks(modification: Modification | None, letter: int) -> bool:
            if modification and rule.terminus:
                return takes_terminus(modification, chr(letter), rule.terminus)
            return not letter and modification == BY_NAME["pyro-carbamidomethyl"]

        found = [blocks(self._table[key >> 8], key & 255) for key in distinct.tolist()]
        is_blocked: Array = np.array(found, bool)[inverse]
        return is_blocked

    def matching(self, rule: ModRule) -> Array:
        allowed = rule.allowed_letters()[self._peptides.letters]
        if not rule.terminus:
            found: Array = self._residues[allowed]
            return found
        side, bounds = int(rule.terminus == C_TERM), self._peptides.offsets
        fits = allowed[bounds[1:] - 1 if side else bounds[:-1]]
        if rule.protein_only:
            fits &= self._ends[:, side]
        slots: Array = (self.offsets[1:] - 1 if side else self.offsets[:-1])[fits]
        return slots

    def batch(self) -> PeptideBatch:
        return replace(
            self._peptides,
            mods=self.mods[self._residues],
            n_term=self.mods[self.offsets[:-1]],
            c_term=self.mods[self.offsets[1:] - 1],
            table=tuple(self._table),
        )
