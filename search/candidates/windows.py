"""For each spectrum, the best enzymatic peptides among all that fit its precursor."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from dmss.chem.digestion import Digestion
from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.columns import Columns
from dmss.io.proteins import Proteins
from search.candidates.index import BIN, IndexPart, PeptideIndex
from search.candidates.mod_tables import NANO, ModTables
from search.kernels.batching import in_batches
from search.kernels.candidates.declarations import MAX_BINS, POINTS_PER_NAT, SCORE_WINDOWS
from search.kernels.device import Device
from search.matching.matcher import Matcher

_BYTES_PER_QUERY, _BYTES_PER_WINDOW = 120, 20


@dataclass(frozen=True, eq=False)
class Windows(Columns):
    """Stretches of the protein text, each proposed for a spectrum at a charge."""

    rows: Array
    charges: Array
    starts: Array
    lengths: Array
    scores: Array


@dataclass(frozen=True, eq=False)
class ChargeStates(Columns):
    """The precursors to try, in the order of their spectra."""

    rows: Array
    charges: Array
    mz: Array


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

    def search(self, matcher: Matcher, states: ChargeStates, keep: int) -> tuple[Windows, Array]:
        """The `keep` best windows of each spectrum, and how many fitted its precursor.

        The peaks are those that `matcher` holds; its tolerance is not used.
        """
        counts = np.zeros(len(matcher.peaks), np.int64)
        queries = len(self._precursors.isotope_errors) * len(self._tables.mod_counts)
        sizes = np.bincount(states.rows, minlength=len(counts)) * queries * _BYTES_PER_QUERY
        sizes += keep * _BYTES_PER_WINDOW
        best = Windows(*np.empty((5, 0), np.int64))
        for part in self.index.parts():
            work = partial(self._search_part, part, matcher, states, keep)
            for span, found, fitting in in_batches(self._device, sizes, work):
                best = Windows.concatenate([best, found])
                counts[span] += fitting
            best = best.take(ranks_in_groups(best.rows, best.scores) < keep)
        return best, counts

    def _search_part(
        self, part: IndexPart, matcher: Matcher, states: ChargeStates, keep: int, span: slice
    ) -> tuple[slice, Windows, Array]:
        device, xp, tolerance = self._device, self._device.xp, self._tolerance
        queries = self._queries(states.take(np.arange(*_bounds(states.rows, span)[[0, -1]])))
        first = xp.searchsorted(part.masses, device.upload(queries.lowest))
        count = xp.maximum(xp.searchsorted(part.masses, device.upload(queries.beyond)) - first, 0)
        bins_per_mz = min(2 / tolerance.width(500.0), 1000.0)
        results = SCORE_WINDOWS(
            device,
            text=self.index.text,
            **vars(part),
            **self.index.fixed_masses,
            **self._mods,
            mz=matcher.spectra["mz"],
            intensity=matcher.spectra["intensity"],
            peak_offsets=matcher.spectra["peak_offsets"][span.start : span.stop + 1],
            absolute=tolerance.absolute,
            relative=tolerance.relative,
            query_first=first,
            query_count=count.astype(np.int32),
            query_charge=device.upload(queries.charges, np.int32),
            query_mods=device.upload(queries.combinations, np.int32),
            query_offsets=device.upload(_bounds(queries.rows, span)),
            bins_per_mz=bins_per_mz,
            bins=min(int(matcher.peaks.mz.max() * bins_per_mz) + 1000, MAX_BINS),
            keep=keep,
        )
        charges, starts, lengths, scores, fitting = map(device.download, results)
        used = lengths > 0
        rows = np.nonzero(used)[0] + span.start
        columns = (charges[used], starts[used], lengths[used], scores[used] / POINTS_PER_NAT)
        return span, Windows(rows, *columns), fitting

    def _queries(self, states: ChargeStates) -> _Queries:
        masses = self._precursors.monoisotopic(states.mz, states.charges)  # (states, isotopes)
        widths = self._precursors.precursor_tolerance.width(masses)
        low, high = masses - widths, masses + widths
        high[:, 1:] = np.minimum(high[:, 1:], low[:, :-1])  # wide windows must not overlap
        shifts = self._tables.mod_shifts.sum(axis=1, dtype=np.float64)
        state, _, combination = np.indices((*masses.shape, len(shifts))).reshape(3, -1)
        lowest, highest = (
            ((bound[..., None] - shifts).ravel() * NANO).astype(np.int64) // BIN * BIN
            for bound in (low, high)
        )
        rows, charges = states.rows[state], states.charges[state]
        return _Queries(rows, charges, combination, lowest, highest + BIN)


def _bounds(rows: Array, span: slice) -> Array:
    """Where each spectrum of a span begins in ascending `rows`, and where the last one ends."""
    return np.searchsorted(rows, np.arange(span.start, span.stop + 1))
