"""The whole search. Cheap, likely explanations come first, and later stages get what those leave.

    files -> ranked peaks -> first pass -> calibration -> stages -> results

A stage proposes candidates, shard by shard and on every rank. They then compete with all earlier
ones, and the winners teach the next stage which proteins and modifications the sample has.
"""

from functools import partial

from dmss.prediction.predictor import Predictor
from search.candidates.indexes import Indexes
from search.conclusion import results_of
from search.denovo.sequencer import Sequencer
from search.rescoring.run_model import RunModel
from search.results.results import Provenance, Results
from search.run_state import Run
from search.settings import SearchSettings
from search.spectrum_store import SpectrumStore
from search.stages import coisolation, database, mass_shifts, variants

STAGES = (
    database.DATABASE,
    coisolation.COISOLATED,
    mass_shifts.MASS_SHIFTS,
    mass_shifts.ODD_PRECURSORS,
    variants.SUBSTITUTIONS,
    mass_shifts.RECURRING_SHIFTS,  # after those, which a related species' shifts are
    variants.HOMOLOGS,
    *coisolation.FURTHER_PEPTIDES,
    variants.SEQUENCE_ALL,
)


def search(
    provenance: Provenance,
    store: SpectrumStore,
    indexes: Indexes,
    predictor: Predictor,
    sequencer: Sequencer,
    settings: SearchSettings,
) -> Results:
    first_pass = partial(database.first_pass, indexes=indexes, settings=settings)
    found = store.read(provenance.spectra_files, settings.shard_size, first_pass)
    model = RunModel((predictor,), settings.instrument)
    run = Run.begin(found, store, indexes, sequencer, model, settings)
    del found  # a gigabyte for each million spectra, which the run drops after its first stage
    for stage in STAGES:
        if stage.setting is None or settings.is_on(stage.setting):
            run = run.with_candidates(stage.candidates(run))
    return results_of(run, provenance)
