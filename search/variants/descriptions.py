"""A variant in words: its substitutions, what else would explain them, and its alignment."""

import numpy as np

from dmss.arrays import Array, row_cumsums, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE, ISOTOPE_STEP
from dmss.chem.modifications import C_TERM, N_TERM, USUAL_SITES
from dmss.chem.peptide import Peptide
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.proteins import Proteins
from search.candidates.findings import Findings
from search.results.psms import DenovoAnswers, Variants
from search.tags.display import lines_of_blocks
from search.tags.matches import Blocks, Kind

_ROW_STRIDE = 1e6  # Da; puts the prefix masses of all peptides on one ascending axis


def describe_chosen(
    findings: Findings, chosen: Array, proteins: Proteins, rules: ModRules, tolerance: Tolerance
) -> tuple[DenovoAnswers, Variants]:
    """The de novo answer and the texts of each chosen candidate."""
    hits, answers = findings.candidates.take(chosen), findings.answers
    starts = findings.starts[chosen]
    windows = rules.fix(PeptideBatch.from_text(proteins.text, starts, hits.peptides.lengths))
    in_protein = starts - proteins.offsets[proteins.protein_at(starts)]
    seen = hits.observed.reshape(-1, 2, 3).max(axis=2) > 0
    texts = Variants(*np.full((4, len(hits)), "", object))
    for row in np.flatnonzero(findings.is_variant[chosen]).tolist():
        peptide, window = hits.peptides[row], windows[row]
        texts.database_peptide[row] = window.sequence
        texts.substitutions[row] = substitutions(peptide, window, in_protein[row])
        texts.flag[row] = other_explanations(
            peptide, window, seen[windows.offsets[row] :], tolerance
        )

    answered = np.isin(hits.rows, answers.rows)
    own = answers.take(np.searchsorted(answers.rows, hits.rows[answered]))
    compared = hits.peptides.take(answered), windows.take(answered)
    texts.alignment[answered] = alignments(own.peptides, *compared, tolerance.width(1000.0))
    nothing = PeptideBatch.unmodified(np.empty(0, np.uint8), np.zeros(2, np.int64))
    tags = PeptideBatch.concatenate([nothing, own.peptides]).take(np.cumsum(answered) * answered)
    return DenovoAnswers(tags, own.residue_confidences), texts


def substitutions(peptide: Peptide, window: Peptide, start: int) -> str:
    """Such as `A123V;S130T`, for a window at this zero-based place in its protein."""
    return ";".join(
        f"{window.sequence[at]}{start + at + 1}{peptide.sequence[at]}"
        for at in _changed(peptide, window)
    )


def other_explanations(peptide: Peptide, window: Peptide, seen: Array, tolerance: Tolerance) -> str:
    """What accounts for the substitutions as well; "" if nothing does.

    `window` has its fixed modifications, and `seen` is (cleavages, 2): is there a b, and a y
    ion? Peaks place a mass only between two cleavages that they show, so a modification anywhere in
    that stretch would do.
    """
    gains = np.subtract(peptide.residue_masses(), window.residue_masses())
    width = tolerance.width(peptide.mass / 2)
    changed = _changed(peptide, window)
    has_b, has_y = seen[: len(peptide) - 1].T
    bounds = np.array([0, *(np.flatnonzero(has_b | has_y) + 1), len(peptide)])
    flanked = N_TERM + window.sequence + C_TERM
    found = []
    for stretch in np.unique(np.searchsorted(bounds, changed, side="right")):
        start, end = bounds[stretch - 1], bounds[stretch]
        gain = sum(gains[at] for at in changed if start <= at < end)
        sites = set(flanked[start + (start > 0) : end + 1 + (end == len(peptide))])
        found += [
            mod.name
            for mod, usual in USUAL_SITES.items()
            if abs(mod.mass - gain) <= width and not sites.isdisjoint(usual)
        ][:1]
        found += [
            f"no {mod.name or mod.proforma()}"
            for mod in window.mods[start:end]
            if mod and abs(mod.mass + gain) <= width
        ]
        if abs(gain) <= width:
            found.append("equal mass")
    total = gains[changed].sum()
    steps = round(total / ISOTOPE_STEP)
    if 0 < abs(steps) <= 3 and abs(total - steps * ISOTOPE_STEP) <= 2 * width + 0.01:
        found.append("isotope error")
    if not (has_b[changed[0] :].any() or has_y[: changed[-1]].any()):
        found.append("precursor only")  # no fragment holds a change, so an adduct would do
    return ";".join(dict.fromkeys(found))


def _changed(peptide: Peptide, window: Peptide) -> list[int]:
    pairs = enumerate(zip(peptide.sequence, window.sequence, strict=True))
    return [at for at, (new, old) in pairs if ISOBARIC_CODE[ord(new)] != ISOBARIC_CODE[ord(old)]]


def alignments(
    tags: PeptideBatch, peptides: PeptideBatch, windows: PeptideBatch, width: float
) -> list[str]:
    """SPIDER's three lines for each de novo answer, the peptide chosen, and its window.

    A block ends wherever the answer and the peptide reach the same mass.
    """
    tag_axis, peptide_axis = _prefix_axis(tags), _prefix_axis(peptides)
    partner = np.searchsorted(tag_axis, peptide_axis - width)
    peptide_ends = np.flatnonzero(tag_axis[partner] <= peptide_axis + width)
    tag_ends = partner[peptide_ends]
    sizes = np.diff(np.column_stack([tag_ends, peptide_ends, peptide_ends]), axis=0, prepend=-1)
    same = ISOBARIC_CODE[tags.letters[tag_ends]] == ISOBARIC_CODE[peptides.letters[peptide_ends]]
    kinds = np.where(same & (sizes == 1).all(axis=1), Kind.LETTER, Kind.REWRITTEN)
    offsets = np.searchsorted(peptide_ends, peptides.offsets)
    kinds[offsets[1:][np.abs(tags.masses() - peptides.masses()) > 2 * width] - 1] = Kind.BAD
    lines = lines_of_blocks(Blocks(offsets, kinds, sizes), (tags, peptides, windows))
    return [
        f"de novo   {tag}\npeptide   {peptide}\ndatabase  {window}"
        for tag, peptide, window in lines
    ]


def _prefix_axis(peptides: PeptideBatch) -> Array:
    """The last residues of a row's two peptides always meet, whatever their masses."""
    prefixes = row_cumsums(peptides.residue_masses(), peptides.offsets)
    prefixes[peptides.offsets[1:] - 1] = _ROW_STRIDE / 2
    axis: Array = row_numbers(peptides.offsets) * _ROW_STRIDE + prefixes
    return axis
