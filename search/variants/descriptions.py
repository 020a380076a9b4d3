"""A variant in words: its substitutions, what else would explain them, and its alignment."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, row_cumsums, row_numbers, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE, ISOTOPE_STEP
from dmss.chem.modifications import C_TERM, N_TERM, USUAL_SITES
from dmss.chem.peptide import Peptide
from dmss.chem.tolerance import Tolerance
from search.candidates.text import ProteinText
from search.denovo.agreement import agreeing_residues
from search.psms import Kind, Psms
from search.tags.display import lines_of_blocks
from search.tags.matches import Blocks
from search.tags.matches import Kind as BlockKind
from search.variants.exactness import SURE

_ROW_STRIDE = 1e6  # Da; puts the prefix masses of all peptides on one ascending axis


def describe_variants(psms: Psms, sequences: Psms, text: ProteinText, tolerance: Tolerance) -> Psms:
    """Fill the variants' columns, and those of the first peptides that were sequenced de novo."""
    proteins = text.proteins
    stretches = text.fixed_peptides(psms.start, psms.peptides.lengths)
    in_protein = psms.start - proteins.offsets[proteins.protein_at(psms.start)]
    names = ("database_peptide", "substitutions", "flag", "alignment", *sequences.annotations)
    words = dict(zip(names, np.full((len(names), len(psms)), "", object), strict=True))
    for row in np.flatnonzero(psms.kind == Kind.VARIANT).tolist():
        peptide, stretch = psms.peptides[row], stretches[row]
        flags = other_explanations(
            peptide, stretch, psms.ions_seen[stretches.offsets[row] :], tolerance
        )
        if not flags and psms.site_probability[row] < SURE:
            flags = "uncertain"
        words["database_peptide"][row], words["flag"][row] = stretch.sequence, flags
        words["substitutions"][row] = substitutions(peptide, stretch, in_protein[row])

    rows = np.flatnonzero(np.isin(psms.spectrum, sequences.spectrum) & (psms.rank == 1))
    order = np.argsort(sequences.spectrum)
    own = sequences.take(order[np.searchsorted(sequences.spectrum[order], psms.spectrum[rows])])
    for name, values in own.annotations.items():
        words[name][rows] = values
    peptides, width = psms.peptides.take(rows), tolerance.width(1000.0)
    words["alignment"][rows] = alignments(own.peptides, peptides, stretches.take(rows), width)
    agreement = np.zeros(len(psms))
    agreement[rows] = (
        row_sums(agreeing_residues(peptides, own.peptides, width), peptides.offsets)
        / peptides.lengths
    )
    described = replace(psms, annotations=psms.annotations | words)
    return described.with_features(de_novo_agreement=agreement)


def substitutions(peptide: Peptide, stretch: Peptide, start: int) -> str:
    """Such as `A123V;S130T`, for a stretch at this zero-based place in its protein."""
    return ";".join(
        f"{stretch.sequence[at]}{start + at + 1}{peptide.sequence[at]}"
        for at in _changed(peptide, stretch)
    )


def other_explanations(
    peptide: Peptide, stretch: Peptide, seen: Array, tolerance: Tolerance
) -> str:
    """What accounts for the substitutions as well; "" if nothing does.

    `stretch` has its fixed modifications, and `seen` is the peptide's `ions_seen`.
    Peaks place a mass only between two cleavages that they show, so a modification anywhere in
    that stretch would do.
    """
    gains = np.subtract(peptide.residue_masses(), stretch.residue_masses())
    width = tolerance.width(peptide.mass / 2)
    changed = _changed(peptide, stretch)
    has_b, has_y = (seen[: len(peptide) - 1] & bit > 0 for bit in (1, 2))
    bounds = np.array([0, *(np.flatnonzero(has_b | has_y) + 1), len(peptide)])
    flanked = N_TERM + stretch.sequence + C_TERM
    found = []
    for bound in np.unique(np.searchsorted(bounds, changed, side="right")):
        start, end = bounds[bound - 1], bounds[bound]
        gain = sum(gains[at] for at in changed if start <= at < end)
        sites = set(flanked[start + (start > 0) : end + 1 + (end == len(peptide))])
        found += [
            mod.name
            for mod, usual in USUAL_SITES.items()
            if abs(mod.mass - gain) <= width and not sites.isdisjoint(usual)
        ][:1]
        found += [
            f"no {mod.name or mod.proforma()}"
            for mod in stretch.mods[start:end]
            if mod and abs(mod.mass + gain) <= width
        ]
        if abs(gain) <= width:
            found.append("equal mass")
        if end - start > 2:  # two residues are told apart by the mass that each could gain
            found.append("unplaced")
    total = gains[changed].sum()
    steps = round(total / ISOTOPE_STEP)
    if 0 < abs(steps) <= 3 and abs(total - steps * ISOTOPE_STEP) <= 2 * width + 0.01:
        found.append("isotope error")
    if not (has_b[changed[0] :].any() or has_y[: changed[-1]].any()):
        found.append("precursor only")  # no fragment holds a change, so an adduct would do
    return ";".join(dict.fromkeys(found))


def _changed(peptide: Peptide, stretch: Peptide) -> list[int]:
    pairs = enumerate(zip(peptide.sequence, stretch.sequence, strict=True))
    return [at for at, (new, old) in pairs if ISOBARIC_CODE[ord(new)] != ISOBARIC_CODE[ord(old)]]


def alignments(
    tags: PeptideBatch, peptides: PeptideBatch, stretches: PeptideBatch, width: float
) -> list[str]:
    """SPIDER's three lines for each de novo answer, the peptide chosen, and its stretch.

    A block ends wherever the answer and the peptide reach the same mass.
    """
    tag_axis, peptide_axis = _prefix_axis(tags), _prefix_axis(peptides)
    partner = np.searchsorted(tag_axis, peptide_axis - width)
    peptide_ends = np.flatnonzero(tag_axis[partner] <= peptide_axis + width)
    tag_ends = partner[peptide_ends]
    # A negative shift can outweigh its residue, so that the peptide meets an earlier mass again.
    is_onward = np.diff(np.maximum.accumulate(tag_ends), prepend=-1) > 0
    tag_ends, peptide_ends = tag_ends[is_onward], peptide_ends[is_onward]
    sizes = np.diff(np.column_stack([tag_ends, peptide_ends, peptide_ends]), axis=0, prepend=-1)
    same = ISOBARIC_CODE[tags.letters[tag_ends]] == ISOBARIC_CODE[peptides.letters[peptide_ends]]
    kinds = np.where(same & (sizes == 1).all(axis=1), BlockKind.LETTER, BlockKind.REWRITTEN)
    offsets = np.searchsorted(peptide_ends, peptides.offsets)
    kinds[offsets[1:][np.abs(tags.masses() - peptides.masses()) > 2 * width] - 1] = BlockKind.BAD
    lines = lines_of_blocks(Blocks(offsets, kinds, sizes), (tags, peptides, stretches))
    return [
        f"de novo   {tag}\npeptide   {peptide}\ndatabase  {stretch}"
        for tag, peptide, stretch in lines
    ]


def _prefix_axis(peptides: PeptideBatch) -> Array:
    """The last residues of a row's two peptides always meet, whatever their masses."""
    prefixes = row_cumsums(peptides.residue_masses(), peptides.offsets)
    prefixes[peptides.offsets[1:] - 1] = _ROW_STRIDE / 2
    axis: Array = row_numbers(peptides.offsets) * _ROW_STRIDE + prefixes
    return axis
