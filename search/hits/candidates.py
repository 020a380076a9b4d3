"""Another engine's hits as candidates for rescoring."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dmss.arrays import Array
from dmss.chem.precursors import PrecursorRules
from dmss.chem.tolerance import Tolerance
from dmss.io.hits.reader import Hits
from dmss.io.spectra import SpectrumBatch
from dmss.progress import progress
from search.hits.placement import Placed
from search.kernels.device import Device
from search.matching.matcher import Matcher, Pairs
from search.matching.peaks import Peaks, clean_peaks
from search.rescoring.candidates import Candidates, describe

ENGINE_SCORE = "engine_score"
_MOST_PEAKS = 200


def describe_hits(
    placed: Placed,
    batches: Iterable[SpectrumBatch],
    device: Device,
    tolerance: Tolerance,
    precursors: PrecursorRules,
) -> Candidates:
    """One candidate for each hit, in order. `batches` are the spectra again, now with peaks."""
    features, parts, first_row = _engine_features(placed.hits), [], 0
    with progress("Matching fragments", "hits", len(placed.hits)) as bar:
        for batch in batches:
            chosen = np.arange(*np.searchsorted(placed.rows, [first_row, first_row + len(batch)]))
            if len(chosen):
                hits, rows = placed.hits.take(chosen), placed.rows[chosen]
                peaks = Peaks(batch.mz, batch.intensity, batch.offsets)
                # Each hit gets a copy of its spectrum, since it has a precursor of its own.
                peaks = clean_peaks(peaks, tolerance, _MOST_PEAKS).take(rows - first_row)
                described = describe(
                    Pairs(hits.peptides, np.arange(len(hits)), hits.charge),
                    hits.is_decoy,
                    hits.precursor_mz,
                    Matcher(device, peaks, tolerance),
                    precursors,
                    {name: values[chosen] for name, values in features.items()},
                )
                parts.append(replace(described, rows=rows))
            first_row += len(batch)
            bar.update(len(chosen))
    return Candidates.concatenate(parts)


def _engine_features(hits: Hits) -> dict[str, Array]:
    """Named apart from ours, and with the median for a missing value."""
    features = {ENGINE_SCORE: hits.score}
    for name, values in hits.features.items():
        is_known = np.isfinite(values)
        if is_known.any() and not np.array_equal(values, hits.score):
            features[f"engine:{name}"] = np.where(is_known, values, np.median(values[is_known]))
    return features
