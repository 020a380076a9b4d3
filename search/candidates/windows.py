"""For each spectrum, the best enzymatic peptides among all that fit its precursor."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from dmss.chem.digestion import Digestion
from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.proteins import Proteins
from search.candidates.index import BIN, FIXED_MASSES, INSIDE_TEXT, WINDOWS, IndexPart, PeptideIndex
from search.candidates.mod_tables import MAX_MODS, NANO, ModTables
from search.kernels.device import Device
from search.kernels.kernel import Kernel
from search.kernels.parameters import In, Offsets, Out, Rule, Scalar, Scratch
from search.matching.peaks import Peaks

MAX_KEEP = 256
_MAX_BINS = 2**22
_POINTS_PER_NAT = 64  # of a y ion, in the kernel's integer scores

SCORE_WINDOWS = Kernel(
    "candidates/windows.cu",
    "score_windows",
    blocks="spectra",
    lanes=128,
    rules=[
        Rule("queries inside the index", lambda c: c.query_first + c.query_count <= c.peptides),
        INSIDE_TEXT,
    ],
    **WINDOWS,
    masses=In(np.int64, "peptides"),
    **FIXED_MASSES,
    mod_counts=In(np.int32, "combinations", below=MAX_MODS + 1),
    mod_letters=In(np.uint32, "combinations", MAX_MODS),
    mod_sites=In(np.uint32, "combinations", MAX_MODS),
    mod_shifts=In(np.float32, "combinations", MAX_MODS),
    mz=In(np.float32, "peaks"),
    intensity=In(np.float32, "peaks"),
    peak_offsets=Offsets("spectra", into="peaks", shortest=1),
    absolute=Scalar(np.float32),
    relative=Scalar(np.float32),
    query_first=In(np.int64, "queries", below=lambda c: c.peptides + 1),
    query_count=In(np.int32, "queries", at_least=0),
    query_charge=In(np.int32, "queries"),
    query_mods=In(np.int32, "queries", below="combinations"),
    query_offsets=Offsets("spectra", into="queries"),
    bins_per_mz=Scalar(np.float32),
    bins=Scalar(np.int32, at_least=2, at_most=_MAX_BINS),
    keep=Scalar(np.int32, at_least=1, at_most=MAX_KEEP),
    table=Scratch(np.uint8, "bins"),
    best_numbers=Out(np.int64, "spectra", "keep", fill=-1),
    best_scores=Out(np.int32, "spectra", "keep"),
    counts=Out(np.int64, "spectra"),
)


@dataclass(frozen=True, eq=False)
class Windows:
    """Stretches of the protein text, each proposed for a spectrum at a charge."""

    rows: Array
    charges: Array
    starts: Array
    lengths: Array
    scores: Array


@dataclass(frozen=True, eq=False)
class _Queries:
    """One for each spectrum, charge, isotope error and combination of variable modifications."""

    rows: Array
    charges: Array
    combinations: Array
    lowest: Array  # nano-Da, before the variable modifications; widened to whole bins
    beyond: Array


class WindowSearcher:
    def __init__(
        self,
        proteins: Proteins,
        digestion: Digestion,
        mod_rules: ModRules,
        precursors: PrecursorRules,
        fragment_tolerance: Tolerance,
        device: Device,
    ) -> None:
        self._tables = ModTables.from_rules(mod_rules)
        self._precursors, self._tolerance, self._device = precursors, fragment_tolerance, device
        self.index = PeptideIndex(proteins, digestion, self._tables, device)
        names = ("mod_counts", "mod_letters", "mod_sites", "mod_shifts")
        self._mods = {name: device.keep(getattr(self._tables, name)) for name in names}

    def search(
        self, peaks: Peaks, precursor_mz: Array, rows: Array, charges: Array, keep: int
    ) -> tuple[Windows, Array]:
        """The `keep` best windows of each spectrum, and how many fitted its precursor.

        `rows` (ascending) and `charges` are the charge states to try.
        """
        queries = self._queries(precursor_mz, rows, charges)
        bins_per_mz = min(2 / self._tolerance.width(500.0), 1000.0)
        arguments = peaks.upload(self._device, self._tolerance) | {
            "bins_per_mz": bins_per_mz,
            "bins": min(int(peaks.mz.max(initial=0) * bins_per_mz) + 1000, _MAX_BINS),
            "keep": keep,
        }
        found, counts = [], np.zeros(len(peaks), np.int64)
        for part in self.index.parts():
            columns, part_counts = self._search_part(part, queries, len(peaks), arguments)
            found.append(columns)
            counts += part_counts
        merged = [np.concatenate(column) for column in zip(*found, strict=True)]
        best = ranks_in_groups(merged[0], merged[-1]) < keep
        return Windows(*(column[best] for column in merged)), counts

    def _queries(self, precursor_mz: Array, rows: Array, charges: Array) -> _Queries:
        masses = self._precursors.monoisotopic(precursor_mz[rows], charges)  # (states, isotopes)
        widths = self._precursors.precursor_tolerance.width(masses)
        low, high = masses - widths, masses + widths
        high[:, 1:] = np.minimum(high[:, 1:], low[:, :-1])  # wide windows must not overlap
        shifts = self._tables.mod_shifts.sum(axis=1, dtype=np.float64)
        state, _, combination = np.indices((*masses.shape, len(shifts))).reshape(3, -1)
        lowest, highest = (
            ((bound[..., None] - shifts).ravel() * NANO).astype(np.int64) // BIN * BIN
            for bound in (low, high)
        )
        return _Queries(rows[state], charges[state], combination, lowest, highest + BIN)

    def _search_part(
        self, part: IndexPart, queries: _Queries, spectra: int, arguments: dict[str, object]
    ) -> tuple[list[Array], Array]:
        device, xp = self._device, self._device.xp
        first = xp.searchsorted(part.masses, device.upload(queries.lowest))
        count = xp.maximum(xp.searchsorted(part.masses, device.upload(queries.beyond)) - first, 0)
        query_offsets = np.searchsorted(queries.rows, np.arange(spectra + 1))
        results = SCORE_WINDOWS(
            device,
            text=self.index.text,
            **vars(part),
            **self.index.fixed_masses,
            **self._mods,
            **arguments,
            query_first=first,
            query_count=count.astype(np.int32),
            query_charge=device.upload(queries.charges, np.int32),
            query_mods=device.upload(queries.combinations, np.int32),
            query_offsets=device.upload(query_offsets),
        )
        numbers, scores, counts, first, count = map(device.download, (*results, first, count))

        # From a spectrum's own numbering back to the query, and to the peptide in the index.
        rows, ranks = np.nonzero(numbers >= 0)
        before = np.concatenate([[0], np.cumsum(count)])
        number = numbers[rows, ranks] + before[query_offsets[rows]]
        query = np.searchsorted(before, number, side="right") - 1
        peptides = device.upload(first[query] + number - before[query])
        starts, lengths = (
            device.download(array[peptides]) for array in (part.starts, part.lengths)
        )
        quick = scores[rows, ranks] / _POINTS_PER_NAT
        return [rows, queries.charges[query], starts, lengths, quick], counts
