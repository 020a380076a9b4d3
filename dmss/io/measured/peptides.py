"""Parsing many peptides at once, and holding them against the masses that a file states."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from dmss.arrays import Array, offsets_from
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON
from dmss.chem.notation import parse_modification, parse_peptide
from dmss.chem.peptide import Peptide
from dmss.errors import InputError
from dmss.io.limits import MAX_CHARGE, MAX_PEPTIDE_TEXT
from dmss.io.measured.record import Reading

MAX_MASS_ERROR = 3.5  # Da between a peptide and its precursor, which may be a few isotopes high
UNREADABLE = "a peptide that cannot be read"
WRONG_MASS = "a peptide whose mass contradicts its spectrum: check its modifications and fixed_mods"

_ACCESSION = r"\[UNIMOD:\d{1,5}\]"
_SIMPLE = re.compile(
    rf"(?:(?:{_ACCESSION}|\[\])-)?(?:[A-Z]++(?:{_ACCESSION})?)++(?:-(?:{_ACCESSION}|\[\]))?"
)
_STAND_IN = Peptide("X", (None,))


def parse_peptides(texts: Sequence[str]) -> tuple[PeptideBatch, dict[int, str]]:
    """The peptides, and by row why some cannot be read. Those rows hold a stand-in.

    Public data sets have millions of rows of letters and Unimod accessions, which are parsed as
    arrays. Every other notation goes through `parse_peptide`.
    """
    is_simple = np.array([_SIMPLE.fullmatch(text) is not None for text in texts], bool)
    try:
        simple = _parse_simple([texts[row] for row in np.flatnonzero(is_simple).tolist()])
    except InputError:  # an unknown accession, whose row is found below
        simple, is_simple = PeptideBatch.from_peptides([]), np.zeros(len(texts), bool)
    others = {row: _parse(texts[row]) for row in np.flatnonzero(~is_simple).tolist()}
    if not others:
        return simple, {}
    rest = (_STAND_IN if isinstance(each, str) else each for each in others.values())
    both = PeptideBatch.concatenate([simple, PeptideBatch.from_peptides(rest)])
    order = np.argsort(np.argsort(~is_simple, kind="stable"))
    return both.take(order), {row: each for row, each in others.items() if isinstance(each, str)}


@lru_cache(maxsize=2**14)
def _parse(text: str) -> Peptide | str:
    if len(text) > MAX_PEPTIDE_TEXT:
        return f"the peptide is over the limit of {MAX_PEPTIDE_TEXT:,} characters"
    try:
        return parse_peptide(text)
    except InputError as error:
        return error.cause


def _parse_simple(texts: Sequence[str]) -> PeptideBatch:
    # `[UNIMOD:1]-AM[UNIMOD:35]K-[]` becomes `[1]-AM[35]K`, in which every letter is a residue.
    joined = "".join(text + "\n" for text in texts)
    joined = joined.replace("UNIMOD:", "").replace("[]-", "").replace("-[]", "")
    codes = np.frombuffer(joined.encode("ascii"), np.uint8)
    is_letter = (codes >= ord("A")) & (codes <= ord("Z"))
    letters_before, ends = np.cumsum(is_letter), np.flatnonzero(codes == ord("\n"))
    offsets = offsets_from(np.diff(letters_before[ends], prepend=0))
    peptides = PeptideBatch.unmodified(codes[is_letter], offsets)

    accessions, numbers = np.unique(re.findall(r"\d+", joined), return_inverse=True)
    table = (None, *(parse_modification(f"UNIMOD:{each}", "") for each in accessions))
    opens = np.flatnonzero(codes == ord("["))
    rows, before = np.searchsorted(ends, opens), codes[opens - 1]  # the last code is a line feed
    for sites, places, mask in (
        (peptides.n_term, rows, before == ord("\n")),
        (peptides.c_term, rows, before == ord("-")),
        (peptides.mods, letters_before[opens] - 1, is_letter[opens - 1]),
    ):
        sites[places[mask]] = numbers[mask] + 1
    return replace(peptides, table=table)


def precursor_charges(peptides: PeptideBatch, stated: Array, mz: Array) -> Array:
    """The stated charges, and in place of a 0 the one that the precursor m/z implies, if known."""
    implied = np.rint(peptides.masses() / np.maximum(mz - PROTON, 1)).clip(1, MAX_CHARGE)
    return np.where(stated > 0, stated, np.nan_to_num(implied)).astype(np.int64)


def fitting_peptides(
    written: PeptideBatch,
    charges: Array,
    precursor_mz: Array,
    reading: Reading,
    fragment_misfit: Callable[[PeptideBatch], Array] | None = None,
) -> tuple[PeptideBatch, Array]:
    """The peptides with the fixed modifications, unless they fit better without, and which fit.

    `precursor_mz` is NaN where unknown. `fragment_misfit` is above 1 where fragments contradict.
    """

    def misfit(peptides: PeptideBatch) -> Array:
        stated = precursor_charges(peptides, charges, precursor_mz) * (precursor_mz - PROTON)
        errors: Array = np.nan_to_num(np.abs(peptides.masses() - stated)) / MAX_MASS_ERROR
        return np.maximum(errors, fragment_misfit(peptides)) if fragment_misfit else errors

    fixed = reading.labelling.rules.fix(written)
    if np.array_equal(fixed.masses(), written.masses()):
        return written, misfit(written) <= 1
    misfits = np.stack([misfit(fixed), misfit(written)])
    chosen = np.arange(len(written)) + len(written) * misfits.argmin(0)
    return PeptideBatch.concatenate([fixed, written]).take(chosen), misfits.min(0) <= 1
