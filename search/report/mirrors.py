"""Observed and predicted peaks for the mirror plots, packed as base64 arrays."""

import base64
from typing import Any

import numpy as np

from dmss.arrays import Array, best_in_groups, positions, ranks_in_groups, row_numbers
from dmss.chem.fragments import ION_TYPES, fragment_mz, possible_ions
from dmss.chem.tolerance import Tolerance
from dmss.io.limits import MAX_MZ
from search.results.psms import MirrorSource, Psms
from search.results.rollups import FDR, PeptideTable

# About 1 kB each, which keeps the file small enough to send.
MOST_SPECTRA = 15_000
_UNMATCHED_PEAKS = 80  # the tallest; matched peaks are all kept
_FULL_HEIGHT = 255


def mirror_data(
    psms: Psms, peptides: PeptideTable, mirrors: MirrorSource, tolerance: Tolerance
) -> dict[str, Any]:
    """An ion is numbered 6 * cleavage + its column in an ion array; -1 is no ion."""
    rows = _chosen_rows(psms, peptides)
    if not len(rows):
        return {"rows": []}
    spectra, predicted = mirrors(rows)
    batch = psms.peptides.take(rows)
    residue, column = np.nonzero(possible_ions(batch, psms.charge[rows]))
    ion_row = row_numbers(batch.offsets)[residue]
    ion_mz = fragment_mz(batch)[residue, column]
    ion_number = positions(batch.offsets)[residue] * ION_TYPES + column
    ion_height = _heights(ion_row, np.nan_to_num(predicted[residue, column]).clip(0))

    peak_row = row_numbers(spectra.offsets)
    # An ion that the model expects gets a peak before one that it rules out.
    peak_ion = np.full(len(peak_row), -1)
    for ions in (ion_height == 0, ion_height > 0):
        nearest = _nearest(peak_row, spectra.mz, ion_row[ions], ion_mz[ions], tolerance)
        peak_ion[nearest >= 0] = ion_number[ions][nearest[nearest >= 0]]
    is_kept = (peak_ion >= 0) | (ranks_in_groups(peak_row, spectra.intensity) < _UNMATCHED_PEAKS)
    peak_height = _heights(peak_row, spectra.intensity)
    return {
        "rows": rows.tolist(),
        "observed": _pack(is_kept, peak_row, spectra.mz, peak_height, peak_ion, len(rows)),
        "predicted": _pack(ion_height > 0, ion_row, ion_mz, ion_height, ion_number, len(rows)),
    }


def _chosen_rows(psms: Psms, peptides: PeptideTable) -> Array:
    """Accepted variants first, then each accepted peptide's best PSM, then the rest by q-value."""
    shows_peptide = np.zeros(len(psms), bool)
    shows_peptide[peptides.best_row] = True
    accepted = psms.accepted(FDR)
    keys = (psms.q_value, ~(accepted & shows_peptide), ~(accepted & psms.is_variant))
    return np.sort(np.lexsort(keys)[:MOST_SPECTRA])


def _nearest(
    peak_row: Array, peak_mz: Array, ion_row: Array, ion_mz: Array, tolerance: Tolerance
) -> Array:
    """For each peak, the nearest ion of its own spectrum within the tolerance, or -1."""
    if not len(ion_mz):
        return np.full(len(peak_mz), -1)
    # Spectra are laid side by side on one m/z axis, so that one search serves them all.
    peaks, ions = peak_row * 2 * MAX_MZ + peak_mz, ion_row * 2 * MAX_MZ + ion_mz
    order = np.argsort(ions)
    ions = ions[order]
    nearest = np.searchsorted((ions[1:] + ions[:-1]) / 2, peaks)
    return np.where(np.abs(ions[nearest] - peaks) <= tolerance.width(peak_mz), order[nearest], -1)


def _heights(rows: Array, intensities: Array) -> Array:
    tallest = best_in_groups(rows, intensities).clip(1e-30)
    heights: Array = np.round(intensities / tallest * _FULL_HEIGHT)
    return heights


def _pack(
    kept: Array, rows: Array, mz: Array, height: Array, ion: Array, count: int
) -> dict[str, str]:
    arrays = {
        "offsets": np.searchsorted(rows[kept], np.arange(count + 1)).astype("<i4"),
        "mz": mz[kept].astype("<f4"),
        "height": height[kept].astype("u1"),
        "ion": ion[kept].astype("<i2"),
    }
    return {name: base64.b64encode(array.tobytes()).decode() for name, array in arrays.items()}
