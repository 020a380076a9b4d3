"""Stage 4: is it a stretch of a protein with changed residues?

A stretch that an earlier stage found, with a mass to spare, is tried with the substitutions that
have this mass. Only a spectrum that is then still in doubt is sequenced de novo, for SPIDER.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from search.candidates.candidates import Candidates
from search.confidence.competition import LEARNING_FDR
from search.denovo.agreement import SAME_MASS
from search.denovo.answers import Answers
from search.matching.preprocessed import PreprocessedSpectra
from search.psms import Kind, Psms
from search.rescoring.features import with_features
from search.run_state import Run
from search.stages.mass_shifts import shifted
from search.stages.stage import Stage
from search.variants.edits import CHANGE_ODDS, substituted
from search.variants.homologs import homologs
from search.variants.homology import (
    has_fragments_between,
    non_enzymatic_termini,
    substitutions,
    unplaced_changes,
    with_leucines_settled,
)

MOST_VARIANTS, TOP_CANDIDATES = 150, 6  # of a spectrum are matched, and predicted
LEAST_ODDS = -6.0  # of a PSM whose stretch is tried with substitutions
RELATED_RATE = 1e-3  # of substitutions; above it the sample is from another species
SURE_MISSING = 0.15  # there, a PSM that lacks more of its predicted intensity may lack a change
# Some stretch of a proteome matches any readable spectrum in part. These fragment scores, in nats,
# keep 99 and 80 in 100 of the variants that only de novo finds in the Jurkat run against mouse.
RELATED_LADDER, OWN_LADDER, PROTEOME_RESIDUES = 14.0, 23.0, 2e7


def search_edits(spectra: PreprocessedSpectra, run: Run) -> Psms:
    earlier = run.candidates.of_spectra(spectra.rows)
    is_base = (earlier.kind != Kind.COISOLATED) & (earlier.feature("evidence") > LEAST_ODDS)
    edited = _scored(_edited(Candidates.under(earlier.take(is_base)), spectra, run), spectra, run)
    return Psms.concatenate([edited, _mended(edited, spectra, run)])


def search_de_novo(spectra: PreprocessedSpectra, run: Run) -> Psms:
    """SPIDER's variants, with the modified forms of their stretches that they have to beat."""
    answers = _sequenced(spectra, run)
    if not len(answers):
        return Psms.none()
    found, stretches = homologs(answers, run.indexes.by_tag)
    found = _scored(Psms.concatenate([found, _edited(stretches, spectra, run)]), spectra, run)
    parts = [found, _mended(found, spectra, run), _best_sequences(answers)]
    if run.settings.is_on("mass_shifts"):
        likely = found.take((found.kind == Kind.VARIANT) & (found.feature("evidence") > 0))
        parts.append(shifted(Candidates.under(likely), spectra, run))
    return Psms.concatenate(parts)


def _unsettled(run: Run) -> Array:
    return np.union1d(run.leftovers, run.with_odd_precursor())


def _in_doubt(run: Run) -> Array:
    """The leftovers that are still unexplained, and that show a ladder of ions to read."""
    best, candidates = run.best, run.candidates
    is_related = run.priors.substitution_rate > RELATED_RATE
    is_sure = (best.q_value <= LEARNING_FDR) & (best.mass_shift == 0)
    if is_related:
        is_sure &= best.feature("missing") <= SURE_MISSING
    rows = np.setdiff1d(run.leftovers, best.spectrum[is_sure])
    if not run.settings.is_on("mass_shifts"):
        return rows
    ladders = np.maximum(candidates.feature("full_score"), candidates.feature("quick_score"))
    # A small database may hold no stretch that comes near, so its bar is lower.
    size = min(np.log(len(run.text.proteins.text) / PROTEOME_RESIDUES), 0)
    least = (RELATED_LADDER if is_related else OWN_LADDER) + size
    has_none = ~np.isin(rows, candidates.spectrum)  # so nothing has judged its ladder
    return rows[has_none | np.isin(rows, candidates.spectrum[ladders >= least])]


def sequence(spectra: PreprocessedSpectra, run: Run) -> Psms:
    return _best_sequences(_sequenced(spectra, run))


def _mended(found: Psms, spectra: PreprocessedSpectra, run: Run) -> Psms:
    """Each spectrum's likeliest variant with two more changes that cancel, such as TV for SL."""
    odds = found.feature("evidence")
    is_best = (ranks_in_groups(found.spectrum, odds) == 0) & (found.kind == Kind.VARIANT)
    best = found.take(is_best & (odds > 0))
    best = Psms.of(best.spectrum, best.peptides, best.charge, start=best.start)
    none = np.zeros(len(best))
    mended = substituted(best, none, none + SAME_MASS, run.settings.mod_rules)
    return _scored(mended, spectra, run)


def _edited(stretches: Candidates, spectra: PreprocessedSpectra, run: Run) -> Psms:
    """The stretches with their variable modifications, as they are and changed to fit."""
    text, precursors = run.text, run.settings.precursors
    forms = text.forms(stretches.with_every_combination(len(text.mods.shifts)), spectra, text.mods)
    psms = text.psms(forms, text.mods)
    masses = precursors.monoisotopic(spectra.headers.precursor_mz[psms.spectrum], psms.charge)
    missing = (masses - psms.peptides.masses()[:, None]).ravel()
    widths = precursors.precursor_tolerance.width(masses.ravel())
    copies = psms.take(np.arange(len(psms)).repeat(masses.shape[1]))
    changed = substituted(copies, missing, widths, text.mods.rules, MOST_VARIANTS)
    return Psms.concatenate([psms, changed])


def _scored(psms: Psms, spectra: PreprocessedSpectra, run: Run) -> Psms:
    """A peptide without a change is a database peptide that stage 1 has missed."""
    digestion, letters, lengths = run.text.digestion, run.text.proteins.text, psms.peptides.lengths
    is_allowed = (lengths >= digestion.min_length) & (lengths <= digestion.max_length)
    psms = psms.take(is_allowed & run.fits(psms, spectra))
    if not len(psms):
        return psms
    changes, odds = substitutions(psms, letters)
    psms = replace(psms, kind=np.where(changes, Kind.VARIANT, Kind.DATABASE).astype(np.int8))
    is_kept = ranks_in_groups(psms.spectrum, odds + CHANGE_ODDS * changes) < MOST_VARIANTS
    is_kept &= non_enzymatic_termini(psms, letters, digestion.enzyme) < 2
    psms = with_leucines_settled(psms.take(is_kept), letters)
    psms = with_features(psms, spectra, run.settings.precursors)
    psms = psms.with_features(unplaced_changes=unplaced_changes(psms, letters))
    return run.scored(psms.take(has_fragments_between(psms, letters)), spectra, TOP_CANDIDATES)


def _sequenced(spectra: PreprocessedSpectra, run: Run) -> Answers:
    return run.sequencer.sequence(spectra.with_peaks()).answers


def _best_sequences(answers: Answers) -> Psms:
    best = answers.take(answers.ranks == 1)
    values = [f"{value:.2f}" for value in best.residue_confidences.tolist()]
    confidences = [",".join(values[a:b]) for a, b in pairwise(best.peptides.offsets.tolist())]
    texts = {"denovo_peptide": best.peptides.proforma(), "denovo_residue_confidence": confidences}
    annotations = {name: np.array(column, object) for name, column in texts.items()}
    return Psms.of(best.rows, best.peptides, best.charges, annotations=annotations)


def _not_yet_sequenced(run: Run) -> Array:
    return np.setdiff1d(np.arange(len(run.headers)), run.sequences.spectrum)


SUBSTITUTIONS = Stage("substitutions", "variants", search_edits, _unsettled)
HOMOLOGS = Stage("homologs", "variants", search_de_novo, _in_doubt)
SEQUENCE_ALL = Stage("de-novo", "sequence_all", sequence, _not_yet_sequenced)
