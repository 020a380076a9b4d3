"""The residues that sequences are built from, and the grid of masses that suits them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from dmss.arrays import Array, offsets_from, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Enzyme
from dmss.chem.masses import RESIDUE_MASS
from dmss.chem.modifications import OXIDATION, Modification
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.errors import InputError
from search.kernels.denovo import declarations as kernels
from search.kernels.denovo.declarations import MAX_LENGTH, MAX_TOKENS

SEQUENCED_LETTERS = "ACDEFGHKLMNPQRSTVWY"  # L stands for I too
# By ASCII code: the place in SEQUENCED_LETTERS, or one past it for any other letter.
LETTER_NUMBER = np.array(
    [
        (SEQUENCED_LETTERS + chr(code)).index("L" if chr(code) in "IJ" else chr(code))
        for code in range(256)
    ],
    np.uint8,
)
LIGHTEST_TOKEN, HEAVIEST_TOKEN = 30.0, 5000.0  # Da
PHOSPHO = 21  # in Unimod


class Token(NamedTuple):
    letter: str
    mod: Modification | None
    n_term: Modification | None
    c_term: Modification | None
    variable_mods: int

    @property
    def mass(self) -> float:
        mods = (self.mod, self.n_term, self.c_term)
        return RESIDUE_MASS[self.letter] + sum(mod.mass for mod in mods if mod)

    @property
    def loss(self) -> float:
        """Phosphotyrosine, unlike phosphoserine, keeps its phosphate."""
        if not self.mod or (self.letter == "Y" and self.mod.unimod == PHOSPHO):
            return 0.0
        return self.mod.loss


@dataclass(frozen=True, eq=False)
class Alphabet:
    """Residues with their modifications, in three runs: inner, N-terminal and C-terminal ones."""

    tokens: tuple[Token, ...]
    inner_end: int
    n_terminal_end: int
    rules: ModRules

    @classmethod
    def of(cls, rules: ModRules, letters: str = SEQUENCED_LETTERS) -> "Alphabet":
        inner, first, last = (list(_tokens(rules, letters, end)) for end in ("", "n", "c"))
        tokens = (*inner, *first, *last)
        if len(tokens) > MAX_TOKENS:
            raise InputError(
                f"the modifications give {len(tokens)} kinds of residue, over the limit of "
                f"{MAX_TOKENS} for de novo sequencing: use fewer variable_mods"
            )
        for token in tokens:
            if not LIGHTEST_TOKEN <= token.mass <= HEAVIEST_TOKEN:
                raise InputError(
                    f"a modified {token.letter} weighs {token.mass:.1f} Da; de novo sequencing "
                    f"needs residues of {LIGHTEST_TOKEN:g} to {HEAVIEST_TOKEN:g} Da"
                )
        return cls(tokens, len(inner), len(inner + first), rules)

    @property
    def masses(self) -> Array:
        return np.array([token.mass for token in self.tokens])

    @property
    def codes(self) -> Array:
        return np.array([ord(token.letter) for token in self.tokens], np.uint8)

    @property
    def variable_mods(self) -> Array:
        return np.array([token.variable_mods for token in self.tokens])

    @property
    def runs(self) -> Array:
        """For each token: 0 if it is inner, 1 if N-terminal and 2 if C-terminal."""
        numbers = np.arange(len(self.tokens))
        return np.searchsorted([self.inner_end, self.n_terminal_end], numbers, "right")

    @property
    def loss(self) -> float:
        """The neutral loss that sequencing looks for: that of the most tokens, or 0."""
        losses = [token.loss for token in self.tokens if token.loss]
        return max(losses, key=losses.count, default=0.0)

    @property
    def rare_mods(self) -> Array:
        """For each token, its variable modifications other than oxidation."""
        oxidised = [bool(t.mod and t.mod.unimod == OXIDATION.unimod) for t in self.tokens]
        rare: Array = (self.variable_mods - oxidised).clip(min=0)
        return rare

    def unexpected_ends(self, enzyme: Enzyme) -> Array:
        """1 for a terminal token that the enzyme would not leave; a half if it is semi-specific."""
        decided = self.runs == (2 if enzyme.after else 1)
        expected = np.isin(self.codes, list((enzyme.after or enzyme.before).encode()))
        unexpected: Array = (decided & ~expected) * (0.5 if enzyme.semi else 1.0) * enzyme.specific
        return unexpected

    def missed_sites(self, enzyme: Enzyme) -> Array:
        """For each token: would the enzyme have cut beside it?"""
        is_site = np.isin(self.codes, list((enzyme.after + enzyme.before).encode()))
        missed: Array = is_site & (self.runs != (2 if enzyme.after else 1))
        return missed

    def flags(self, enzyme: Enzyme) -> Array:
        """For each token, what the networks are told besides its letter."""
        loses = np.array([0 < token.loss == self.loss for token in self.tokens])
        flags: Array = (
            kernels.MODIFIED * (self.variable_mods > 0)
            + kernels.HAS_LOSS * loses
            + kernels.ENZYME_SITE * self.missed_sites(enzyme)
            + kernels.BASIC * np.isin(self.codes, list(b"HKR"))
        )
        return flags

    def each_token(self) -> PeptideBatch:
        """Every token as a peptide of its own."""
        numbers = np.arange(len(self.tokens))
        return self.spell(numbers, np.ones_like(numbers))

    def bin_width(self, tolerance: Tolerance) -> float:
        """A width that resolves the tolerance, and of which all residues are nearly multiples.

        Rounding errors add up along a sequence. The best of many nearby widths about halves
        them.
        """
        wanted = float(np.clip(tolerance.width(300.0), 0.003, 0.012))
        wanted = max(wanted, tolerance.width(300.0) / 8)
        widths = wanted * np.linspace(0.9, 1.15, 60_000)
        steps = self.masses[: self.inner_end] / widths[:, None]
        return float(widths[np.square(steps - steps.round()).sum(1).argmin()])

    def allows(self, peptides: PeptideBatch) -> Array:
        """(N,) bool: could sequencing give this peptide?"""
        tokens, too_many = self.read(peptides), self.rules.max_variable_mods + 1
        counts = np.where(tokens >= 0, self.variable_mods[tokens], too_many)
        allowed: Array = row_sums(counts, peptides.offsets) < too_many
        return allowed & (peptides.lengths >= 2) & (peptides.lengths <= MAX_LENGTH)

    def read(self, peptides: PeptideBatch) -> Array:
        """(R,) token numbers; -1 for a residue that is no token."""
        # Joined, the two share their numbers for modifications.
        both, count = PeptideBatch.concatenate([self.each_token(), peptides]), len(self.tokens)
        runs = np.zeros(len(both.letters), np.int64)
        runs[both.offsets[:-1]], runs[both.offsets[1:] - 1] = 1, 2
        runs[:count] = self.runs
        known, keys = np.split(_token_keys(both, runs), [count])
        order = np.argsort(known)
        tokens = order[np.searchsorted(known[order], keys).clip(max=count - 1)]
        return np.where(known[tokens] == keys, tokens, -1)

    def spell(self, tokens: Array, lengths: Array) -> PeptideBatch:
        """Peptides from token numbers laid end to end."""
        numbers = [[self.rules.table.index(mod) for mod in token[1:4]] for token in self.tokens]
        mod, n_term, c_term = np.array(numbers, np.uint16).T
        offsets = offsets_from(lengths)
        ends = n_term[tokens[offsets[:-1]]], c_term[tokens[offsets[1:] - 1]]
        return PeptideBatch(self.codes[tokens], mod[tokens], offsets, *ends, self.rules.table)


def _token_keys(peptides: PeptideBatch, runs: Array) -> Array:
    """(R,) one number for a residue's run, letter, modification and terminal modification."""
    keys: Array = ((runs << 8 | peptides.letters) << 16 | peptides.mods) << 16
    keys[peptides.offsets[:-1]] |= peptides.n_term
    keys[peptides.offsets[1:] - 1] |= peptides.c_term
    return keys


def _tokens(rules: ModRules, letters: str, terminus: str) -> Iterator[Token]:
    for letter in letters:
        on_end = _options(rules, letter, terminus) if terminus else {None: 0}
        for (mod, a), (end, b) in product(_options(rules, letter, "").items(), on_end.items()):
            if a + b <= rules.max_variable_mods:
                n_term, c_term = (end, None) if terminus == "n" else (None, end)
                yield Token(letter, mod, n_term, c_term, a + b)


def _options(rules: ModRules, letter: str, terminus: str) -> dict[Modification | None, int]:
    """What a site may carry, with 1 for a variable modification.

    Whether a peptide ends its protein is unknown here, so rules for protein ends are all variable.
    """
    options: dict[Modification | None, int] = {}
    fixed = None
    for rule in rules.fixed_mods + rules.variable_mods:
        if rule.terminus == terminus and letter in (rule.residues.replace("I", "L") or letter):
            if rule in rules.fixed_mods and not rule.protein_only:
                fixed = rule.modification
            else:
                options[rule.modification] = 1
    return options | {fixed: 0}
