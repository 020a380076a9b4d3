"""How a peptide differs from the stretch of protein under it, and how likely those changes are."""

from dataclasses import replace
from itertools import product

import numpy as np

from dmss.arrays import Array, offsets_from, row_numbers, row_sums, take_ranges
from dmss.chem.digestion import Enzyme, protein_ends
from dmss.chem.masses import AMINO_ACIDS, ISOBARIC_CODE
from search.psms import Psms
from search.tags.blosum import BLOSUM90, FREQUENCY

STANDARD_CODES = np.frombuffer(AMINO_ACIDS.encode(), np.uint8)
_I, _L = b"IL"
_GENETIC_CODE = "FFLLSSSSYY**CC*WLLLLPPPPHHQQRRRRIIIMTTTTNNKKSSRRVVVVAAAADDEEGGGG"  # by TCAG
# Most differences within a species, or between close ones, are one base in a codon.
_SEVERAL_BASES = 0.2
_RARE_LETTER = -8.0  # nats, for a change from or to one


def _substitution_tables() -> tuple[Array, Array]:
    """(256, 256) log Pr(new | old, that it changed), with I = L; and the likelier of I and L."""
    one_base = np.zeros((256, 256), bool)
    codons = list(zip(product(range(4), repeat=3), _GENETIC_CODE.encode(), strict=True))
    for (a, new), (b, old) in product(codons, codons):
        one_base[new, old] |= sum(x != y for x, y in zip(a, b, strict=True)) == 1
    standard = np.ix_(STANDARD_CODES, STANDARD_CODES)
    likely = (
        FREQUENCY[:, None] * 2.0 ** (BLOSUM90 / 2) * np.where(one_base[standard], 1, _SEVERAL_BASES)
    )
    isobaric = np.isin(STANDARD_CODES, (_I, _L))
    leucine = np.full(256, _L, np.uint8)
    leucine[STANDARD_CODES] = STANDARD_CODES[isobaric][likely[isobaric].argmax(axis=0)]
    np.fill_diagonal(likely, 0)
    likely /= likely.sum(axis=0)
    likely[isobaric] = likely[isobaric].sum(axis=0)
    table = np.full((256, 256), _RARE_LETTER)
    table[standard] = np.log(likely + np.eye(len(likely)))
    table[ISOBARIC_CODE[:, None] == ISOBARIC_CODE] = 0
    return table, leucine


SUBSTITUTION_ODDS, _LEUCINE_OVER = _substitution_tables()


def stretch_letters(psms: Psms, text: Array) -> Array:
    """(R,) the database's letter under each residue."""
    return take_ranges(text, psms.start, psms.peptides.lengths)


def changed_residues(psms: Psms, text: Array) -> Array:
    """(R,) bool, with I = L."""
    changed: Array = (
        ISOBARIC_CODE[psms.peptides.letters] != ISOBARIC_CODE[stretch_letters(psms, text)]
    )
    return changed


def substitutions(psms: Psms, text: Array) -> tuple[Array, Array]:
    """(N,) how many residues are changed, and the log probability of their new letters."""
    odds = SUBSTITUTION_ODDS[psms.peptides.letters, stretch_letters(psms, text)]
    offsets = psms.peptides.offsets
    return row_sums(changed_residues(psms, text), offsets), row_sums(odds, offsets)


def has_fragments_between(psms: Psms, text: Array) -> Array:
    """(N,) bool: is there an ion between each two changes? Without one they are a single mass."""
    at = np.flatnonzero(changed_residues(psms, text))
    owners = row_numbers(psms.peptides.offsets)[at]
    seen_before = offsets_from(psms.ions_seen > 0)[at]
    joined = owners[1:][(owners[1:] == owners[:-1]) & (seen_before[1:] == seen_before[:-1])]
    return np.isin(np.arange(len(psms)), joined, invert=True)


def unplaced_changes(psms: Psms, text: Array) -> Array:
    """(N,) summed over the changes: the log of how many residues lie between the nearest ions."""
    ends_gap = psms.ions_seen > 0
    ends_gap[psms.peptides.offsets[1:] - 1] = True
    gaps = offsets_from(ends_gap)[:-1]
    widths = np.log(np.bincount(gaps)[gaps]) * changed_residues(psms, text)
    return row_sums(widths, psms.peptides.offsets)


def non_enzymatic_termini(psms: Psms, text: Array, enzyme: Enzyme) -> Array:
    """(N,) 0, 1 or 2: the ends that neither the enzyme nor an end of the protein explains."""
    peptides, starts = psms.peptides, psms.start
    before, after = (text.take(at, mode="clip") for at in (starts - 1, starts + peptides.lengths))
    first = peptides.letters[peptides.offsets[:-1]]
    last = peptides.letters[peptides.offsets[1:] - 1]
    # Trypsin does cut before proline at times, so such an end is no sign of a wrong hit.
    cuts = replace(enzyme, blocked_by="").cuts
    explained = np.column_stack([cuts(before, first), cuts(last, after)])
    explained |= protein_ends(text, starts, peptides.lengths)
    count: Array = (~explained).sum(axis=1) * enzyme.specific
    return count


def with_leucines_settled(psms: Psms, text: Array) -> Psms:
    """No mass tells I from L, so the database decides."""
    peptides = psms.peptides
    isobaric = ISOBARIC_CODE[peptides.letters] == _L
    letters = np.where(isobaric, _LEUCINE_OVER[stretch_letters(psms, text)], peptides.letters)
    return replace(psms, peptides=replace(peptides, letters=letters))
