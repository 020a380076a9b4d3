"""Stage 1: is it a database peptide at the stated precursor?"""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import ISOTOPE_STEP
from search.candidates.candidates import charge_states
from search.candidates.index import MassRanges
from search.candidates.indexes import Indexes
from search.matching.preprocessed import PreprocessedSpectra
from search.psms import Psms
from search.rescoring.features import with_features
from search.run_state import CLOSE, Run
from search.settings import SearchSettings
from search.stages.stage import Stage

TOP_CANDIDATES = 10  # of a spectrum; five lost 5% of the UPS2 run's PSMs, few on Orbitraps
# The learner needs decoys, which a clean run's best candidates lack. So the runners-up of about
# this many spectra are predicted, however far behind they are.
SPECTRA_WITH_RUNNERS_UP = 800


def first_pass(spectra: PreprocessedSpectra, indexes: Indexes, settings: SearchSettings) -> Psms:
    """The best few enzymatic peptides of each spectrum. Nothing need be known of the run yet."""
    text = indexes.text
    ranges = MassRanges.of_precursors(
        spectra.headers, settings.default_charges, settings.precursors
    )
    found, counts = indexes.by_mass.search(spectra, ranges, text.mods, TOP_CANDIDATES)
    forms = text.forms(found.top(TOP_CANDIDATES, 2 * CLOSE, least=3), spectra, text.mods)
    psms = text.psms(forms.top(2 * TOP_CANDIDATES, 2 * CLOSE, least=3), text.mods)
    psms = with_features(psms, spectra, settings.precursors)
    return psms.with_features(log_candidates=np.log1p(counts[psms.spectrum]))


def search(spectra: PreprocessedSpectra, run: Run) -> Psms:
    psms = run.first_pass.of_spectra(spectra.rows)
    doubtful = np.flatnonzero(np.isin(spectra.rows, run.leftovers))
    enzyme = run.settings.digestion.enzyme
    if len(doubtful) and enzyme.specific and not (enzyme.semi or enzyme.keeps_whole):
        half = _half_enzymatic(spectra.take(doubtful), run)
        counts = np.zeros(len(spectra))
        counts[psms.spectrum] = psms.feature("log_candidates")
        half = replace(half, spectrum=doubtful[half.spectrum])
        psms = Psms.concatenate([psms, half.with_features(log_candidates=counts[half.spectrum])])
    step = max(len(run.headers) // SPECTRA_WITH_RUNNERS_UP, 1)
    least = np.where(spectra.rows[psms.spectrum] % step, 1, 2)
    return run.scored(psms, spectra, TOP_CANDIDATES, least)


def _half_enzymatic(spectra: PreprocessedSpectra, run: Run) -> Psms:
    settings, text = run.settings, run.text
    isotopes = np.unique(settings.precursors.isotope_errors) * ISOTOPE_STEP
    shifts = np.add.outer(isotopes, text.mods.shifts).ravel()
    found = run.indexes.by_terminus.search(
        spectra,
        charge_states(spectra.headers, settings.default_charges),
        (shifts, shifts),
        settings.precursors.precursor_tolerance,
        half_enzymatic=True,
        keep=2 * TOP_CANDIDATES,
    )
    found = found.top(3, CLOSE).with_every_combination(len(text.mods.shifts))
    left = found.mass_shift - text.mods.shifts[found.combination]
    masses = spectra.headers.precursor_mz[found.spectrum] * found.charge
    errors = np.abs(left[:, None] - isotopes).min(axis=1, initial=np.inf)
    fits = errors <= settings.precursors.precursor_tolerance.width(masses)
    found = replace(found, mass_shift=np.zeros(len(found))).take(fits)
    psms = text.psms(text.forms(found, spectra, text.mods).top(TOP_CANDIDATES, CLOSE), text.mods)
    psms = with_features(psms, spectra, settings.precursors)
    return psms.with_features(delta_score=np.zeros(len(psms)))


def _every_spectrum(run: Run) -> Array:
    return np.arange(len(run.headers))


DATABASE = Stage("database", None, search, _every_spectrum)
