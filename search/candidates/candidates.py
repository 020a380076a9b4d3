"""Stretches of the protein text that the kernels propose for spectra, before they are peptides."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmss.arrays import Array, best_in_groups, ranks_in_groups
from dmss.columns import Columns
from dmss.io.spectra import SpectrumBatch
from search.denovo.settings import MAX_CHARGE
from search.kernels.candidates.declarations import MAX_BINS, MAX_MODS, NO_CANDIDATE
from search.matching.preprocessed import PreprocessedSpectra
from search.psms import Psms

_UNSCRAMBLE = pow(2654435761, -1, 2**31)


@dataclass(frozen=True, eq=False)
class Candidates(Columns):
    spectrum: Array
    charge: Array
    start: Array
    length: Array
    score: Array  # the quick score, in nats
    combination: Array  # of variable modifications, in some `ModTables`
    positions: Array  # (N, MAX_MODS) their residues, once they are placed
    mass_shift: Array  # Da, beyond those; 0 for none
    shift_site: Array  # -1 until it is placed

    @classmethod
    def of(cls, spectrum: Array, charge: Array, start: Array, length: Array) -> "Candidates":
        """Without a score or a modification."""
        count = len(spectrum)
        positions, nowhere = np.zeros((count, MAX_MODS), np.uint8), np.full(count, -1)
        rest = np.zeros(count), np.zeros(count, np.int32), positions, np.zeros(count), nowhere
        return cls(spectrum, charge.astype(np.int32), start, length.astype(np.int32), *rest)

    @classmethod
    def under(cls, psms: Psms) -> "Candidates":
        """The distinct stretches of some PSMs."""
        places = np.column_stack([psms.spectrum, psms.charge, psms.start, psms.peptides.lengths])
        return cls.of(*np.unique(places, axis=0).T)

    @classmethod
    def from_keys(cls, keys: Array) -> "Candidates":
        """Unpack the (spectra, keep) keys of kernels/candidates/top.h."""
        spectrum, _ = used = np.nonzero(keys != NO_CANDIDATE)
        keys = keys[used]
        starts = (keys >> 20 & 2**31 - 1) * _UNSCRAMBLE & 2**31 - 1
        plain = cls.of(spectrum, keys & 7, starts, keys >> 13 & 127)
        return replace(plain, score=448 - (keys >> 51) / 8, combination=keys >> 3 & 1023)

    def top(self, most: int, gap: float, least: int = 1) -> "Candidates":
        return self.take(is_top(self.spectrum, self.score, most, gap, least))

    def with_every_combination(self, count: int) -> "Candidates":
        rows, combinations = np.divmod(np.arange(len(self) * count), count)
        return replace(self.take(rows), combination=combinations)


def is_top(
    spectra: Array, scores: Array, most: Array | int, gap: float, least: Array | int = 1
) -> Array:
    """A mask of each spectrum's `least` best, and of up to `most` within `gap` of its best."""
    ranks = ranks_in_groups(spectra, scores)
    is_close = scores >= best_in_groups(spectra, scores) - gap
    kept: Array = (ranks < least) | (is_close & (ranks < most))
    return kept


def charge_states(headers: SpectrumBatch, defaults: tuple[int, ...]) -> tuple[Array, Array]:
    """The (row, charge) pairs that can be searched, by row."""
    rows, charges = headers.charge_states(defaults)
    return rows[charges <= MAX_CHARGE], charges[charges <= MAX_CHARGE]


def table_size(spectra: PreprocessedSpectra, highest: float) -> dict[str, Any]:
    """The bins of a kernel's table of masses up to `highest`: a tolerance wide, at m/z 500."""
    bins_per_mz = min(max(1.5 / spectra.tolerance.width(500.0), 8.0), 400.0)
    return {"bins_per_mz": bins_per_mz, "bins": min(int((highest + 3) * bins_per_mz), MAX_BINS)}


def spectrum_span(arguments: dict[str, Any], span: slice) -> dict[str, Any]:
    """A kernel's arguments for some of the spectra and their queries."""
    ends = slice(span.start, span.stop + 1)
    return arguments | {name: arguments[name][ends] for name in ("peak_offsets", "query_offsets")}
