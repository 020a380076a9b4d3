"""Stage 2: is it, or what remains of it, a database peptide elsewhere in the isolation window?"""

from dataclasses import replace
from functools import partial

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import ISOTOPE_STEP, PROTON
from dmss.io.spectra import charge_mask
from search.candidates.candidates import charge_states
from search.candidates.index import MassRanges
from search.candidates.mod_tables import ModTables
from search.matching.preprocessed import PreprocessedSpectra
from search.matching.scores import without_peptides
from search.psms import FDR, Kind, Psms
from search.run_state import CLOSE, Run
from search.settings import WIDEST_ISOLATION
from search.stages.stage import Stage

USUAL_CHARGES = (2, 3)  # of a co-isolated peptide, whatever the picked one has
KEPT, TOP_CANDIDATES = 32, 3  # twice as many found no more on the HEK293 and HeLa runs
SELECTIVITY = 2.0  # standard deviations; see `PeptideIndex.search`


def search(spectra: PreprocessedSpectra, run: Run) -> Psms:
    psms, headers = _in_isolation_window(spectra, run), spectra.headers
    stated = headers.charges[psms.spectrum]
    charges = np.where(stated, stated, charge_mask(run.settings.default_charges))  # bit masks
    is_picked = run.fits(psms, spectra) & (charges >> psms.charge & 1 > 0)
    return run.scored(psms.take(~is_picked), spectra, TOP_CANDIDATES)


def search_remains(spectra: PreprocessedSpectra, run: Run, rank: int) -> Psms:
    """The earlier peptides' peaks are taken away first, so that no peak vouches for two."""
    earlier = run.best.of_spectra(spectra.rows)
    layers = [earlier.take(earlier.rank == each) for each in range(1, rank)]
    for layer in layers:
        spectra = without_peptides(layer, spectra)
    psms = _in_isolation_window(spectra, run)
    half = len(run.text.proteins.text) // 2
    for layer in layers:  # a form of an earlier peptide would live on that one's stray peaks
        ahead = psms.start % half - layer.start[psms.spectrum] % half
        psms = psms.take(
            (ahead >= layer.peptides.lengths[psms.spectrum]) | (-ahead >= psms.peptides.lengths)
        )
    psms = replace(psms, rank=np.full(len(psms), rank, np.int8))
    return run.scored(psms, spectra, TOP_CANDIDATES)


def _in_isolation_window(spectra: PreprocessedSpectra, run: Run) -> Psms:
    headers, text = spectra.headers, run.text
    is_stated = headers.isolation_high > headers.isolation_low
    reach = np.where(is_stated, WIDEST_ISOLATION, run.settings.isolation_width) / 2
    low = np.fmax(np.where(is_stated, headers.isolation_low, 0), headers.precursor_mz - reach)
    high = np.fmin(
        np.where(is_stated, headers.isolation_high, np.inf), headers.precursor_mz + reach
    )
    usual = replace(headers, charges=headers.charges | charge_mask(USUAL_CHARGES))
    rows, charges = charge_states(usual, ())
    # A peptide is isolated by its second isotope peak too, when the first lies below the window.
    lowest = (low[rows] - PROTON) * charges - ISOTOPE_STEP
    ranges = MassRanges(rows, charges, lowest, (high[rows] - PROTON) * charges)
    rules = text.mods.rules
    mods = ModTables(rules, text.device, [each for each in rules.combinations() if len(each) <= 1])
    found, counts = run.indexes.by_mass.search(spectra, ranges, mods, KEPT, SELECTIVITY)
    found = run.priors.favoured(found).top(2 * TOP_CANDIDATES, CLOSE)
    psms = text.psms(text.forms(found, spectra, mods), mods, kind=Kind.COISOLATED)
    return psms.with_features(log_candidates=np.log1p(counts[psms.spectrum]))


def _with_confident(run: Run, rank: int) -> Array:
    best = run.best
    rows: Array = best.spectrum[(best.rank == rank) & (best.q_value <= FDR)]
    return rows


COISOLATED = Stage("co-isolated", "coisolated", search)
FURTHER_PEPTIDES = tuple(
    Stage(
        name,
        "coisolated",
        partial(search_remains, rank=rank),
        partial(_with_confident, rank=rank - 1),
    )
    for rank, name in enumerate(("second-peptides", "third-peptides"), start=2)
)
