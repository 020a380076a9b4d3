"""Observed and predicted peaks for the mirror plots, packed as bytes."""

from typing import Any

import numpy as np

from dmss.arrays import Array, offsets_from, positions, ranges, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import IonLayout, loss_names
from dmss.chem.tolerance import Tolerance
from dmss.io.limits import MAX_MZ
from dmss.io.lines import in_parts
from dmss.io.spectra import SpectrumBatch
from search.psms import Kind
from search.results.tables import Tables

# Each takes about 1 kB and a prediction. These keep the file small enough to send.
MOST_SPECTRA = 10_000
_UNMATCHED_PEAKS = 80  # the tallest; matched peaks are all kept
_FULL_HEIGHT = 255
_PEAK = np.dtype([("mz", "<f4"), ("ion", "<i2"), ("height", "u1"), ("loss", "u1")])


def mirror_rows(tables: Tables) -> Array:
    """Accepted variants first, then each accepted peptide's best PSM, then the rest by q-value."""
    psms = tables.psms
    shows_peptide = np.zeros(len(psms), bool)
    shows_peptide[tables.peptides.best_psm] = True
    accepted = psms.accepted()
    untold = accepted & shows_peptide & (psms.kind == Kind.MODIFIED)
    variants = accepted & (psms.kind == Kind.VARIANT)
    keys = (psms.q_value, ~(accepted & shows_peptide), ~untold, ~variants)
    return np.sort(np.lexsort(keys)[:MOST_SPECTRA])


def mirror_data(tables: Tables, rows: Array) -> dict[str, Any]:
    """Peaks are `_PEAK` records. `loss` is a row of "losses"; `ion` is -1 for none.

    An ion is numbered 6 * cleavage + 3 for a y ion + its charge - 1.
    """
    if not len(rows):
        return {"rows": rows}
    spectra, predicted, layout = tables.results.mirrors(rows)
    peptides, charges = tables.psms.peptides.take(rows), tables.psms.charge[rows]
    declared = [mod.loss for mod in peptides.table if mod]
    losses = np.unique([0.0, *layout.fixed_losses, *declared])[:256]
    tolerance, above, below = tables.results.provenance.fragment_tolerance, [], []
    for part in in_parts(np.arange(len(rows)), 512):
        heights = predicted[peptides.offsets[part[0]] : peptides.offsets[part[-1] + 1]]
        ion_row, ions = _ions(peptides.take(part), charges[part], heights, layout, losses)
        peak_row, peaks = _observed(spectra.take(part), ion_row, ions, tolerance)
        above.append((np.bincount(peak_row, minlength=len(part)), peaks))
        is_drawn = ions["height"] > 0
        below.append((np.bincount(ion_row[is_drawn], minlength=len(part)), ions[is_drawn]))
    sides = {"observed": _packed(above), "predicted": _packed(below)}
    return {"rows": rows, "losses": loss_names(losses), **sides}


def _ions(
    peptides: PeptideBatch, charges: Array, predicted: Array, layout: IonLayout, losses: Array
) -> tuple[Array, Array]:
    """The peptide and the record of every intact ion, and of each loss that is expected."""
    possible = layout.possible_ions(peptides, charges)
    height = _heights(np.nan_to_num(predicted).clip(0) * possible, peptides.offsets)
    lost = layout.loss_masses(peptides)
    residue, column = at = np.nonzero(possible & ((lost == 0) | (height > 0)))
    ions = np.empty(len(residue), _PEAK)
    ions["mz"], ions["height"] = layout.fragment_mz(peptides)[at], height[at]
    ion_types = 3 * layout.is_y + layout.charges - 1
    ions["ion"] = 6 * positions(peptides.offsets)[residue] + ion_types[column]
    ions["loss"] = np.searchsorted(losses[:-1], lost[at])
    return row_numbers(peptides.offsets)[residue], ions


def _observed(
    spectra: SpectrumBatch, ion_row: Array, ions: Array, tolerance: Tolerance
) -> tuple[Array, Array]:
    """The spectrum and the record of each peak that is matched or tall."""
    rows, peaks = row_numbers(spectra.offsets), np.zeros(len(spectra.mz), _PEAK)
    peaks["mz"], peaks["ion"] = spectra.mz, -1
    peaks["height"] = _heights(spectra.intensity[:, None], spectra.offsets)[:, 0]

    # Spectra are laid side by side on one m/z axis, so that one search serves them all.
    axis, centres = rows * 2.0 * MAX_MZ + spectra.mz, ion_row * 2.0 * MAX_MZ + ions["mz"]
    width = tolerance.width(ions["mz"])
    first, highest = np.searchsorted(axis, centres - width), centres + width
    seen = np.flatnonzero(np.append(axis, np.inf)[first] < highest)
    counts = np.searchsorted(axis, highest[seen]) - first[seen]
    # Of two ions that fit a peak, the one that is predicted taller is written last.
    order = np.argsort(ions["height"][seen], kind="stable")
    matched, ion = ranges(first[seen][order], counts[order]), seen[order].repeat(counts[order])
    peaks["ion"][matched], peaks["loss"][matched] = ions["ion"][ion], ions["loss"][ion]

    # The bits of a positive float sort as the float does.
    keys = rows << 32 | spectra.intensity.astype(np.float32).view(np.int32)
    lowest = np.sort(keys)[np.maximum(spectra.offsets[1:] - _UNMATCHED_PEAKS, spectra.offsets[:-1])]
    is_kept = (peaks["ion"] >= 0) | (keys >= lowest[rows])
    return rows[is_kept], peaks[is_kept]


def _heights(intensities: Array, offsets: Array) -> Array:
    """(values, columns), with the tallest of each ragged row at full height."""
    tallest = np.maximum.reduceat(intensities.max(axis=1), offsets[:-1]).clip(1e-30)
    heights: Array = np.round(
        intensities / tallest.repeat(np.diff(offsets))[:, None] * _FULL_HEIGHT
    )
    return heights


def _packed(parts: list[tuple[Array, Array]]) -> dict[str, Any]:
    counts, peaks = (np.concatenate(column) for column in zip(*parts, strict=True))
    return {"offsets": offsets_from(counts), "peaks": peaks.tobytes()}
