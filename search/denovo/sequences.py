"""The paper's candidates, which stay on the device as tokens until a few are spelled out."""

from dataclasses import dataclass

import numpy as np

from dmss.columns import Columns
from search.denovo.alphabet import Alphabet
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


class Tokenizer:
    """An alphabet on a device. It turns sequences into ladders and peptides."""

    def __init__(self, device: devices.Device, alphabet: Alphabet) -> None:
        self.device, self.alphabet = device, alphabet
        self.token_masses = device.keep(alphabet.masses)

    def ladders(self, sequences: Sequences) -> dict[str, devices.Array]:
        """The arguments with which kernels take peptides."""
        tokens, offsets = self._end_to_end(sequences)
        places = {"offsets": offsets, "rows": sequences.rows, "charges": sequences.charges}
        return {"masses": self.token_masses[tokens], **places}

    def sums(self, sequences: Sequences, values: devices.Array) -> devices.Array:
        """(N,) the sums of `values`, which has one for each token of the alphabet."""
        tokens, offsets = self._end_to_end(sequences)
        return sum_rows(self.device, values[tokens], offsets)

    def download(self, sequences: Sequences) -> Pairs:
        arrays = self._end_to_end(sequences)[0], sequences.lengths, sequences.rows
        tokens, lengths, rows = map(self.device.download, arrays)
        charges = self.device.download(sequences.charges).astype(np.int64)
        return Pairs(self.alphabet.spell(tokens, lengths), rows, charges)

    def _end_to_end(self, sequences: Sequences) -> tuple[devices.Array, devices.Array]:
        """The tokens without their padding, and offsets into them."""
        offsets = self.device.xp.zeros(len(sequences) + 1, np.int64)
        offsets[1:] = sequences.lengths.cumsum()
        in_use = self.device.xp.arange(MAX_LENGTH, dtype=np.int32) < sequences.lengths[:, None]
        return sequences.tokens[in_use].astype(np.int64), offsets
