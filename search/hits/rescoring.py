"""Another engine's hits as PSMs, rescored."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array
from dmss.chem.precursors import PrecursorRules
from dmss.io.hits.reader import Hits
from dmss.qvalues import winners
from search.confidence.competition import LEARNING_FDR, with_confidence
from search.hits.placement import Placed
from search.matching.preprocessed import PreprocessedSpectra
from search.psms import FDR, Psms
from search.rescoring.adaptation import RescoringSettings
from search.rescoring.features import with_features
from search.rescoring.learner import Competition
from search.rescoring.rescorer import QUICK_SCORES, Rescorer
from search.rescoring.run_model import RunModel
from search.spectrum_store import SpectrumStore

ENGINE_SCORE = "engine_score"


def rescored(
    placed: Placed,
    store: SpectrumStore,
    model: RunModel,
    precursors: PrecursorRules,
    settings: RescoringSettings,
    seed: int,
) -> tuple[Psms, Array, Rescorer, list[str]]:
    """Each spectrum's best hit, its row among the hits, the rescorer, and notes for the report."""
    hits, rows, quick = placed.hits, np.unique(placed.rows), (*QUICK_SCORES, ENGINE_SCORE)
    psms = Psms.of(
        placed.rows,
        hits.peptides,
        hits.charge,
        precursor_mz=hits.precursor_mz,
        is_decoy=hits.is_decoy,
    )
    psms = psms.with_features(**_engine_features(hits))

    def match(spectra: PreprocessedSpectra) -> Psms:
        return with_features(psms.of_spectra(spectra.rows), spectra, precursors)

    def predict(spectra: PreprocessedSpectra) -> Psms:
        own = rescorer.with_mass_errors(psms.of_spectra(spectra.rows), spectra.headers)
        return rescorer.with_predictions(own, spectra)

    psms = store.map("matching", rows, match)
    rescorer = Rescorer.calibrated(psms, quick, store, model, precursors, settings, seed)
    psms = store.map("predicting", rows, predict)

    competition = Competition(psms.spectrum, psms.is_decoy)
    odds = psms.features["full_score"] + psms.features["precursor_odds"]
    retention = rescorer.retention(psms, psms.take(competition.confident(odds, LEARNING_FDR)))
    psms = retention.added_to(psms).with_features(combined_score=odds + retention.log_odds)
    learned = rescorer.learn(psms, initial := ("combined_score", *quick))
    chosen = winners(psms.spectrum, learned.scores, psms.is_decoy)
    psms = replace(psms, score=learned.scores)
    best = with_confidence(psms.take(chosen), psms)
    own = competition.confident(hits.score, FDR)
    notes = [
        f"The engine's own score accepts {(~hits.is_decoy[own]).sum():,} PSMs at {FDR:.0%} FDR.",
        rescorer.note,
        *retention.notes(len(np.unique(store.headers.file))),
        *learned.notes(),
    ]
    return rescorer.with_q_values_without_dmss(best, psms, initial), chosen, rescorer, notes


def _engine_features(hits: Hits) -> dict[str, Array]:
    """Named apart from ours, and with the median for a missing value."""
    features = {ENGINE_SCORE: hits.score}
    for name, values in hits.features.items():
        is_known = np.isfinite(values)
        if is_known.any() and not np.array_equal(values, hits.score):
            features[f"engine:{name}"] = np.where(is_known, values, np.median(values[is_known]))
    return features
