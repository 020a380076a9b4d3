"""From peak lists whose peptides are known, whatever file they came from, to ion arrays."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from dmss.arrays import Array, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ALL_LOSSES, NO_LOSSES, IonLayout
from dmss.chem.tolerance import Tolerance
from dmss.io.measured.annotation import observed_ions
from dmss.io.measured.peptides import (
    UNREADABLE,
    WRONG_MASS,
    fitting_peptides,
    parse_peptides,
    precursor_charges,
)
from dmss.io.measured.record import NO_TIME, Measured, Reading
from dmss.io.scan import Scan
from dmss.io.spectra import SpectrumBatch

logger = logging.getLogger(__name__)

_SCANS_AT_ONCE = 1024
_COMPUTED = Tolerance(0.01, "Da")  # an m/z that was computed, and rounded to two decimals or more
_WIDER = (Tolerance(0.1, "Da"), Tolerance(0.5, "Da"))  # of an old Q-TOF, and of an ion trap
# b and y ions are at most 55% of the peaks in our whole spectra, and over 90% in lists of ions.
_ONLY_IONS = 0.75
_LEAST_EXPLAINED = 0.15  # of the intensity; chance gives about half of this at 0.5 Da
_NEARLY_ALL = 0.85  # of what 0.5 Da explains; the rest is chance
_LEAST_SAMPLE = 50  # spectra from which to judge a whole file
_NEVER_LISTED = 0.002  # as a share of the possible ions; chance matches stay below it


@dataclass(frozen=True, eq=False)
class _Labelled:
    spectra: SpectrumBatch
    peptides: PeptideBatch
    charges: Array

    def take(self, rows: Array) -> "_Labelled":
        return _Labelled(self.spectra.take(rows), self.peptides.take(rows), self.charges[rows])

    def explained(self, tolerance: Tolerance, layout: IonLayout) -> Array:
        """(P,) bool: the peaks that lie near an ion."""
        spectra, mz = self.spectra, layout.fragment_mz(self.peptides)
        residues, columns = np.nonzero(layout.possible_ions(self.peptides, self.charges))
        stride = 2 * max(spectra.mz.max(), mz.max())  # lays the spectra end to end
        ions = mz[residues, columns] + stride * row_numbers(self.peptides.offsets)[residues]
        ions.sort()
        peaks = spectra.mz + stride * row_numbers(spectra.offsets)
        width = tolerance.width(spectra.mz)
        first = np.searchsorted(ions, peaks - width)
        is_near: Array = first < np.searchsorted(ions, peaks + width, "right")
        return is_near


class Annotator:
    """Reads the labelled spectra of one file, whose first spectra show how to read the rest.

    With `is_library`, spectra that hold nothing but ions are a selection, such as the six highest.
    """

    def __init__(self, reading: Reading, is_library: bool = False) -> None:
        self._reading, self._is_library = reading, is_library
        self._judgements: dict[int, tuple[Tolerance, bool]] = {}  # by analyser
        self._said: set[str] = set()

    def measured(self, spectra: SpectrumBatch, written: PeptideBatch, charges: Array) -> Measured:
        """Peptide i belongs to spectrum i. A charge of 0 is worked out from the precursor."""
        reading = self._reading
        peptides, fits = fitting_peptides(written, charges, spectra.precursor_mz, reading)
        charges = precursor_charges(peptides, charges, spectra.precursor_mz)

        def name(row: int) -> str:
            return f"{written[row]} at m/z {spectra.precursor_mz[row]:.3f}"

        kept = reading.without(np.ones(len(spectra), bool), ~fits, WRONG_MASS, name)
        if not reading.wants_ions:
            kept = reading.without(kept, np.isnan(spectra.retention_time), NO_TIME)
        rows = _Labelled(spectra, peptides, charges).take(kept)
        return Measured(
            peptides=rows.peptides,
            charges=rows.charges,
            times=rows.spectra.retention_time / 60,
            nce=rows.spectra.nce,
            fragmentation=rows.spectra.fragmentation,
            analyser=rows.spectra.analyser,
            ions=self._ions(rows) if reading.wants_ions else None,
        )

    def _ions(self, rows: _Labelled) -> Array:
        ions = np.empty((len(rows.peptides.letters), len(ALL_LOSSES)), np.float32)
        for analyser in np.unique(rows.spectra.analyser).tolist():
            is_own = rows.spectra.analyser == analyser
            own = rows if is_own.all() else rows.take(is_own)
            tolerance, only_ions = self._judgements.get(analyser) or self._judge(own)
            if len(own.charges) >= _LEAST_SAMPLE:
                self._judgements[analyser] = tolerance, only_ions
            found = observed_ions(own.spectra, own.peptides, own.charges, tolerance, ALL_LOSSES)
            if only_ions:
                unknown = found == 0 if self._is_library else _never_listed(found, own.peptides)
                found[unknown] = -1
            ions[np.repeat(is_own, rows.peptides.lengths)] = found
        return ions

    def _judge(self, rows: _Labelled) -> tuple[Tolerance, bool]:
        """The tolerance to use, and whether the spectra hold nothing but ions."""
        sample = rows.take(np.arange(0, len(rows.charges), -(-len(rows.charges) // 256)))
        if self._is_library and sample.explained(_COMPUTED, ALL_LOSSES).mean() > _ONLY_IONS:
            return _COMPUTED, True
        given = tolerance = self._reading.labelling.fragment_tolerance
        heights = sample.spectra.intensity.astype(np.float64)
        shares = {
            each: heights[sample.explained(each, NO_LOSSES)].sum() / heights.sum()
            for each in (given, *_WIDER)
        }
        most = shares[_WIDER[-1]]
        if most >= _LEAST_EXPLAINED and shares[given] < most / 2:
            tolerance = next(each for each in _WIDER if shares[each] >= _NEARLY_ALL * most)
        if tolerance != given:
            self._warn(
                f"most b and y peaks are further off than fragment_tolerance={given}, so "
                f"{tolerance} is used; do you mean instrument=iontrap or instrument=qtof?"
            )
        return tolerance, bool(sample.explained(tolerance, ALL_LOSSES).mean() > _ONLY_IONS)

    def _warn(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            logger.warning("%s: %s", self._reading.path, message)


def _never_listed(ions: Array, peptides: PeptideBatch) -> Array:
    """(R, K) bool: the kinds of ion that these spectra never list, such as losses, or b1 to y2."""
    if len(peptides) < _LEAST_SAMPLE:
        return np.zeros(ions.shape, bool)
    numbers, is_possible, is_listed = ALL_LOSSES.ion_numbers(peptides), ions >= 0, ions > 0
    by_number = np.bincount(numbers[is_listed], minlength=numbers.max() + 1)
    first = np.argmax(by_number > 10 * _NEVER_LISTED * len(peptides))
    is_rare = is_listed.sum(0) <= _NEVER_LISTED * is_possible.sum(0)
    never: Array = (is_rare | (numbers < first)) & ~is_listed
    return never


def from_library_scans(scans: Iterable[Scan], reading: Reading) -> Iterator[Measured]:
    """From scans that have a label and at most one charge. Their titles say where they are."""
    annotator, usable = Annotator(reading, is_library=True), _usable(scans, reading)
    while part := list(islice(usable, _SCANS_AT_ONCE)):
        peptides, faults = parse_peptides([scan.label for scan in part])
        for row, cause in faults.items():
            reading.leave_out(UNREADABLE, example=f"{part[row].title}: {cause}")
        rows = np.setdiff1d(np.arange(len(part)), list(faults)).astype(np.int64)
        # A batch takes a negative time for a placeholder, but an iRT may be one.
        times = np.array([scan.retention_time for scan in part])
        spectra = replace(SpectrumBatch.from_scans(part), retention_time=times)
        charges = np.array([max(scan.charges, default=0) for scan in part])
        if len(rows):
            yield annotator.measured(spectra.take(rows), peptides.take(rows), charges[rows])


def _usable(scans: Iterable[Scan], reading: Reading) -> Iterator[Scan]:
    for scan in scans:
        if fault := scan.tidy() or ("" if scan.label else "no peptide"):
            reading.leave_out(fault, example=scan.title)
            continue
        if not abs(scan.retention_time) < 1e9:
            scan.retention_time = math.nan
        yield scan
