"""From precursors to library entries: predict, then keep the fragments that are worth listing."""

from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array, offsets_from, positions, row_numbers
from dmss.chem.fragments import NO_LOSSES
from dmss.io.libraries.library import Library, PrecursorList
from dmss.prediction.predictor import Predictor


@dataclass(frozen=True)
class FragmentFilter:
    fragment_mz_range: tuple[float, float]
    min_intensity: float  # of the strongest fragment in that range
    max_fragments: int


def predict_library(
    predictor: Predictor,
    precursors: PrecursorList,
    instrument: str | None,
    keep: FragmentFilter | None,
    losses: bool = False,
) -> Library:
    """Row for row. With a filter, fragments are in m/z order; without, all possible ones stay."""
    faults = precursors.faults.copy()
    sound = faults == ""
    faults[sound] = predictor.unsupported(precursors.peptides, precursors.charges)[sound]
    rows = np.flatnonzero(faults == "")
    peptides, charges = precursors.peptides.take(rows), precursors.charges[rows]

    layout = predictor.layout if losses else NO_LOSSES
    stated = charges, precursors.nce[rows], instrument
    ions = predictor.ion_tensor(peptides, *stated, losses=losses).cpu().numpy().ravel()
    cells = np.flatnonzero(layout.possible_ions(peptides, charges))
    owners = row_numbers(peptides.offsets)[cells // len(layout)]
    intensities = ions[cells]
    if keep:
        mz = layout.fragment_mz(peptides).ravel()[cells]
        chosen, intensities = _choose_fragments(owners, mz, intensities, keep)
        cells, owners = cells[chosen], owners[chosen]

    counts = np.bincount(rows[owners], minlength=len(precursors))
    faults[(counts == 0) & (faults == "")] = "no fragment lies in fragment_mz_range"
    irt = np.full(len(precursors), np.nan, np.float32)
    irt[rows] = predictor.irt(peptides)
    own_cells = (cells - len(layout) * peptides.offsets[owners]).astype(np.uint16)
    judged = replace(precursors, faults=faults)
    return Library(judged, irt, offsets_from(counts), own_cells, intensities, layout)


def _choose_fragments(
    owners: Array, mz: Array, intensities: Array, keep: FragmentFilter
) -> tuple[Array, Array]:
    """The chosen fragments, by owner and m/z, and their intensities relative to the strongest."""
    low, high = keep.fragment_mz_range
    chosen = np.flatnonzero((mz >= low) & (mz <= high) & (intensities > 0))
    strongest = np.zeros(owners.max(initial=0) + 1, np.float32)
    np.maximum.at(strongest, owners[chosen], intensities[chosen])
    relative = intensities / np.where(strongest > 0, strongest, 1)[owners]
    chosen = chosen[relative[chosen] >= keep.min_intensity]
    chosen = chosen[_order_within(owners[chosen], 1 - relative[chosen])]
    ranks = positions(offsets_from(np.bincount(owners[chosen])))
    chosen = chosen[ranks < keep.max_fragments]
    chosen = chosen[_order_within(owners[chosen], mz[chosen] / mz.max(initial=1))]
    return chosen, relative[chosen]


def _order_within(owners: Array, fractions: Array) -> Array:
    """By owner, then by a value from 0 to 1. One nearly sorted key is much faster than two."""
    return np.argsort(2.0 * owners + fractions, kind="stable")
