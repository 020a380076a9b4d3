"""The fast alignment (section 5) of a batch of tags with places in the database."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.columns import Columns
from search.kernels.device import Array as DeviceArray
from search.kernels.device import Device
from search.kernels.tags.declarations import ALIGN_WINDOWS, BAND, GOOD_BLOCK, NEVER, TILE
from search.tags.alphabet import UNKNOWN
from search.tags.costs import CostModel
from search.tags.index import SeedIndex
from search.tags.rows import TagRows
from search.tags.s4 import S4, segment_columns


@dataclass(frozen=True, eq=False)
class Traces(Columns):
    """Alignments with the way back through the band, as `align.cu` writes it."""

    tags: Array  # (M,) in the batch
    origins: Array  # (M,)
    costs: Array  # (M,)
    ends: Array  # (M,) in the index's words
    paths: Array  # (M, room) moves from the last block to the first, then -1


class AlignmentTables:
    """What the alignment needs whatever the tags are. It goes to the device once."""

    def __init__(self, index: SeedIndex, model: CostModel, device: Device) -> None:
        self.device, self.mode, self.s4 = device, model.mode, S4(model, device)
        tables = {
            "s4_column": segment_columns(),
            "letter_costs": model.letter_costs,
            "residue_mass": model.alphabet.masses_by_code(),
            "residue_cost": np.append(model.choice_costs.diagonal()[:UNKNOWN], [0, 0]),
        }
        self.arguments = {
            **{name: device.keep(table, np.int32) for name, table in tables.items()},
            "words": index.words,
            "tolerance": model.tolerance,
            "indel": model.indel,
            "bad_indel": model.bad_indel,
            "bad_open": model.bad_open,
            # The other modes may leave only the ends of a tag unexplained.
            "inner_bad_close": 0 if model.mode == "homology" else NEVER,
            "off_site": model.off_site,
        }


class Aligner:
    """Holds a batch's costs and its S4 matrix on the device."""

    def __init__(self, rows: TagRows, tables: AlignmentTables) -> None:
        self._device = device = tables.device
        self._is_exact = tables.mode == "exact"
        self._path_room = 2 * int(np.diff(rows.offsets).max()) + BAND
        usable = rows.block_costs[:, :GOOD_BLOCK] < NEVER
        masses, s4_rows = np.unique(rows.block_masses(GOOD_BLOCK) * usable, return_inverse=True)
        own = {
            "cut_masses": rows.masses,
            "letters": rows.letters,
            "keep_costs": rows.keep_costs,
            "bad_costs": rows.bad_costs,
            "block_costs": rows.block_costs,
            "s4_rows": s4_rows.reshape(usable.shape),
            "s4": tables.s4.table(masses),
        }
        self._arguments = {
            **tables.arguments,
            **{name: device.keep(table, np.int32) for name, table in own.items()},
            "cut_offsets": device.keep(rows.offsets),
            "has_gap": device.keep(rows.has_gap),
        }

    def best(self, origins: DeviceArray, count: int) -> DeviceArray:
        """Of each tag's origins, at least the `count` best that end in different places.

        Look-ups in S4 take longer than all the rest and change few ranks, so this pass lets bad
        blocks stand in for them. Exact mode has no bad blocks, but needs S4 only for its gaps.
        """
        xp = self._device.xp
        costs, ends, _ = self.align(origins, use_s4=self._is_exact)
        # Neighbouring origins find one alignment several times; the cheapest stands for them all.
        order = xp.argsort(ends.astype(np.int64) * (NEVER + 1) + costs, axis=1, kind="stable")
        origins, costs, ends = (xp.take_along_axis(a, order, 1) for a in (origins, costs, ends))
        costs[:, 1:] = xp.where(ends[:, 1:] == ends[:, :-1], NEVER, costs[:, 1:])
        keys = costs.astype(np.int64) << 32 | scrambled(ends)
        order = xp.argsort(keys, axis=1, kind="stable")[:, : -(-count // TILE) * TILE]
        return xp.take_along_axis(xp.where(costs < NEVER, origins, 0), order, 1)

    def trace(self, origins: DeviceArray, limits: Array) -> Traces:
        """The alignments that cost less than their tag's limit, tag by tag and on the host."""
        device = self._device
        costs, ends, paths = self.align(origins, use_s4=True, path_room=self._path_room)
        found = tags, _ = device.xp.nonzero(costs < device.upload(limits.clip(max=NEVER))[:, None])
        columns = tags, origins[found], costs[found], ends[found], paths[found]
        return Traces(*map(device.download, columns))

    def align(
        self, origins: DeviceArray, *, use_s4: bool, path_room: int = 0
    ) -> tuple[DeviceArray, ...]:
        """Costs, ends and paths for (tags, a multiple of TILE) origins."""
        tiled = self._device.upload(origins.reshape(len(origins), -1, TILE), np.int32)
        return ALIGN_WINDOWS(
            self._device, origins=tiled, path_room=path_room, use_s4=use_s4, **self._arguments
        )


def scrambled(places: DeviceArray) -> DeviceArray:
    """A 32-bit order for ties that favours no part of the database, such as targets over decoys."""
    return places.astype(np.int64) * 2654435761 & 0xFFFFFFFF
