"""Tables with a row for each precursor: retention times, dlomix's vectors and InstaNovo's peaks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dmss.arrays import Array, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import NO_LOSSES
from dmss.io.activation import Activation, activation_named, analyser_named, fragmentation_named
from dmss.io.libraries.peptide_lists import CHARGE_COLUMNS, ENERGY_COLUMNS, MAX_NCE
from dmss.io.limits import MAX_CHARGE
from dmss.io.measured.arrow_tables import ArrowTable, read_arrow_parts
from dmss.io.measured.peak_lists import from_library_scans
from dmss.io.measured.peptides import (
    UNREADABLE,
    WRONG_MASS,
    fitting_peptides,
    parse_peptides,
    precursor_charges,
)
from dmss.io.measured.record import DECOY, NO_TIME, NOT_CONFIDENT, PART_ROWS, Measured, Reading
from dmss.io.numbers import parse_charges
from dmss.io.peptide_columns import PEPTIDE_COLUMNS, peptide_texts
from dmss.io.prosit import to_ion_array
from dmss.io.scan import Scan

# Each tuple holds the names that tools give to one column, the preferred one first.
PEPTIDES = (*PEPTIDE_COLUMNS, "labeled_peptide", "full_peptide_name")
TIMES = (
    "irt", "indexed_retention_time", "rt", "retention_time", "normalized_retention_time", "tr",
    "tr_recalibrated",
)  # fmt: skip
ONE_HOT_CHARGE = "precursor_charge_onehot"
CHARGES = (*CHARGE_COLUMNS, ONE_HOT_CHARGE)
PRECURSOR_MZ = ("precursor_mz", "precursor_mz [da]", "q1")
ENERGIES = (
    "collision_energy_aligned_normed", "aligned_collision_energy", *ENERGY_COLUMNS,
    "orig_collision_energy",
)  # fmt: skip
DECOYS = ("is_decoy", "decoy", "reverse")
Q_VALUES = ("q_value",)
VECTORS, _VECTOR_MZ = ("intensities_raw", "intensities"), "masses_raw"
PEAKS = ("mz_array", "intensity_array")

FAR_OFF = 0.6  # m/z between a fragment and its ion: beyond an ion trap's error, below an isotope
_USUAL_MISFITS = 0.1  # as a share of a spectrum's ions

IonReader = Callable[[PeptideBatch], Array]


def read_times(reading: Reading) -> Iterator[Measured]:
    """A table without spectra. It is the user's own list, so a faulty row is an error."""
    for part in read_arrow_parts(reading.path, PEPTIDES, PART_ROWS):
        table = part.where(trusted_rows(part, reading))
        for row in np.flatnonzero(~(np.abs(table.numbers(*TIMES)) < 1e9)).tolist():
            raise table.error(row, "the retention time is missing, NaN or infinite")
        yield precursors(table, reading, is_strict=True)


def read_vectors(reading: Reading) -> Iterator[Measured]:
    """Intensities in Prosit's order of ions, in which -1 marks those that were not measured."""
    lists = (ONE_HOT_CHARGE, *((*VECTORS, _VECTOR_MZ) if reading.wants_ions else ()))
    for part in read_arrow_parts(reading.path, PEPTIDES, PART_ROWS, lists):
        if len(table := part.where(trusted_rows(part, reading))):
            yield (
                _with_vectors(table, reading) if reading.wants_ions else precursors(table, reading)
            )


def _with_vectors(table: ArrowTable, reading: Reading) -> Measured:
    heights = table.matrix(*VECTORS)
    masses = table.matrix(_VECTOR_MZ) if table.has(_VECTOR_MZ) else None
    if heights.shape[1] % len(NO_LOSSES) or (masses is not None and masses.shape != heights.shape):
        cause = f"{heights.shape[1]} intensities are not Prosit's 174, six for each cleavage"
        raise table.error(0, cause)

    def ions(peptides: PeptideBatch) -> Array:
        found = to_ion_array(heights, peptides.offsets)
        is_too_long = peptides.lengths > heights.shape[1] // len(NO_LOSSES) + 1
        found[np.repeat(is_too_long, peptides.lengths)] = -1
        return found

    def misfit(peptides: PeptideBatch) -> Array:
        assert masses is not None
        stated = to_ion_array(masses, peptides.offsets).ravel()
        is_off = np.abs(stated - NO_LOSSES.fragment_mz(peptides).ravel()) > FAR_OFF
        return fragment_misfit(is_off, stated > 0, peptides.offsets * len(NO_LOSSES))

    return precursors(table, reading, ions, None if masses is None else misfit)


def fragment_misfit(is_off: Array, is_stated: Array, offsets: Array) -> Array:
    """(N,), above 1 where too many of a precursor's stated fragments are off."""
    share = row_sums(is_off & is_stated, offsets) / row_sums(is_stated, offsets).clip(1)
    misfit: Array = share / _USUAL_MISFITS
    return misfit


def read_peak_arrays(reading: Reading) -> Iterator[Measured]:
    def scans() -> Iterator[Scan]:
        for part in read_arrow_parts(reading.path, PEPTIDES, PART_ROWS // 4, PEAKS):
            table = part.where(trusted_rows(part, reading))
            (mz, offsets), (heights, same_offsets) = map(table.lists, PEAKS)
            for row in np.flatnonzero(offsets != same_offsets).tolist():
                raise table.error(row - 1, f"{' and '.join(PEAKS)} differ in length")
            yield from scans_of(table, mz, heights, offsets)

    return from_library_scans(scans(), reading)


def scans_of(table: ArrowTable, mz: Array, heights: Array, offsets: Array) -> Iterator[Scan]:
    """Row i of the table with the peaks `offsets[i]:offsets[i + 1]`."""
    labels, charges, nce = _peptide_texts(table), _charges(table), _energies(table)
    precursor_mz, times = table.numbers_or_nan(*PRECURSOR_MZ), table.numbers_or_nan(*TIMES)
    methods, analysers = (
        table.texts(name) if table.has(name) else [""] * len(table)
        for name in ("fragmentation", "mass_analyzer")
    )
    for row, (start, end) in enumerate(pairwise(offsets.tolist())):
        scan = Scan(
            mz=mz[start:end],
            intensity=heights[start:end],
            precursor_mz=precursor_mz[row],
            charges=(int(charges[row]),) if charges[row] else (),
            retention_time=times[row] * 60,
            nce=nce[row],
            title=table.place(row),
            label=labels[row],
        )
        scan.set_conditions(methods[row], analysers[row])
        yield scan


def trusted_rows(table: ArrowTable, reading: Reading) -> Array:
    """(N,) bool: neither marked as a decoy, nor above the q-value that is asked for."""
    kept = np.ones(len(table), bool)
    if table.has(*DECOYS):
        kept = reading.without(kept, table.flags(*DECOYS), DECOY)
    is_doubtful = table.numbers_or_nan(*Q_VALUES) > reading.labelling.max_q_value
    return reading.without(kept, is_doubtful, NOT_CONFIDENT)


def precursors(
    table: ArrowTable,
    reading: Reading,
    ions: IonReader | None = None,
    misfit: IonReader | None = None,
    *,
    kept: Array | None = None,
    is_strict: bool = False,
) -> Measured:
    """The usable rows, of those `kept`. `ions` and `misfit` are given the peptides of all rows."""
    texts, stated = _peptide_texts(table), _charges(table)
    written, faults = parse_peptides(texts)
    if faults and is_strict:
        raise table.error(*next(iter(faults.items())))
    mz = table.numbers_or_nan(*PRECURSOR_MZ)
    mz[~(mz > 0) | (stated == 0)] = np.nan
    peptides, fits = fitting_peptides(written, stated, mz, reading, misfit)
    rows = Measured(
        peptides=peptides,
        charges=precursor_charges(peptides, stated, mz),
        times=np.full(len(table), np.nan) if ions else table.numbers_or_nan(*TIMES),
        nce=_energies(table) if ions else np.full(len(table), np.nan),
        fragmentation=_named(table, "fragmentation", fragmentation_named),
        analyser=_named(table, "mass_analyzer", analyser_named),
        ions=None,
    )
    kept = np.ones(len(table), bool) if kept is None else kept
    is_unread = np.isin(np.arange(len(table)), list(faults))
    kept = reading.without(kept, is_unread, UNREADABLE, lambda i: f"{table.place(i)}: {faults[i]}")
    kept = reading.without(kept, ~fits, WRONG_MASS, lambda i: f"{table.place(i)}: {texts[i]}")
    if ions:
        is_etd = _named(table, "fragmentation", _is_by_electrons) > 0
        kept = reading.without(kept, is_etd, "ETD and ECD, which give no b and y ions")
        kept = reading.without(kept, stated == 0, "no charge", table.place)
        rows = replace(rows, ions=ions(peptides))
    else:
        kept = reading.without(kept, ~(np.abs(rows.times) < 1e9), NO_TIME, table.place)
    return rows if kept.all() else rows.take(kept)


def peptide_columns(table: ArrowTable) -> list[str]:
    """The names of the columns that say which peptide a row has."""
    return [name for name in (*PEPTIDES, "mods", "mod_sites", "modifications") if table.has(name)]


def _peptide_texts(table: ArrowTable) -> list[str]:
    # Spectronaut's labelled peptide is its modified one with any heavy labels.
    fuller = PEPTIDES[len(PEPTIDE_COLUMNS) :]
    if not table.has(*fuller):
        return peptide_texts(table.with_rows())
    texts = table.texts(*fuller)
    if all(texts) or not table.has(*PEPTIDE_COLUMNS):
        return texts
    others = peptide_texts(table.with_rows())
    return [own or other for own, other in zip(texts, others, strict=True)]


def _charges(table: ArrowTable) -> Array:
    """0 where a row states none, or several."""
    if not table.has(*CHARGE_COLUMNS):
        if not (table.has(ONE_HOT_CHARGE) and len(table)):
            return np.zeros(len(table), np.int64)
        marks = table.matrix(ONE_HOT_CHARGE) != 0
        return np.where(marks.sum(1) == 1, marks.argmax(1) + 1, 0)
    texts, rows = table.categories(*CHARGE_COLUMNS)
    charges = np.zeros(len(texts), np.int64)
    for number, text in enumerate(texts):
        try:
            stated = () if text.upper() in ("NA", "NAN") else parse_charges(text)
            if not all(0 < charge <= MAX_CHARGE for charge in stated):
                raise ValueError(f"the charge {text} is not from 1 to {MAX_CHARGE}")
        except ValueError as error:
            raise table.error(int(np.argmax(rows == number)), str(error)) from None
        charges[number] = stated[0] if len(stated) == 1 else 0
    by_row: Array = charges[rows]
    return by_row


def _energies(table: ArrowTable) -> Array:
    """As percentages. dlomix writes 0.3 for 30, and OpenSWATH -1 for an unknown energy."""
    stated = table.numbers_or_nan(*ENERGIES)
    for row in np.flatnonzero(stated > MAX_NCE).tolist():
        raise table.error(row, f"the collision energy {stated[row]:g} is not a percentage, like 30")
    return np.where(stated > 0, np.where(stated <= 2, stated * 100, stated), np.nan)


def _named(table: ArrowTable, column: str, meaning: Callable[[str], int]) -> Array:
    if not table.has(column):
        return np.zeros(len(table), np.uint8)
    texts, rows = table.categories(column)
    codes: Array = np.array([meaning(text) for text in texts], np.uint8)[rows]
    return codes


def _is_by_electrons(method: str) -> bool:
    return activation_named(method) is Activation.ELECTRONS
