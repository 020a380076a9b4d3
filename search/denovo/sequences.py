"""Candidates as they stay on the device: made of tokens, until a few are spelled for the host."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmss.arrays import Array, mix_bits
from dmss.chem.rules import ModRules
from dmss.columns import Columns
from search.denovo.alphabet import LETTER_NUMBER, Alphabet, variable_mods
from search.denovo.reductions import sum_rows
from search.denovo.settings import MAX_LENGTH
from search.kernels import device as devices
from search.matching.matcher import Pairs


@dataclass(frozen=True, eq=False)
class Sequences(Columns):
    """N candidates, each with the row of its spectrum and a precursor charge."""

    tokens: devices.Array  # (N, MAX_LENGTH) uint8, from the N terminus; 0 after the last
    lengths: devices.Array  # int32
    rows: devices.Array  # int64
    charges: devices.Array  # int32


@dataclass(frozen=True, eq=False)
class Ladders:
    """N peptides of R residues as the scoring kernels read them, whether from tokens or not."""

    masses: devices.Array  # (R,)
    offsets: devices.Array
    rows: devices.Array
    charges: devices.Array
    letters: devices.Array  # (R,) as LETTER_NUMBER gives them
    modified: devices.Array  # (R,) bool: carries a variable modification

    @classmethod
    def of(cls, device: devices.Device, pairs: Pairs, rules: ModRules) -> "Ladders":
        return cls(
            **pairs.upload(device),
            letters=device.upload(LETTER_NUMBER[pairs.peptides.letters]),
            modified=device.upload(variable_mods(pairs.peptides, rules)),
        )

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that `Pairs.upload` gives."""
        return {name: getattr(self, name) for name in ("masses", "offsets", "rows", "charges")}


class Speller:
    """An alphabet on a device. It turns sequences into ladders and peptides, and back."""

    def __init__(self, device: devices.Device, alphabet: Alphabet) -> None:
        self.device, self.alphabet = device, alphabet
        self.token_masses = device.keep(alphabet.masses)
        self._letters = device.keep(LETTER_NUMBER[alphabet.codes])
        self._modified = device.keep(variable_mods(alphabet.each_token(), alphabet.rules))

    def ladders(self, sequences: Sequences) -> Ladders:
        tokens, offsets = self._end_to_end(sequences)
        return Ladders(
            *(self.token_masses[tokens], offsets, sequences.rows, sequences.charges),
            *(self._letters[tokens], self._modified[tokens]),
        )

    def sums(self, sequences: Sequences, values: devices.Array) -> devices.Array:
        """(N,) the sums of `values`, which has one for each token of the alphabet."""
        tokens, offsets = self._end_to_end(sequences)
        return sum_rows(self.device, values[tokens], offsets)

    def in_use(self, sequences: Sequences) -> devices.Array:
        """(N, MAX_LENGTH) bool: the places that hold a token."""
        return self.device.xp.arange(MAX_LENGTH, dtype=np.int32) < sequences.lengths[:, None]

    def download(self, sequences: Sequences) -> Pairs:
        arrays = self._end_to_end(sequences)[0], sequences.lengths, sequences.rows
        tokens, lengths, rows = map(self.device.download, arrays)
        charges = self.device.download(sequences.charges).astype(np.int64)
        return Pairs(self.alphabet.spell(tokens, lengths), rows, charges)

    def upload(self, pairs: Pairs) -> Sequences:
        """For pairs that the alphabet allows."""
        peptides, upload = pairs.peptides, self.device.upload
        tokens: Array = np.zeros((len(pairs), MAX_LENGTH), np.uint8)
        tokens[np.arange(MAX_LENGTH) < peptides.lengths[:, None]] = self.alphabet.read(peptides)
        return Sequences(
            *(upload(tokens), upload(peptides.lengths, np.int32)),
            *(upload(pairs.rows, np.int64), upload(pairs.charges, np.int32)),
        )

    def _end_to_end(self, sequences: Sequences) -> tuple[devices.Array, devices.Array]:
        """The tokens without their padding, and offsets into them."""
        offsets = self.device.xp.zeros(len(sequences) + 1, np.int64)
        offsets[1:] = sequences.lengths.cumsum()
        return sequences.tokens[self.in_use(sequences)].astype(np.int64), offsets


def first_occurrences(device: devices.Device, sequences: Sequences) -> devices.Array:
    """The ascending numbers of the sequences that repeat no earlier one, by a 64-bit hash."""
    ends = (sequences.rows << 3 | sequences.charges) << 8 | sequences.lengths
    hashes = ends.astype(np.uint64)
    for word in sequences.tokens.view(np.uint64).T:
        hashes = mix_bits(hashes) + word
    return device.xp.sort(device.xp.unique(hashes, return_index=True)[1])
