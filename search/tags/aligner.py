"""The fast alignment (section 5) of a batch of tags with places in the database."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.columns import Columns
from search.kernels.device import Array as DeviceArray
from search.kernels.device import Device
from search.kernels.kernel import Outputs
from search.kernels.tags import declarations as kernels
from search.kernels.tags.declarations import BAND, GOOD_BLOCK, NEVER, TILE
from search.tags.alphabet import UNKNOWN
from search.tags.costs import CostModel
from search.tags.index import SeedIndex
from search.tags.rows import TagRows
from search.tags.s4 import S4, segment_columns

SPARE = 3  # places traced for each wanted hit: S4 reorders them, and copies may drop out


@dataclass(frozen=True, eq=False)
class Traces(Columns):
    """Alignments with the way back through the band, as `align.cu` writes it."""

    tags: Array  # (M,) in the batch
    ranks: Array  # (M,) from 0
    origins: Array  # (M,) in the index's words, like `starts` and `ends`
    costs: Array  # (M,)
    starts: Array  # (M,)
    ends: Array  # (M,)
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
        self._limits = rows.background.clip(max=NEVER)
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

    def best(self, origins: DeviceArray, hits: int, distinct: bool) -> Traces:
        """Each tag's best alignments that are likelier than chance, from its row of `origins`.

        Look-ups in S4 take longer than all the rest and change few ranks, so a first pass lets bad
        blocks stand in for them. Exact mode has no bad blocks, but needs S4 only for its gaps.
        """
        traced = min(-(-hits * SPARE // TILE) * TILE, origins.shape[1])
        rough = self.align(origins, use_s4=self._is_exact)
        origins = self._rank(origins, rough, np.full(len(origins), NEVER), traced, False).origins
        full = self.align(origins, use_s4=True, path_room=self._path_room)
        ranked = self._rank(origins, full, self._limits, min(hits, traced), distinct)
        _, costs, *_ = columns = self._device.download_all(*ranked)
        found = np.nonzero(costs < NEVER)
        return Traces(*found, *(column[found] for column in columns))

    def align(self, origins: DeviceArray, *, use_s4: bool, path_room: int = 0) -> Outputs:
        """The `cost`, `start`, `end` and `paths` of (tags, a multiple of TILE) origins."""
        tiled = origins.reshape(len(origins), -1, TILE)
        return kernels.ALIGN_WINDOWS(
            self._device, origins=tiled, path_room=path_room, use_s4=use_s4, **self._arguments
        )

    def _rank(
        self, origins: DeviceArray, aligned: Outputs, limits: Array, kept: int, distinct: bool
    ) -> Outputs:
        return kernels.BEST_ALIGNMENTS(
            self._device,
            words=self._arguments["words"],
            origin=origins,
            **vars(aligned),
            limits=self._device.upload(limits, np.int32),
            distinct=distinct,
            kept=kept,
        )
