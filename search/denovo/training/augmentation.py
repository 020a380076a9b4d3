"""Copies of labelled spectra, as a fainter sample or a coarser instrument would have given them."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, best_in_groups, row_numbers
from dmss.chem.masses import ISOTOPE_STEP, PROTON
from dmss.chem.precursors import PrecursorRules
from dmss.chem.tolerance import Tolerance
from dmss.io.spectra import SpectrumBatch
from search.denovo.hypotheses import precursor_errors
from search.denovo.training.examples import Examples
from search.matching.peaks import from_unsorted

# The share of the chunks that get each preset's tolerances (conf/instrument), and those.
COARSER = ((0.06, "50ppm", "0.05Da", (0, 1, 2)), (0.06, "1.5Da", "0.5Da", (0,)))
# Set by hand, so that copies of clean libraries look like the sparser training files.
DAMAGED = 0.55  # share of the spectra
MOST_LOST = 0.7  # share of the peaks, from the faint end
MASS_ERROR = 0.14  # a standard deviation, in tolerances
ISOTOPE_SHARE = 0.08  # of the precursors move up by an isotope


def augmented(examples: Examples, rng: np.random.Generator) -> Examples:
    settings, count = examples.settings, len(examples)
    isotopes, _ = precursor_errors(examples.spectra, examples.pairs, settings.precursors)
    is_damaged = rng.random(count) < DAMAGED
    for share, precursor, fragment, allowed in COARSER:
        coarse = Tolerance.parse(fragment)
        if rng.random() < share and coarse.absolute > settings.fragment_tolerance.width(500.0):
            rules = PrecursorRules(Tolerance.parse(precursor), allowed)
            settings = replace(settings, precursors=rules, fragment_tolerance=coarse)
            is_damaged[:] = True
    spectra = _with_worse_peaks(examples.spectra, is_damaged, settings.fragment_tolerance, rng)
    isotopes = isotopes + (rng.random(count) < ISOTOPE_SHARE)
    return with_new_precursors(replace(examples, spectra=spectra, settings=settings), isotopes, rng)


def with_new_precursors(examples: Examples, isotopes: Array, rng: np.random.Generator) -> Examples:
    """Libraries state calculated precursors, which would teach that no error is possible."""
    rules = examples.settings.precursors
    isotopes = np.where(
        np.isin(isotopes, rules.isotope_errors), isotopes, min(rules.isotope_errors, key=abs)
    )
    masses = examples.peptides.masses() + isotopes * ISOTOPE_STEP
    errors = (0.8 * MASS_ERROR * rng.standard_t(3, len(masses))).clip(-0.9, 0.9)
    mz = (masses + errors * rules.precursor_tolerance.width(masses)) / examples.charges + PROTON
    spectra = replace(examples.spectra, precursor_mz=mz, charges=1 << examples.charges)
    return replace(examples, spectra=spectra)


def relative_heights(spectra: SpectrumBatch) -> Array:
    heights: Array = spectra.intensity / best_in_groups(
        row_numbers(spectra.offsets), spectra.intensity
    )
    return heights


def height_quantiles(spectra: SpectrumBatch, shares: Array) -> Array:
    """For each spectrum, the relative height below which this share of its peaks lies."""
    heights = relative_heights(spectra)
    ascending = heights[np.argsort(2.0 * row_numbers(spectra.offsets) + heights)]
    found: Array = ascending[spectra.offsets[:-1] + (shares * np.diff(spectra.offsets)).astype(int)]
    return found


def with_peaks(spectra: SpectrumBatch, rows: Array, mz: Array, heights: Array) -> SpectrumBatch:
    peaks = from_unsorted(rows, mz, heights.astype(np.float32), len(spectra))
    return replace(spectra, mz=peaks.mz, intensity=peaks.intensity, offsets=peaks.offsets)


def _with_worse_peaks(
    spectra: SpectrumBatch, is_damaged: Array, tolerance: Tolerance, rng: np.random.Generator
) -> SpectrumBatch:
    """Jitter, a drift, a higher noise floor, and peaks of another spectrum."""
    count, rows, heights = len(spectra), row_numbers(spectra.offsets), relative_heights(spectra)
    floors = height_quantiles(spectra, is_damaged * rng.uniform(0, MOST_LOST, count))
    kept = heights >= floors[rows]

    # The other spectrum shows as a co-isolated peptide, and lends the m/z of noise.
    hosts = rng.permutation(count)[rows]
    strays = heights * np.minimum(floors * np.exp(rng.uniform(-2, 3, count)), 0.7)[hosts]
    is_noise = rng.random(len(rows)) < rng.uniform(-0.3, 0.3, count)[rows]
    strays = np.where(is_noise, floors[hosts] * (1 + rng.exponential(0.6, len(rows))), strays)
    added = is_damaged[hosts] & (strays > floors[hosts])

    rows = np.concatenate([rows[kept], hosts[added]])
    mz = np.concatenate([spectra.mz[kept], spectra.mz[added]])
    heights = np.concatenate([heights[kept], strays[added]])
    drifts, spreads = rng.normal(0, MASS_ERROR, count), rng.uniform(0, 1.5 * MASS_ERROR, count)
    mz += is_damaged[rows] * rng.normal(drifts[rows], spreads[rows]) * tolerance.width(mz)
    return with_peaks(spectra, rows, mz, heights * rng.lognormal(0, 0.2 * is_damaged[rows]))
