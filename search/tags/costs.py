"""The costs of section 6.1 of the paper: -log2 of a probability, in sixteenths of a bit.

X is the tag, Y the real peptide and Z the database's sequence. f prices the sequencing errors
between X and Y, and g the mutations between Y and Z. A mode rules a step out by making it NEVER.
"""

from functools import cached_property

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import AMINO_ACIDS, RESIDUE_MASS
from search.kernels.tags.declarations import CODES, NEVER
from search.tags.alphabet import CODE_BY_ASCII, RESIDUES, UNKNOWN, Alphabet, millidaltons
from search.tags.blosum import BLOSUM90, FREQUENCY
from search.tags.segments import SegmentCounts
from search.tags.settings import Mode, TagSettings

BIT = 16

_STANDARD = len(AMINO_ACIDS)
_I, _L, _K, _Q = (RESIDUES.index(letter) for letter in "ILKQ")
_LIKE = np.array([*range(_STANDARD), RESIDUES.index("C"), _K])  # U and O mutate like C and K


def to_cost(bits: Array | float) -> Array:
    return np.asarray(np.rint(np.clip(np.multiply(bits, BIT), 0, NEVER)), np.int32)


def surprise(probability: Array | float) -> Array:
    """-log2, with infinity for what cannot happen."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log2(probability))


class CostModel:
    """All costs that do not depend on the tag."""

    def __init__(self, settings: TagSettings, mode: Mode) -> None:
        self.mode = mode
        self.spider = spider = settings.spider
        self.alphabet = Alphabet.from_rules(settings.mods)
        self.tolerance = int(millidaltons(settings.tolerance))
        confusable = RESIDUE_MASS["K"] - RESIDUE_MASS["Q"] <= settings.tolerance
        self.k_equals_q = confusable if spider.k_equals_q is None else spider.k_equals_q

        def only_if(allowed: bool, bits: float) -> int:
            return int(to_cost(bits)) if allowed else NEVER

        self.indel = only_if(mode == "homology", spider.indel)
        self.bad_indel = only_if(mode == "homology", spider.bad_indel)
        self.bad_open = only_if(mode != "exact", spider.bad_open)
        self.off_site = int(to_cost(spider.off_site * settings.enzyme.specific))

    @cached_property
    def classes(self) -> Array:
        """(CODES,) the same code for residues that a tag does not tell apart."""
        classes = np.arange(CODES, dtype=np.uint8)
        classes[_I] = _L
        classes[_Q] = _K if self.k_equals_q else _Q
        return classes

    @cached_property
    def mutation_bits(self) -> Array:
        """g'(y, z) for two residues: -log2 Pr(y | z)."""
        likely = FREQUENCY[:, None] * 2.0 ** (BLOSUM90 / 2)
        if (identity := self.spider.identity) is not None:
            np.fill_diagonal(likely, 0)
            likely *= (1 - identity) / likely.sum(0)
            np.fill_diagonal(likely, identity)
        bits: Array = np.maximum(surprise(likely), 0)[np.ix_(_LIKE, _LIKE)]
        same = np.eye(len(RESIDUES), dtype=bool)
        rare = ~same & (np.arange(len(RESIDUES))[:, None] >= _STANDARD)
        bits[rare] = np.inf  # nothing mutates into U or O
        return bits

    def _mutations(self, allowed: bool) -> Array:
        same = np.eye(len(RESIDUES), dtype=bool)
        return np.where(same | allowed, self.mutation_bits, np.inf)

    @cached_property
    def _reading_bits(self) -> Array:
        """What it costs beyond -log2 P1 to write x for a residue y, outside a wrong segment."""
        bits = np.where(np.eye(len(RESIDUES), dtype=bool), 0.0, np.inf)
        bits[np.ix_([_I, _L], [_I, _L])] = surprise(1 / 2)
        if self.k_equals_q:
            accuracy = self.spider.accuracy
            bits[[_K, _Q], [_K, _Q]] = surprise(2 / 3)
            bits[[_K, _Q], [_Q, _K]] = surprise((1 - 2 * accuracy / 3) / 3 / accuracy)
        return bits

    @cached_property
    def letter_costs(self) -> Array:
        """(CODES, CODES) a tag letter x over a residue z, through the best y."""
        mutates = self.mode in ("nongapped", "homology")
        known = (self._reading_bits[:, :, None] + self._mutations(mutates)).min(axis=1)
        bits = np.full((CODES, CODES), np.inf)
        bits[:UNKNOWN, :UNKNOWN] = known
        # An unknown letter on either side is no evidence: it costs what it does by chance.
        bits[UNKNOWN, : UNKNOWN + 1] = self.background_bits[UNKNOWN]
        if mutates:
            bits[:UNKNOWN, UNKNOWN] = self.background_bits[:UNKNOWN]
        return to_cost(bits)

    @cached_property
    def background_bits(self) -> Array:
        """(CODES,) -log2 of the chance of a letter in a tag that has nothing to do with Z."""
        chance = np.full(CODES, 1 / _STANDARD)
        chance[:_STANDARD] = FREQUENCY
        chance[[_I, _L]] = FREQUENCY[[_I, _L]].mean()
        return surprise(chance)

    @cached_property
    def choice_masses(self) -> Array:
        """Inside a wrong segment, Y has one of the alphabet's letters over a residue, or none."""
        return np.append(self.alphabet.masses, 0)

    @cached_property
    def choice_costs(self) -> Array:
        """(choices, CODES) int16."""
        bits = self._mutations(self.mode == "homology")[CODE_BY_ASCII[self.alphabet.letters]]
        bits[len(RESIDUES) :] += self.spider.modification
        costs = np.full((len(self.alphabet) + 1, CODES), NEVER, np.int16)
        costs[:-1, :UNKNOWN] = to_cost(bits)
        costs[-1, :UNKNOWN] = self.indel
        return costs

    @cached_property
    def segments(self) -> SegmentCounts:
        return SegmentCounts(self.alphabet.masses[:_STANDARD], FREQUENCY, self.tolerance)
