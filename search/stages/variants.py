"""Stage 4: is it a stretch of a protein with changed residues?

A stretch that an earlier stage found, with a mass to spare, is tried with the substitutions that
have this mass. Only a spectrum that is then still in doubt is sequenced de novo, for SPIDER.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from search.candidates.candidates import Candidates
from search.denovo.answers import Answers
from search.matching.preprocessed import PreprocessedSpectra
from search.psms import Kind, Psms
from search.rescoring.features import with_features
from search.run_state import Run
from search.stages.stage import Stage
from search.variants.edits import substituted
from search.variants.homologs import homologs
from search.variants.homology import (
    has_fragments_between,
    non_enzymatic_termini,
    substitutions,
    with_leucines_settled,
)

MOST_VARIANTS, TOP_CANDIDATES = 150, 6  # of a spectrum are matched, and predicted
# A PSM is beyond doubt with these log odds, if so little of its predicted intensity is missing.
SURE_ODDS, SURE_MISSING = 6.0, 0.15


def search(spectra: PreprocessedSpectra, run: Run) -> Psms:
    earlier = run.candidates.of_spectra(spectra.rows)
    bases = earlier.take(
        (earlier.kind != Kind.COISOLATED) & (earlier.feature("evidence") > -SURE_ODDS)
    )
    stretches = Candidates.of(bases.spectrum, bases.charge, bases.start, bases.peptides.lengths)
    edited = _scored(_edited(stretches, spectra, run), spectra, run)

    known = Psms.concatenate([earlier, edited])
    is_sure = (known.feature("evidence") >= SURE_ODDS) & (known.feature("missing") <= SURE_MISSING)
    doubtful = np.setdiff1d(
        np.arange(len(spectra)), known.spectrum[is_sure & (known.mass_shift == 0)]
    )
    answers = _sequenced(spectra.take(doubtful), run).of_rows(doubtful)
    found, stretches = (
        homologs(answers, run.indexes.by_tag)
        if len(answers)
        else (Psms.none(), stretches.take(doubtful[:0]))
    )
    found = Psms.concatenate([found, _edited(stretches, spectra, run)])
    return Psms.concatenate([edited, _scored(found, spectra, run), _best_sequences(answers)])


def sequence(spectra: PreprocessedSpectra, run: Run) -> Psms:
    return _best_sequences(_sequenced(spectra, run))


def _edited(stretches: Candidates, spectra: PreprocessedSpectra, run: Run) -> Psms:
    """The stretches with their variable modifications, as they are and changed to fit."""
    text, precursors = run.indexes.text, run.settings.precursors
    places = np.column_stack(
        [stretches.spectrum, stretches.charge, stretches.start, stretches.length]
    )
    stretches = stretches.take(np.unique(places, axis=0, return_index=True)[1])
    forms = text.forms(stretches.with_every_combination(len(text.mods.shifts)), spectra, text.mods)
    psms = text.psms(forms, text.mods)
    masses = precursors.monoisotopic(spectra.headers.precursor_mz[psms.spectrum], psms.charge)
    rows = np.arange(len(psms)).repeat(masses.shape[1])
    missing, widths = (
        masses.ravel() - psms.peptides.masses()[rows],
        precursors.precursor_tolerance.width(masses.ravel()),
    )
    return Psms.concatenate([psms, substituted(psms.take(rows), missing, widths, text.mods.rules)])


def _scored(psms: Psms, spectra: PreprocessedSpectra, run: Run) -> Psms:
    """A peptide without a change is a database peptide that stage 1 has missed."""
    settings, letters = run.settings, run.indexes.text.proteins.text
    mz, lengths = spectra.headers.precursor_mz[psms.spectrum], psms.peptides.lengths
    is_allowed = (lengths >= settings.digestion.min_length) & (
        lengths <= settings.digestion.max_length
    )
    psms = psms.take(is_allowed & settings.precursors.fit(psms.peptides.masses(), mz, psms.charge))
    if not len(psms):
        return psms
    changes, odds = substitutions(psms, letters)
    psms = replace(psms, kind=np.where(changes, Kind.VARIANT, Kind.DATABASE).astype(np.int8))
    is_kept = ranks_in_groups(psms.spectrum, odds - 3 * changes) < MOST_VARIANTS
    is_kept &= non_enzymatic_termini(psms, letters, settings.digestion.enzyme) < 2
    psms = with_features(
        with_leucines_settled(psms.take(is_kept), letters), spectra, settings.precursors
    )
    return run.scored(psms.take(has_fragments_between(psms, letters)), spectra, TOP_CANDIDATES)


def _sequenced(spectra: PreprocessedSpectra, run: Run) -> Answers:
    return run.sequencer.sequence(spectra.with_peaks()).answers if len(spectra) else Answers.none()


def _best_sequences(answers: Answers) -> Psms:
    best = answers.take(answers.ranks == 1)
    values = [f"{value:.2f}" for value in best.residue_confidences.tolist()]
    confidences = [",".join(values[a:b]) for a, b in pairwise(best.peptides.offsets.tolist())]
    texts = {"denovo_peptide": best.peptides.proforma(), "denovo_residue_confidence": confidences}
    annotations = {name: np.array(column, object) for name, column in texts.items()}
    return Psms.of(best.rows, best.peptides, best.charges, annotations=annotations)


def _not_yet_sequenced(run: Run) -> Array:
    return np.setdiff1d(np.arange(len(run.rescorer.store.headers)), run.sequences.spectrum)


VARIANTS = Stage("variants", "variants", search)
SEQUENCE_ALL = Stage("de-novo", "sequence_all", sequence, _not_yet_sequenced)
