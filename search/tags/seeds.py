"""Seeding and the greedy filter (section 6.2): the few hundred places worth aligning."""

import numpy as np

from dmss.arrays import Array, offsets_from, positions, row_numbers
from search.kernels.device import Array as DeviceArray
from search.kernels.device import Device
from search.kernels.tags.launch import CODES, CUT_REACH, EXTEND_SEEDS, LANES, MERGE_SEEDS, SEED
from search.tags.alphabet import UNKNOWN
from search.tags.costs import CostModel
from search.tags.index import SeedIndex
from search.tags.rows import TagRows


def shortlist(rows: TagRows, index: SeedIndex, model: CostModel, device: Device) -> DeviceArray:
    """(tags, places) where in the index's words each tag would begin; 0 fills unused places."""
    cuts, lengths = _seeds(rows)
    classes = np.append(model.classes[rows.letters], [UNKNOWN] * SEED).astype(np.int64)
    kmers = classes[cuts[:, None] + 1 + np.arange(SEED)] @ CODES ** np.arange(SEED)[::-1]
    first, end = index.lookup(kmers, lengths)
    # The kernel takes the seeds that have the same hits together.
    keys = (first * CODES**SEED + kmers // CODES ** (SEED - lengths)) * (SEED + 1) + lengths
    order = np.argsort(keys, kind="stable")
    _, groups, sizes = np.unique(keys, return_index=True, return_counts=True)
    rarity = np.log2(max(index.residues, 1) / np.maximum(end - first, 1))
    arguments = {
        "first": first[groups].astype(np.int32),
        "end": end[groups].astype(np.int32),
        "length": lengths[groups].astype(np.int32),
        "offsets": offsets_from(sizes),
        "first_score": np.rint(rarity[order]).astype(np.int32),
        **_surroundings(rows, cuts[order], model),
    }
    depth = -(-model.spider.shortlist // LANES)
    seed_keys, seed_origins = EXTEND_SEEDS(
        device,
        text=index.words,
        positions=index.positions,
        depth=max(depth // 2, 2),  # one seed rarely has more than half of a tag's best hits
        **{name: device.upload(values) for name, values in arguments.items()},
    )
    _, origins = MERGE_SEEDS(
        device,
        offsets=device.upload(np.searchsorted(cuts, rows.offsets), np.int64),
        lists=device.upload(np.argsort(order), np.int64),
        seed_keys=seed_keys,
        seed_origins=seed_origins,
        depth=depth,
    )
    return origins.reshape(len(origins), -1)


def _surroundings(rows: TagRows, cuts: Array, model: CostModel) -> dict[str, Array]:
    """What the kernel needs to know of the tag around each seed."""
    tag = row_numbers(rows.offsets)[cuts]
    first, last = rows.offsets[tag], rows.offsets[tag + 1] - 1
    around = cuts[:, None] + np.arange(-CUT_REACH, CUT_REACH + SEED + 1)
    # A match of four letters is two seed hits. Only the first of them is kept.
    same_class = (model.classes == model.classes[:, None]) @ (1 << np.arange(CODES))
    same_class[UNKNOWN] = 0
    return {
        "cuts": rows.nominal_masses[around.clip(first[:, None], last[:, None])].astype(np.int16),
        "before": (cuts - first).astype(np.int32),
        "after": (last - cuts - _letter_runs(rows)[cuts]).astype(np.int32),
        "has_gap": rows.has_gap[tag],
        "repeats": same_class[rows.letters[cuts]].astype(np.int32),
    }


def _letter_runs(rows: TagRows) -> Array:
    """How many letters follow each cut without a break, up to SEED."""
    is_letter = np.append(rows.letters != UNKNOWN, [False] * SEED)
    runs = np.zeros(len(rows.letters), np.int64)
    for k in range(SEED):
        runs += (runs == k) & is_letter[1 + k : 1 + k + len(runs)]
    return runs


def _seeds(rows: TagRows) -> tuple[Array, Array]:
    """The cut at which each seed begins, and its number of letters.

    A tag without three letters in a row is seeded with its longest runs. With no letter at all,
    its one empty seed matches everywhere, and masses alone decide.
    """
    runs = _letter_runs(rows)
    longest = np.maximum.reduceat(runs, rows.offsets[:-1])[row_numbers(rows.offsets)]
    cuts = np.flatnonzero(np.where(longest > 0, runs == longest, positions(rows.offsets) == 0))
    return cuts, runs[cuts]
