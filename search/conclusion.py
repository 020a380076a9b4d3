"""From a run's winners to the results that the writers take."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from dmss.errors import InputError
from dmss.io.skipped import Skipped
from dmss.io.spectra import charge_mask
from dmss.qvalues import require_decoys
from search.denovo.settings import MAX_CHARGE
from search.modifications.descriptions import (
    describe_modified,
    with_shifts_placed,
    with_site_probabilities,
)
from search.psms import Kind
from search.results.results import Provenance, Results
from search.run_state import INITIAL_SCORES, Run
from search.variants.descriptions import describe_variants

logger = logging.getLogger(__name__)


def results_of(run: Run, provenance: Provenance) -> Results:
    rescorer, text, headers = run.rescorer, run.text, run.headers
    _require_competition(run)
    if left_out := run.indexes.by_mass.left_out:
        logger.info("%d target and decoy peptides with B, Z or X were left out", left_out)
    run.indexes.release()

    psms = with_site_probabilities(run.best, run.candidates)
    plain = run.candidates.take(run.candidates.kind == Kind.DATABASE)
    psms = with_shifts_placed(rescorer.with_q_values_without_dmss(psms, plain, INITIAL_SCORES))
    psms = describe_variants(psms, run.sequences, text, run.settings.fragment_tolerance)
    psms, shifts = describe_modified(psms, text)
    notes = [rescorer.note, *(note for own in run.notes.values() for note in own)]
    return Results(
        psms=psms,
        spectra=headers,
        skipped=rescorer.store.skipped + _without_candidates(run),
        database=text.proteins,
        modifications=shifts,
        provenance=replace(provenance, notes=notes),
        mirrors=partial(rescorer.mirrors, run.best),  # as predicted, without unnamed shifts
    )


def _require_competition(run: Run) -> None:
    if not len(run.best):
        raise InputError(
            f"no peptide of the database fits any of the {len(run.headers):,} "
            "usable spectra: check the FASTA, the enzyme, the tolerances and the modifications"
        )
    if not run.had_decoys:
        enlarge = "add the organism's proteins to --fasta, or use dmss denovo and then dmss tags"
        require_decoys(run.candidates.is_decoy, f"the search is too small, so {enlarge}")


def _without_candidates(run: Run) -> list[Skipped]:
    headers = run.headers
    too_high = (headers.charges > 0) & (headers.charges & charge_mask(range(MAX_CHARGE + 1)) == 0)
    reasons = ("no peptide fits the precursor mass", f"precursor charge above {MAX_CHARGE}")
    lacking = np.setdiff1d(np.arange(len(headers)), run.best.spectrum).tolist()
    return [headers.skip(row, reasons[int(too_high[row])]) for row in lacking]
