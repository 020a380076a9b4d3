"""Seeding and the greedy filter (section 6.2): the few hundred places worth aligning."""

import numpy as np

from dmss.arrays import Array, positions, row_numbers
from search.kernels.device import Array as DeviceArray
from search.kernels.device import Device
from search.kernels.tags.launch import CODES, EXTEND_SEEDS, LANES
from search.tags.alphabet import UNKNOWN
from search.tags.costs import CostModel
from search.tags.index import SEED, SeedIndex
from search.tags.rows import TagRows


def shortlist(rows: TagRows, index: SeedIndex, model: CostModel, device: Device) -> DeviceArray:
    """(tags, places) where in the index's words each tag would begin; 0 fills unused places."""
    cuts, lengths = _seeds(rows)
    classes = np.append(model.classes[rows.letters], [UNKNOWN] * SEED).astype(np.int64)
    kmers = sum(classes[cuts + 1 + k] * CODES ** (SEED - 1 - k) for k in range(SEED))
    first, end = index.lookup(np.asarray(kmers), lengths)
    rarity = np.log2(max(index.residues, 1) / np.maximum(end - first, 1))
    # A match of four letters is two seed hits. Only the first of them is kept.
    members = (model.classes == np.arange(CODES)[:, None]) @ (1 << np.arange(CODES))
    repeats = np.where(classes[cuts] == UNKNOWN, 0, members[classes[cuts]])
    whole_numbers = {
        "cut_masses": rows.nominal_masses,
        "seed_first": first,
        "seed_end": end,
        "seed_row": positions(rows.offsets)[cuts],
        "seed_length": lengths,
        "seed_score": np.rint(rarity),
        "seed_repeats": repeats,
    }
    (origins,) = EXTEND_SEEDS(
        device,
        text=index.words,
        positions=index.positions,
        cut_offsets=device.upload(rows.offsets),
        has_gap=device.upload(rows.has_gap),
        seed_offsets=device.upload(np.searchsorted(cuts, rows.offsets), np.int64),
        depth=-(-model.spider.shortlist // LANES),
        **{name: device.upload(values, np.int32) for name, values in whole_numbers.items()},
    )
    return origins


def _seeds(rows: TagRows) -> tuple[Array, Array]:
    """The cut at which each seed begins, and its number of letters.

    A tag without three letters in a row is seeded with its longest runs. With no letter at all,
    its one empty seed matches everywhere, and masses alone decide.
    """
    tag = row_numbers(rows.offsets)
    is_letter = np.append(rows.letters != UNKNOWN, [False] * SEED)
    run = np.zeros(len(tag), np.int64)
    for k in range(SEED):
        run += (run == k) & is_letter[1 + k : 1 + k + len(tag)]
    longest = np.maximum.reduceat(run, rows.offsets[:-1])[tag]
    cuts = np.flatnonzero(np.where(longest > 0, run == longest, positions(rows.offsets) == 0))
    return cuts, run[cuts]
