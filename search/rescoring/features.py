"""The features of a PSM that need no prediction."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, best_in_groups, ranks_in_groups
from dmss.chem.precursors import PrecursorRules
from search.matching.preprocessed import PreprocessedSpectra
from search.matching.scores import with_match_features
from search.psms import Kind, Psms


def with_features(psms: Psms, spectra: PreprocessedSpectra, precursors: PrecursorRules) -> Psms:
    """Adds the precursor's errors too. One that the PSM does not state is the spectrum's."""
    stated = spectra.headers.precursor_mz[psms.spectrum]
    mz = np.where(np.isnan(psms.precursor_mz), stated, psms.precursor_mz)
    masses, lengths = psms.peptides.masses() + psms.mass_shift, psms.peptides.lengths
    isotopes, errors = precursors.errors(masses, mz, psms.charge, psms.kind != Kind.COISOLATED)
    psms = replace(
        with_match_features(psms, spectra),
        precursor_mz=mz,
        precursor_error_ppm=(1e6 * errors / masses).astype(np.float32),
        isotope_error=isotopes.astype(np.int8),
    )
    matched, cleavages = psms.features, np.maximum(lengths - 1, 1)
    return psms.with_features(
        delta_score=delta_scores(psms.spectrum, psms.start, matched["quick_score"]),
        share_b=matched["matched_b"] / cleavages,
        share_y=matched["matched_y"] / cleavages,
        log_explained=np.log(matched["explained"] + 0.01),
        log_length=np.log(lengths),
        charge_1=psms.charge == 1,
        charge_3=psms.charge == 3,
        charge_4_up=psms.charge >= 4,
        wrong_isotope=isotopes != 0,
        distant_isotope=(isotopes < 0) | (isotopes > 1),
    )


def delta_scores(spectra: Array, starts: Array, scores: Array) -> Array:
    """log(1 + how far a score is ahead of the spectrum's candidates from other stretches).

    A start of -1 is a stretch of its own. A spectrum's only stretch is measured from a score of 0.
    """
    is_first = ranks_in_groups(spectra, scores) == 0
    first_start = np.zeros(spectra.max(initial=0) + 1, np.int64)
    first_start[spectra[is_first]] = starts[is_first]
    leads = is_first | ((starts == first_start[spectra]) & (starts >= 0))
    rival = best_in_groups(spectra, np.where(leads, -np.inf, scores))
    ahead: Array = leads * np.log1p((scores - np.where(np.isfinite(rival), rival, 0)).clip(0))
    return ahead
