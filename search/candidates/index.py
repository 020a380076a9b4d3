"""The distinct peptides of a protein text, sorted by mass, on the device."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dmss.chem.digestion import Digestion, digest, protein_ends
from dmss.io.proteins import Proteins
from search.candidates.decoys import whole_protein_spans
from search.candidates.mod_tables import ModTables
from search.kernels.device import Array, Device
from search.kernels.kernel import Kernel
from search.kernels.parameters import In, Out, Parameter, Rule, Size, tiles

MAX_LENGTH = 100
PART_PEPTIDES = 2_000_000  # a peptide takes 21 bytes, and about 100 while its part is built
KEPT_PARTS = 16
BIN = 2**20  # nano-Da: masses are sorted to about 0.001 Da
_BIN_BITS = 24

WINDOWS: dict[str, Parameter] = {
    "text": In(np.uint8, "letters", below=128),
    "starts": In(np.int64, "peptides", below="letters"),
    "lengths": In(np.int32, "peptides", at_least=1, below=MAX_LENGTH + 1),
    "ends": In(np.uint8, "peptides", below=4),
}
FIXED_MASSES: dict[str, Parameter] = {
    "letter_mass": In(np.int64, 128, at_least=-(10**14), below=10**15),
    "end_mass": In(np.int64, 2, 2, 128, at_least=-(10**14), below=10**15),
}
INSIDE_TEXT = Rule("windows inside the text", lambda c: c.starts + c.lengths <= c.letters)

DESCRIBE_WINDOWS = Kernel(
    "candidates/windows.cu",
    "describe_windows",
    blocks=tiles("peptides", 1024),
    lanes=128,
    rules=[INSIDE_TEXT],
    **WINDOWS,
    **FIXED_MASSES,
    peptides=Size(),
    masses=Out(np.int64, "peptides"),
    hashes=Out(np.uint64, "peptides"),
)


@dataclass(frozen=True, eq=False)
class IndexPart:
    starts: Array
    lengths: Array
    ends: Array  # bit 0: starts its protein, bit 1: ends it
    masses: Array  # nano-Da with fixed modifications, ascending by `BIN`


class PeptideIndex:
    """Comes in parts of bounded size. Only the first few are kept, and the rest are made again
    for each batch of spectra: slower, but any database and any enzyme fit in memory."""

    def __init__(
        self, proteins: Proteins, digestion: Digestion, tables: ModTables, device: Device
    ) -> None:
        self._proteins, self._digestion, self._device = proteins, digestion, device
        self.text = device.keep(proteins.text)
        self.fixed_masses = {name: device.keep(getattr(tables, name)) for name in FIXED_MASSES}
        self._kept: list[IndexPart] = []
        self._left_out: dict[int, int] = {}

    @property
    def left_out(self) -> int:
        """How many peptides have a B, Z or X. Known once the parts have been gone through."""
        return sum(self._left_out.values())

    def parts(self) -> Iterator[IndexPart]:
        enzyme, lengths = self._digestion.enzyme, self._digestion.max_length
        sites = len(enzyme.after + enzyme.before) * (self._digestion.missed_cleavages + 1) / 20
        per_residue = (lengths * sites if enzyme.semi else sites) or lengths
        spans = whole_protein_spans(self._proteins, int(PART_PEPTIDES / per_residue))
        for number, (start, end) in enumerate(spans):
            part = self._kept[number] if number < len(self._kept) else self._build(start, end)
            if number == len(self._kept) < KEPT_PARTS:
                self._kept.append(part)
            yield part

    def _build(self, start: int, end: int) -> IndexPart:
        device, text = self._device, self._proteins.text
        found = digest(text[start:end], self._digestion)
        self._left_out[start] = found.left_out
        starts = found.starts + start
        ends = protein_ends(text, starts, found.lengths) @ np.array([1, 2], np.uint8)
        arrays = {"starts": starts, "lengths": found.lengths, "ends": ends}
        windows = {name: device.upload(array) for name, array in arrays.items()}
        masses, hashes = DESCRIBE_WINDOWS(device, text=self.text, **windows, **self.fixed_masses)
        order = _distinct_by_mass(device, masses, hashes)
        return IndexPart(*(device.keep(array[order]) for array in (*windows.values(), masses)))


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
