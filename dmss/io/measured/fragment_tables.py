"""Tables with a row for each fragment: the libraries of DIA tools, and of `dmss predict`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dmss.arrays import Array, offsets_from, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ALL_LOSSES, LOSS_MASSES, NO_LOSSES
from dmss.io.measured.arrow_tables import ArrowTable, read_arrow_parts
from dmss.io.measured.peak_lists import from_library_scans
from dmss.io.measured.precursor_tables import (
    CHARGES,
    DECOYS,
    ENERGIES,
    FAR_OFF,
    PEPTIDES,
    PRECURSOR_MZ,
    fragment_misfit,
    peptide_columns,
    precursors,
    scans_of,
    trusted_rows,
)
from dmss.io.measured.record import Measured, Reading
from dmss.io.scan import Scan

INTENSITIES = (
    "relative_intensity",
    "library_intensity",
    "relative_fragment_intensity",
    "intensity",
)
FRAGMENT_MZ = ("fragment_mz", "product_mz", "q3", "theoretical_mass", "mz")
SERIES = ("fragment_type", "ion_series", "ion_type", "frg_type", "fragment_ion_type")
NUMBERS = ("fragment_number", "fragment_series_number", "ion_number", "frg_nr", "no")
ANNOTATIONS = ("annotation", "fragment_annotation", "ion")
_CHARGES = ("fragment_charge", "ion_charge", "product_charge", "frg_z")
_LOSSES = ("fragment_loss_type", "neutral_loss", "ion_loss", "loss")
_SPECTRUM = ("spectrum", "raw_file", "scan_number", "transition_group_id", "precursor_id")

FRAGMENT_ROWS = 2**16  # read at once
_ANNOTATION = re.compile(r"([by])(\d{1,4})(?!\d)(-[^^/,]+)?(?:\^(\d))?")  # y7-H2O^2/0.002
_NO_LOSS = ("", "noloss", "none", "nan", "na", "0", "0.0")
_SAME_LOSS = 0.05  # m/z; water and ammonia are 0.49 apart at 2+


@dataclass(frozen=True, eq=False)
class NamedIons:
    """The F fragments of N precursors, as a table names them."""

    offsets: Array  # (N + 1,)
    is_y: Array  # (F,) like the rest
    numbers: Array  # 0 for what is neither b nor y
    charges: Array
    losses: Array  # Da; NaN for a loss that is not known by its name
    mz: Array  # NaN where the table states none
    heights: Array

    @classmethod
    def read(cls, table: ArrowTable, offsets: Array, charges: Sequence[str] = _CHARGES) -> Self:
        series, numbers, stated_charges, losses = _from_annotations(table)
        if table.has(*SERIES) and table.has(*NUMBERS):
            texts, rows = table.categories(*SERIES)
            series = np.array([text.lower() for text in texts], "U2")[rows]
            numbers = table.integers(*NUMBERS, missing=0)
        if table.has(*charges):
            stated_charges = table.integers(*charges, missing=1)
        if table.has(*_LOSSES):
            texts, rows = table.categories(*_LOSSES)
            losses = np.array([_loss_mass(text) for text in texts])[rows]
        numbers = numbers * np.isin(series, ("b", "y"))
        mz, heights = table.numbers_or_nan(*FRAGMENT_MZ), _heights(table)
        return cls(offsets, series == "y", numbers, stated_charges, losses, mz, heights)

    def misfit(self, peptides: PeptideBatch) -> Array:
        """(N,): see `fragment_misfit`. Losses are no evidence, as some tables do not name them."""
        _, _, lost = self._placed(peptides)
        is_stated = (self.numbers > 0) & (self.losses == 0) & ~np.isnan(self.mz)
        is_stated &= np.isin(self.charges, NO_LOSSES.charges)
        unnamed = [0.0, *LOSS_MASSES.values()]
        errors = np.abs(lost[:, None] - unnamed) / self.charges.clip(1)[:, None]
        fits = (errors[:, 0] <= FAR_OFF) | (errors.min(1) <= _SAME_LOSS)
        return fragment_misfit(~fits, is_stated, self.offsets)

    def ions(self, peptides: PeptideBatch, unlisted: float) -> Array:
        """The (R, K) ion array. Ions that the table does not list hold `unlisted`."""
        residues, is_placed, lost = self._placed(peptides)
        is_intact = (self.losses == 0) & (np.abs(lost) <= FAR_OFF * self.charges)
        lost = np.where(is_intact, 0, np.where(self.losses > 0, self.losses, lost))
        possible = ALL_LOSSES.loss_masses(peptides)
        ions = np.full(possible.shape, unlisted, np.float32)
        for column, ion in enumerate(ALL_LOSSES.columns):
            is_alike = (self.is_y == (ion.series == "y")) & (self.charges == ion.charge)
            at = np.flatnonzero(is_placed & is_alike & (is_intact != bool(ion.loss)))
            at = at[np.abs(lost[at] - possible[residues[at], column]) <= _SAME_LOSS * ion.charge]
            np.maximum.at(ions[:, column], residues[at], self.heights[at])
        return ions

    def _placed(self, peptides: PeptideBatch) -> tuple[Array, Array, Array]:
        """(F,) each: the row in an ion array, whether there is one, and the Da that m/z lacks."""
        owners = row_numbers(self.offsets)
        starts, lengths = peptides.offsets[owners], peptides.lengths[owners]
        is_placed = (self.numbers > 0) & (self.numbers < lengths)
        before = np.where(self.is_y, lengths - self.numbers, self.numbers)
        residues = starts + np.where(is_placed, before - 1, 0)
        columns = 3 * self.is_y + self.charges.clip(1, 3) - 1
        lost = (NO_LOSSES.fragment_mz(peptides)[residues, columns] - self.mz) * self.charges
        lost = np.where(np.isnan(self.mz), self.losses, np.where(is_placed, lost, np.inf))
        return residues, is_placed, lost


def _from_annotations(table: ArrowTable) -> tuple[Array, Array, Array, Array]:
    """Each row's series, number, charge and loss, from any column like `y7-H2O^2`."""
    has_column = table.has(*ANNOTATIONS)
    texts, rows = (
        table.categories(*ANNOTATIONS) if has_column else ([""], np.zeros(len(table), int))
    )
    matches = (_ANNOTATION.match(text.strip("[\"'")) for text in texts)
    parts = [match.groups("") if match else ("", "", "", "") for match in matches]
    return (
        np.array([series for series, _, _, _ in parts], "U1")[rows],
        np.array([int(number or 0) for _, number, _, _ in parts])[rows],
        np.array([int(charge or 1) for _, _, _, charge in parts])[rows],
        np.array([_loss_mass(loss[1:]) for _, _, loss, _ in parts])[rows],
    )


def _loss_mass(name: str) -> float:
    return 0.0 if name.lower() in _NO_LOSS else LOSS_MASSES.get(name, np.nan)


def _heights(table: ArrowTable) -> Array:
    heights = table.numbers(*INTENSITIES)
    for row in np.flatnonzero(~((heights >= 0) & (heights < 1e38))).tolist():
        raise table.error(row, "the intensity is missing, negative or infinite")
    return heights.astype(np.float32)


def names_its_ions(table: ArrowTable) -> bool:
    return table.has(*ANNOTATIONS) or (table.has(*SERIES) and table.has(*NUMBERS))


def read_fragment_table(reading: Reading) -> Iterator[Measured]:
    """A library lists a selection of the ions, so the others count as not measured."""
    for table, offsets in _library_parts(reading):
        heads, named = table.take(offsets[:-1]), NamedIons.read(table, offsets)
        yield measured_ions(heads, named, reading, unlisted=-1, kept=trusted_rows(heads, reading))


def measured_ions(
    heads: ArrowTable, named: NamedIons, reading: Reading, unlisted: float, kept: Array
) -> Measured:
    """`heads` has a row for each precursor."""

    def ions(peptides: PeptideBatch) -> Array:
        return named.ions(peptides, unlisted)

    return precursors(heads, reading, ions if reading.wants_ions else None, named.misfit, kept=kept)


def read_unnamed_fragments(reading: Reading) -> Iterator[Measured]:
    """A library that gives only the m/z of its fragments."""

    def scans() -> Iterator[Scan]:
        for table, offsets in _library_parts(reading):
            heads, peaks = table.take(offsets[:-1]), (table.numbers(*FRAGMENT_MZ), _heights(table))
            pairs = zip(scans_of(heads, *peaks, offsets), trusted_rows(heads, reading), strict=True)
            yield from (scan for scan, is_trusted in pairs if is_trusted)

    return from_library_scans(scans(), reading)


def _library_parts(reading: Reading) -> Iterator[tuple[ArrowTable, Array]]:
    return whole_spectra(read_arrow_parts(reading.path, PEPTIDES, FRAGMENT_ROWS))


def whole_spectra(parts: Iterable[ArrowTable]) -> Iterator[tuple[ArrowTable, Array]]:
    """Tables in which each spectrum's rows stand together, with the offsets of the spectra.

    A file that was sorted by something else, such as the fragments' m/z, is held in memory.
    """
    held: list[ArrowTable] = []
    is_scattered = False
    for part in parts:
        held.append(part)
        if is_scattered:
            continue
        table = ArrowTable.concatenate(held)
        spectra = _spectrum_numbers(table)
        starts = np.flatnonzero(np.diff(spectra, prepend=-1))
        # A few spectra come twice in many libraries, as when two proteins share a peptide.
        count = spectra.max() + 1
        is_scattered = len(starts) > 1.5 * count or 1.5 * count > len(table) >= FRAGMENT_ROWS
        if not is_scattered and starts[-1]:
            yield _grouped(table.take(np.arange(starts[-1])), spectra[: starts[-1]])
            held = [table.take(np.arange(starts[-1], len(table)))]
    if held:
        table = ArrowTable.concatenate(held)
        spectra = _spectrum_numbers(table)
        order = np.argsort(spectra, kind="stable")
        for rows in np.array_split(order, np.flatnonzero(np.diff(spectra[order] // 4096)) + 1):
            yield _grouped(table.take(rows), spectra[rows])


def _grouped(table: ArrowTable, spectra: Array) -> tuple[ArrowTable, Array]:
    counts = np.unique(spectra, return_counts=True)[1]
    return table.take(np.argsort(spectra, kind="stable")), offsets_from(counts)


def _spectrum_numbers(table: ArrowTable) -> Array:
    """(F,): the spectrum of each row, numbered in the order in which they first appear."""
    columns: list[tuple[str, ...]] = [(name,) for name in (*peptide_columns(table), *_SPECTRUM)]
    if not table.has("scan_number"):  # in PROSPECT, `charge` is the fragment's
        columns += [CHARGES, PRECURSOR_MZ, ENERGIES, DECOYS]
    numbers = np.zeros(len(table), np.int64)
    for names in columns:
        if table.has(*names):
            texts, rows = table.categories(*names)
            keys = numbers * len(texts) + rows
            _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    by_appearance: Array = np.argsort(np.argsort(firsts))[numbers]
    return by_appearance
