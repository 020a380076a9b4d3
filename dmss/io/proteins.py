"""A protein database as one flat text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dmss.arrays import Array, count_up_to, offsets_from, take_rows
from dmss.io.decoy_names import decoy_flags
from dmss.io.decoy_names import is_decoy_name as is_decoy_name
from dmss.io.decoy_names import target_name as target_name

SEPARATOR = ord("*")


@dataclass(frozen=True, eq=False)
class Proteins:
    """N proteins. Two of them, MK and ACD, have the text `MK*ACD*` and the offsets 0, 3, 7.

    The text holds A-Z and `*`, which ends every protein and also marks a stop inside one.
    """

    text: NDArray[np.uint8]
    offsets: NDArray[np.int64]  # (N + 1,)
    names: list[str]  # the first word of each header
    descriptions: list[str]  # the rest of it
    is_decoy: NDArray[np.bool_]  # (N,)

    @classmethod
    def from_sequences(
        cls, names: Sequence[str], sequences: Sequence[str], descriptions: Sequence[str] = ()
    ) -> Self:
        text = bytearray("".join(f"{sequence}*" for sequence in sequences), "ascii")
        return cls(
            text=np.frombuffer(text, np.uint8),
            offsets=offsets_from([len(sequence) + 1 for sequence in sequences]),
            names=list(names),
            descriptions=list(descriptions) or [""] * len(names),
            is_decoy=decoy_flags(names, sequences.__getitem__),
        )

    def __len__(self) -> int:
        return len(self.names)

    def sequence(self, protein: int) -> str:
        return self.text[self.offsets[protein] : self.offsets[protein + 1] - 1].tobytes().decode()

    def protein_at(self, positions: ArrayLike) -> NDArray[np.int64]:
        """The protein to which each position in the text belongs."""
        return count_up_to(self.offsets, positions) - 1

    def select(self, keep: NDArray[np.bool_]) -> Self:
        """The proteins for which `keep` is true."""
        sizes = np.diff(self.offsets)
        rows = np.flatnonzero(keep).tolist()
        return type(self)(
            text=self.text[np.repeat(keep, sizes)],
            offsets=offsets_from(sizes[keep]),
            names=[self.names[row] for row in rows],
            descriptions=[self.descriptions[row] for row in rows],
            is_decoy=self.is_decoy[keep],
        )


@dataclass(frozen=True, eq=False)
class ProteinLists:
    """Row i names the proteins `names[numbers[offsets[i]:offsets[i + 1]]]`."""

    names: Sequence[str]
    numbers: Array
    offsets: Array

    @classmethod
    def from_names(cls, rows: Iterable[Iterable[str]]) -> "ProteinLists":
        known: dict[str, int] = {}
        lists = [[known.setdefault(name, len(known)) for name in row] for row in rows]
        numbers = np.array([number for row in lists for number in row], np.int64)
        return cls(list(known), numbers, offsets_from([len(row) for row in lists]))

    @classmethod
    def concatenate(cls, parts: Sequence["ProteinLists"]) -> "ProteinLists":
        """Quickest where the parts share their `names`."""
        tables = [part.names for part in parts if len(part.numbers)]
        if any(names is not tables[0] and names != tables[0] for names in tables):
            return cls.from_names(row for part in parts for row in part.lists())
        none = np.empty(0, np.int64)
        return cls(
            tables[0] if tables else max((part.names for part in parts), key=len, default=[]),
            np.concatenate([none, *(part.numbers for part in parts)]),
            offsets_from(np.concatenate([none, *(np.diff(part.offsets) for part in parts)])),
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def take(self, rows: Array) -> "ProteinLists":
        at, offsets = take_rows(self.offsets, rows)
        return ProteinLists(self.names, self.numbers[at], offsets)

    def lists(self) -> list[list[str]]:
        """The names of each row, each once."""
        names = [self.names[number] for number in self.numbers.tolist()]
        return [list(dict.fromkeys(names[a:b])) for a, b in pairwise(self.offsets.tolist())]
