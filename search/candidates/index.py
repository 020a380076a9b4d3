"""The distinct peptides of a protein text, sorted by mass, on the device."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from dmss.chem.digestion import Digestion
from dmss.chem.masses import MASS_BY_CODE
from dmss.io.proteins import Proteins
from search.candidates.decoys import whole_protein_spans
from search.candidates.mod_tables import ModTables
from search.kernels.batching import with_all_memory
from search.kernels.candidates.declarations import COUNT_PEPTIDES, LIST_PEPTIDES, STRIP
from search.kernels.device import Array, Device

# Repeats are removed within a part, so its size affects results and must not follow free memory.
PART_PEPTIDES = 2_000_000
BYTES_PER_PEPTIDE = 21  # and about 80 while its part is built
KEPT_PARTS = 16
BIN = 2**20  # nano-Da: masses are sorted to about 0.001 Da
_BIN_BITS = 24


@dataclass(frozen=True, eq=False)
class IndexPart:
    starts: Array
    lengths: Array
    ends: Array  # bit 0: starts its protein, bit 1: ends it
    masses: Array  # nano-Da with fixed modifications, ascending by `BIN`


class PeptideIndex:
    """Comes in parts of bounded size. The first few are kept, as memory allows, and the rest are
    made again for each batch of spectra: slower, but any database and any enzyme fit."""

    def __init__(
        self, proteins: Proteins, digestion: Digestion, tables: ModTables, device: Device
    ) -> None:
        self._device, enzyme = device, digestion.enzyme
        self._spans = whole_protein_spans(proteins, _residues_per_part(digestion))
        self.text = device.keep(proteins.text)
        self.fixed_masses = {
            "letter_mass": device.keep(tables.letter_mass),
            "end_mass": device.keep(tables.end_mass),
        }
        self._rules = {
            "cuts": device.keep(enzyme.cuts(*np.ogrid[:128, :128])),
            "has_mass": device.keep(MASS_BY_CODE[:128] > 0),
            "ends_on_site": 2 * enzyme.specific - enzyme.semi,
            "missed_cleavages": min(digestion.missed_cleavages, digestion.max_length),
            "min_length": digestion.min_length,
            "max_length": digestion.max_length,
        }
        self._kept: dict[int, IndexPart] = {}  # by the start of its span, like the next
        self._left_out: dict[int, int] = {}

    @property
    def left_out(self) -> int:
        """How many peptides have a B, Z or X. Known once the parts have been gone through."""
        return sum(self._left_out.values())

    def parts(self) -> Iterator[IndexPart]:
        device = self._device
        for first, end in self._spans:
            part = self._kept.get(first) or with_all_memory(
                device, partial(self._build, first, end)
            )
            # On a GPU this leaves the room that it takes to build one more.
            has_room = len(part.starts) * BYTES_PER_PEPTIDE * 2 <= device.batch_bytes()
            if has_room and len(self._kept) < KEPT_PARTS:
                self._kept[first] = part
            yield part

    def _build(self, first: int, end: int) -> IndexPart:
        device, xp = self._device, self._device.xp
        strips = -(-(end - first) // STRIP)
        stretch = {"text": self.text, "first": first, "end": end, "strips": strips} | self._rules
        counts, left_out = COUNT_PEPTIDES(device, **stretch)
        self._left_out[first] = int(left_out.sum())
        offsets = xp.zeros(strips + 1, np.int64)
        offsets[1:] = xp.cumsum(counts)
        *columns, hashes = LIST_PEPTIDES(
            device, **stretch, **self.fixed_masses, peptides=int(offsets[-1]), offsets=offsets
        )
        order = _distinct_by_mass(device, columns[-1], hashes)
        return IndexPart(*(device.keep(column[order]) for column in columns))


def _residues_per_part(digestion: Digestion) -> int:
    """For about PART_PEPTIDES, were the twenty residues equally common."""
    enzyme, lengths = digestion.enzyme, digestion.max_length
    sites = len(enzyme.after + enzyme.before) * (digestion.missed_cleavages + 1) / 20
    per_residue = (lengths * sites if enzyme.semi else sites) or lengths
    return int(PART_PEPTIDES / min(per_residue, lengths))


def _distinct_by_mass(device: Device, masses: Array, hashes: Array) -> Array:
    """Rows in the order of mass, without the later occurrences of a peptide.

    One integer holds the mass bin, some of the hash and the row, since a plain sort is several
    times as fast as a stable argsort. Now and then a repeat survives, which does no harm.
    """
    xp = device.xp
    row_bits = len(masses).bit_length()
    hash_bits = 63 - _BIN_BITS - row_bits
    keys = xp.clip(masses // BIN, 0, 2**_BIN_BITS - 1) << hash_bits
    keys |= (hashes >> np.uint64(64 - hash_bits)).astype(np.int64)
    order = xp.sort(keys << row_bits | xp.arange(len(masses))) & (2**row_bits - 1)
    in_order = hashes[order]
    is_first = xp.ones(len(order), bool)
    is_first[1:] = in_order[1:] != in_order[:-1]
    return order[is_first]
