"""Seeding and the greedy filter (section 6.2): the few hundred places worth aligning."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, offsets_from, positions, row_numbers
from search.kernels.device import Array as DeviceArray
from search.kernels.device import Device
from search.kernels.tags import declarations as kernels
from search.kernels.tags.declarations import CODES, CUT_REACH, LANES, MASS_BIN, MASS_BINS, SEED
from search.tags.alphabet import UNKNOWN
from search.tags.costs import CostModel
from search.tags.index import SeedIndex, SortedPositions
from search.tags.rows import NOMINAL_UNIT, TagRows


@dataclass(frozen=True, eq=False)
class Seeds:
    """S seeds, tag by tag. A hit of one lays the seed's cut on a position of the database."""

    source: SortedPositions
    keys: Array  # (S, 2) its hits have keys from the first up to, but not, the second
    cuts: Array  # (S,) where it begins in the tag rows
    lengths: Array  # (S,) its letters
    scores: Array  # (S,) what they count for in the filter


def shortlist(rows: TagRows, index: SeedIndex, model: CostModel, device: Device) -> DeviceArray:
    """(tags, places) where in the index's words each tag would begin; 0 fills unused places."""
    depth = -(-model.spider.shortlist // LANES)
    shape = len(rows.offsets) - 1, depth, LANES
    keys, origins = device.full(shape, -1, np.int32), device.full(shape, 0, np.int32)
    for seeds in letter_seeds(rows, index, model), mass_seeds(rows, index, model):
        # Seeds with the same hits go through the kernel together.
        kinds = seeds.keys @ [MASS_BINS + 1, 1]
        order = np.argsort(kinds, kind="stable")
        seed_keys, seed_origins = kernels.EXTEND_SEEDS(
            device,
            text=index.words,
            positions=seeds.source.positions,
            depth=max(depth // 2, 2),  # one seed rarely has more than half of a tag's best hits
            **{name: device.upload(a) for name, a in _groups(seeds, kinds).items()},
            **{name: device.upload(a[order]) for name, a in _context(seeds, rows, model).items()},
        )
        kernels.MERGE_SEEDS(
            device,
            offsets=device.upload(np.searchsorted(seeds.cuts, rows.offsets), np.int64),
            lists=device.upload(np.argsort(order), np.int64),
            seed_keys=seed_keys,
            seed_origins=seed_origins,
            depth=depth,
            keys=keys,
            origins=origins,
        )
    return origins.reshape(len(origins), -1)


def letter_seeds(rows: TagRows, index: SeedIndex, model: CostModel) -> Seeds:
    """Every three letters in a row or, in a tag without any, its longest runs.

    With no letter at all, one empty seed matches everywhere, and masses alone decide.
    """
    classes = np.append(model.classes[rows.letters], [UNKNOWN] * SEED).astype(np.int64)
    following = classes[np.arange(len(rows.letters))[:, None] + 1 + np.arange(SEED)]
    runs = np.cumprod(following != UNKNOWN, axis=1).sum(axis=1)
    longest = np.maximum.reduceat(runs, rows.offsets[:-1])[row_numbers(rows.offsets)]
    cuts = np.flatnonzero(np.where(longest > 0, runs == longest, positions(rows.offsets) == 0))
    # The 3-mers that begin with a shorter seed lie side by side.
    span = CODES ** (SEED - runs[cuts])
    first = following[cuts] @ CODES ** np.arange(SEED)[::-1] // span * span
    scores = (model.background_bits[following[cuts]] * (np.arange(SEED) < runs[cuts, None])).sum(
        axis=1
    )
    return Seeds(index.kmers, np.column_stack([first, first + span]), cuts, runs[cuts], scores)


def mass_seeds(rows: TagRows, index: SeedIndex, model: CostModel) -> Seeds:
    """The enzymatic peptides of a tag's mass, which errors may have left no 3-mer in common."""
    masses = rows.plain_masses[rows.offsets[1:] - 1, None]
    keys = (masses + np.array([-model.tolerance, model.tolerance])) // MASS_BIN + np.array([0, 1])
    none = np.zeros(len(masses), np.int64)
    return Seeds(index.peptides, keys.clip(0, MASS_BINS), rows.offsets[:-1], none, none)


def _groups(seeds: Seeds, kinds: Array) -> dict[str, Array]:
    _, examples, sizes = np.unique(kinds, return_index=True, return_counts=True)
    first, end = seeds.source.bounds[seeds.keys[examples].T].astype(np.int32)
    length = seeds.lengths[examples].astype(np.int32)
    return {"first": first, "end": end, "length": length, "offsets": offsets_from(sizes)}


def _context(seeds: Seeds, rows: TagRows, model: CostModel) -> dict[str, Array]:
    """What the kernel needs to know of the tag around each seed."""
    cuts, tag = seeds.cuts, row_numbers(rows.offsets)[seeds.cuts]
    first, last = rows.offsets[tag], rows.offsets[tag + 1] - 1
    around = cuts[:, None] + np.arange(-CUT_REACH, CUT_REACH + SEED + 1)
    # Only differences within a tag matter, so the running sum may wrap around in 16 bits.
    row_masses = np.diff(rows.plain_masses, prepend=0).clip(0)
    nominal = np.rint(row_masses / NOMINAL_UNIT).astype(np.int64).cumsum().astype(np.int16)
    # A match of four letters is two seed hits. Only the first of them is kept.
    same_class = (model.classes == model.classes[:, None]) @ (1 << np.arange(CODES))
    same_class[UNKNOWN] = 0
    return {
        "cuts": nominal[around.clip(first[:, None], last[:, None])],
        "before": (cuts - first).astype(np.int32),
        "after": (last - cuts - seeds.lengths).astype(np.int32),
        "has_gap": rows.has_gap[tag],
        "first_score": np.rint(seeds.scores).astype(np.int32),
        "repeats": same_class[rows.letters[cuts]].astype(np.int32),
    }
