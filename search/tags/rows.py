"""Tags as the rows of the alignment, with the costs that depend on the tag.

A letter is one row. A mass gap is as many rows as residues would usually fill it, so that matches
stay near one diagonal; no block may begin or end inside it. Arrays have an entry for each cut: one
for the tag's start, then one after each row.

    tag        [258.1]     T      L
    cut     0     -    258.1  359.1  472.2     (mass so far)
"""

from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array, offsets_from, positions, row_numbers, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import GAP
from search.kernels.tags.declarations import LONG_BLOCK, MAX_ROWS, MAX_TAG_MASS, NEVER
from search.tags.alphabet import CODE_BY_ASCII, LIGHTEST, MDA, UNKNOWN, millidaltons
from search.tags.costs import BIT, CostModel, surprise, to_cost

MEAN_RESIDUE = 111_000  # mDa
NOMINAL_UNIT = 1000.5  # mDa that a peptide weighs for each nominal dalton
CONFIDENCE_RANGE = (0.2, 0.95)  # no sequencer's word is taken for more, or for less
RAREST_GAP = 1e-4  # the chance given to a mass gap that no segment fits


@dataclass(frozen=True, eq=False)
class TagRows:
    """N tags of C cuts in all. An entry describes the row that ends at its cut."""

    offsets: Array  # (N + 1,)
    residues: Array  # (C,) how many residues and gaps of the batch lie before the cut
    letters: Array  # (C,) codes; UNKNOWN also in a gap and at a tag's start
    masses: Array  # (C,) mDa from the tag's start
    plain_masses: Array  # (C,) the same with the modifications that the database would have
    has_gap: Array  # (N,)
    keep_costs: Array  # (C,) f*: the letter is right
    bad_costs: Array  # (C,) the row lies in a bad block
    block_costs: Array  # (C, longest) f': the last 1, 2, ... rows are a wrong segment
    background: Array  # (N,) the cost of the tag as a random sequence

    def block_masses(self, longest: int) -> Array:
        """(C, longest) the masses of the last 1, 2, ... rows, where the tag has so many."""
        return _block_sums(self.masses, longest)


def unsearchable(tags: PeptideBatch) -> dict[int, str]:
    """The tags that cannot be searched, each with its reason."""
    masses, is_gap = _masses(tags), _is_gap(tags)
    faults = {
        "it is empty": tags.lengths == 0,
        f"it is over the limit of {MAX_ROWS} residues": (
            row_sums(_heights(masses, is_gap), tags.offsets) > MAX_ROWS
        ),
        f"it is over the limit of {MAX_TAG_MASS // MDA:,} Da": (
            row_sums(masses, tags.offsets) >= MAX_TAG_MASS
        ),
        f"a mass gap or modified residue is lighter than {LIGHTEST:g} Da": (
            row_sums((tags.mods > 0) & (masses < LIGHTEST * MDA), tags.offsets) > 0
        ),
    }
    return {row: why for why, found in faults.items() for row in np.flatnonzero(found).tolist()}


def tag_rows(
    tags: PeptideBatch, confidences: Array, model: CostModel, longest: int | None = LONG_BLOCK
) -> TagRows:
    """`confidences` has one value for each residue or gap, NaN where there is none.

    Blocks get costs up to `longest` rows; with None, up to the whole tag.
    """
    masses, is_gap = _masses(tags), _is_gap(tags)
    heights = _heights(masses, is_gap)
    offsets = offsets_from(row_sums(heights, tags.offsets) + 1)
    ends = np.cumsum(heights) + row_numbers(tags.offsets)  # the cut after each residue or gap
    place = positions(offsets)

    def at_ends(values: Array, elsewhere: float = 0) -> Array:
        spread = np.full(offsets[-1], elsewhere, values.dtype)
        spread[ends] = values
        return spread

    def running(values: Array) -> Array:
        sums = np.cumsum(at_ends(values))
        return np.asarray(sums - sums[np.arange(len(sums)) - place])

    codes = CODE_BY_ASCII[tags.letters]
    is_letter = codes != UNKNOWN
    plain = np.where(is_letter, model.alphabet.masses.take(codes, mode="clip"), masses)
    accuracy = np.where(
        np.isnan(confidences), model.spider.accuracy, confidences.clip(*CONFIDENCE_RANGE)
    )
    background = model.background_bits[codes]
    background[is_gap] = surprise(np.maximum(model.segments.chance(masses[is_gap]), RAREST_GAP))
    bad_costs = np.zeros(offsets[-1], np.int32)
    bad_bits = np.where(is_gap, background / heights + 1, model.spider.bad_mismatch)
    bad_costs[place > 0] = to_cost(bad_bits).repeat(heights)

    doubt = to_cost(surprise(1 - accuracy))
    spans = _Spans(
        whole=at_ends(np.ones(len(ends), bool)) | (place == 0),
        place=place,
        letters=running(is_letter),
        letter_masses=running(masses * is_letter),
        gaps=running(is_gap),
        unknowns=running(~is_letter & ~is_gap),
        doubt=running(doubt * is_letter),
    )
    return TagRows(
        offsets=offsets,
        residues=np.cumsum(at_ends(np.ones(len(ends), np.int64))),
        letters=at_ends(codes.astype(np.int32), UNKNOWN),
        masses=running(masses),
        plain_masses=running(plain),
        has_gap=row_sums(is_gap, tags.offsets) > 0,
        keep_costs=at_ends(np.where(is_gap, NEVER, to_cost(surprise(accuracy))), NEVER),
        bad_costs=bad_costs,
        block_costs=_block_costs(spans, model, longest or int(place.max())),
        background=row_sums(to_cost(background), tags.offsets),
    )


@dataclass(frozen=True, eq=False)
class _Spans:
    """For each cut: whether it is outside a gap, its place, and totals from the tag's start."""

    whole: Array
    place: Array
    letters: Array
    letter_masses: Array
    gaps: Array
    unknowns: Array
    doubt: Array


def _block_costs(spans: _Spans, model: CostModel, longest: int) -> Array:
    """f'(m) = -log2((1 - P1) / (|S(m)| - 1)). A gap claims no letters, so alone it is free."""
    rows = np.arange(1, longest + 1)
    allowed = spans.whole[:, None] & spans.whole[_block_starts(len(spans.whole), longest)]
    allowed &= (rows <= spans.place[:, None]) & (_block_sums(spans.unknowns, longest) == 0)
    letters = _block_sums(spans.letters, longest)
    is_one_gap = (letters == 0) & (_block_sums(spans.gaps, longest) == 1)
    most_rows = {"exact": 0, "nongapped": 3}.get(model.mode, longest)
    wrong = allowed & ~is_one_gap & (rows <= most_rows)

    letters = letters[wrong]
    others = model.segments.count(_block_sums(spans.letter_masses, longest)[wrong]) - 1
    bits = np.log2(np.maximum(others, 1)) + model.spider.error_extension * (letters - 1).clip(0)
    doubt = _block_sums(spans.doubt, longest)[wrong] / np.maximum(letters, 1) / BIT
    bits += np.where(letters > 0, doubt, surprise(1 - model.spider.accuracy))
    costs = np.where(allowed & is_one_gap, 0, NEVER).astype(np.int32)
    costs[wrong] = to_cost(bits)
    return costs


def _block_starts(cuts: int, longest: int) -> Array:
    return (np.arange(cuts)[:, None] - np.arange(1, longest + 1)).clip(0)


def _block_sums(totals: Array, longest: int) -> Array:
    return np.asarray(totals[:, None] - totals[_block_starts(len(totals), longest)])


def _masses(tags: PeptideBatch) -> Array:
    """Without terminal modifications, which stay where they are whatever the letters become."""
    none = np.zeros_like(tags.n_term)
    return millidaltons(replace(tags, n_term=none, c_term=none).residue_masses())


def _is_gap(tags: PeptideBatch) -> Array:
    return np.asarray((tags.letters == ord(GAP)) & (tags.mods > 0))


def _heights(masses: Array, is_gap: Array) -> Array:
    return np.where(is_gap, np.maximum(np.rint(masses / MEAN_RESIDUE), 1), 1).astype(np.int64)
