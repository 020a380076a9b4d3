"""A substitution that recurs on many peptides is a modification of the same mass.

Acetone, for one, adds 40.031 Da at a glycine, which then fragments as a proline would.
"""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, ranges, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE
from dmss.chem.modifications import stack
from search.candidates.text import ProteinText
from search.modifications.names import modification_of
from search.psms import Kind, Psms
from search.variants.homology import SUBSTITUTION_ODDS, changed_residues, stretch_letters

# A substitution recurs at this many places, plus so many times its share of scattered ones, which
# is taken to be no less than a hundredth. None does in the Jurkat run against mouse.
LEAST_PLACES, EXCESS, LEAST_SHARE = 4, 10, 0.01


def recurring_substitutions(hits: Psms, letters: Array) -> list[tuple[int, int]]:
    """The (old, new) letters, with I as L, among the confident `hits`."""
    is_changed = changed_residues(hits, letters)
    places = ranges(hits.start, hits.peptides.lengths)[is_changed]
    changes = np.unique(places * 256 + ISOBARIC_CODE[hits.peptides.letters[is_changed]])
    old = ISOBARIC_CODE[letters[changes // 256]].astype(int)
    keys, counts = np.unique(old * 256 + changes % 256, return_counts=True)
    shares = np.exp(SUBSTITUTION_ODDS[keys % 256, keys // 256]) / 20
    expected = len(changes) * shares.clip(LEAST_SHARE)
    return [divmod(key, 256) for key in keys[counts >= LEAST_PLACES + EXCESS * expected].tolist()]


def as_modifications(psms: Psms, recurring: list[tuple[int, int]], text: ProteinText) -> Psms:
    """The same masses, with each such change written as the database's residue and a shift."""
    peptides, under = psms.peptides, stretch_letters(psms, text.proteins.text)
    letters, mods, table = peptides.letters.copy(), peptides.mods.copy(), list(peptides.table)
    for old, new in recurring:
        both = PeptideBatch.unmodified(np.array([old, new], np.uint8), np.array([0, 2]))
        both = text.mods.rules.fix(both)
        both = replace(both, n_term=0 * both.n_term, c_term=0 * both.c_term)
        gain, fixed = float(np.diff(both.residue_masses())[0]), both.table[both.mods[0]]
        at = (ISOBARIC_CODE[under] == old) & (ISOBARIC_CODE[peptides.letters] == new)
        at &= np.array([each == both.table[both.mods[1]] for each in table])[peptides.mods]
        letters[at], mods[at] = under[at], len(table)
        table.append(stack(fixed, modification_of(gain, "" if fixed else chr(old))))
    psms = replace(psms, peptides=replace(peptides, letters=letters, mods=mods, table=tuple(table)))
    is_variant = row_sums(changed_residues(psms, text.proteins.text), peptides.offsets) > 0
    kinds = np.where((psms.kind == Kind.VARIANT) & ~is_variant, Kind.MODIFIED, psms.kind)
    return replace(psms, kind=kinds.astype(np.int8))
