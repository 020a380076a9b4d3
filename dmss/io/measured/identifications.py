"""Spectrum files with their peptides: in SEQ lines, in a psms.tsv, or in an engine's hits."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.errors import InputError
from dmss.io.hits.completion import complete
from dmss.io.hits.join import join
from dmss.io.hits.reader import Hits, read_hits
from dmss.io.labels import file_column
from dmss.io.measured.arrow_tables import ArrowTable, read_arrow_parts
from dmss.io.measured.peak_lists import Annotator
from dmss.io.measured.peptides import UNREADABLE, WRONG_MASS, fitting_peptides, parse_peptides
from dmss.io.measured.precursor_tables import PEPTIDES, TIMES, trusted_rows
from dmss.io.measured.record import (
    COISOLATED,
    DECOY,
    NO_TIME,
    NOT_CONFIDENT,
    PART_ROWS,
    RUNNER_UP,
    UNPLACED,
    Measured,
    Reading,
)
from dmss.io.peptide_columns import peptide_texts
from dmss.io.spectra import SpectrumBatch, read_spectra, spectrum_keys
from dmss.io.tables import read_table_parts
from dmss.qvalues import q_values, winners

logger = logging.getLogger(__name__)

HIT_TIMES = (*TIMES, "retention", "retention_time_sec")  # with FragPipe's and Comet's names
MIN_SITE_PROBABILITY = 0.75  # the usual limit of a localised site in phosphoproteomics
_NO_SPECTRUM = "its spectrum is not among the usable ones given"


def read_labelled_spectra(reading: Reading) -> Iterator[Measured]:
    """Such as an MGF with SEQ lines. The precursor settles the charge, as files misstate some."""
    annotator = Annotator(reading)
    for spectra, skipped in read_spectra([reading.path]):
        for entry in skipped:
            reading.leave_out(entry.reason, example=f"spectrum {entry.index} (from 0)")
        has_label = reading.without(
            np.ones(len(spectra), bool), spectra.labels == "", "no SEQ line"
        )
        spectra = spectra.take(has_label)
        peptides, faults = parse_peptides(spectra.labels.tolist())
        for row, cause in faults.items():
            raise InputError(cause, reading.path, f"spectrum {spectra.index[row]} (from 0)")
        if len(spectra):
            yield annotator.measured(spectra, peptides, np.zeros(len(spectra), np.int64))


def read_psms(reading: Reading, files: Sequence[Path]) -> Iterator[Measured]:
    """The confident targets of a table that names spectra by `file` and `index`, as dmss does."""
    keys, batches = [], []
    for part in read_arrow_parts(reading.path, PEPTIDES, 16 * PART_ROWS):
        kept = trusted_rows(part, reading)
        if part.has("kind"):
            kept = reading.without(kept, np.array(part.texts("kind")) == "coisolated", COISOLATED)
        is_unplaced = part.numbers_or_nan("site_probability") < MIN_SITE_PROBABILITY
        table = part.where(reading.without(kept, is_unplaced, UNPLACED))
        for row in np.flatnonzero(table.numbers_or_nan("rank") > 1).tolist():
            raise table.error(
                row, "a runner-up is no label; keep the rows of rank 1 that you trust"
            )
        keys.append(spectrum_keys(file_column(table, files), table.integers("index")))
        batches.append(_peptides_of(table))
    peptides = PeptideBatch.concatenate(batches)
    if len(peptides):
        charges = np.zeros(len(peptides), np.int64)
        yield from _on_their_spectra(reading, files, np.concatenate(keys), peptides, charges)


def _peptides_of(table: ArrowTable) -> PeptideBatch:
    peptides, faults = parse_peptides(peptide_texts(table.with_rows()))
    for row, cause in faults.items():
        raise table.error(row, cause)
    return peptides


def read_engine_hits(reading: Reading, files: Sequence[Path]) -> Iterator[Measured]:
    hits = _hits(reading)
    spectra = SpectrumBatch.concatenate([_without_peaks(batch) for batch, _ in read_spectra(files)])
    try:
        rows = join(hits, spectra, files, reading.labelling.rules)
    except InputError as error:
        raise InputError(error.cause, reading.path) from None
    hits, faults = complete(hits, spectra, rows, reading.labelling.rules)
    # Hits without a spectrum still count towards the FDR, which is that of the whole file.
    kept = _confident(hits, np.where(rows < 0, -1 - _named_spectra(hits), rows), reading)
    for fault in np.unique(faults[faults != ""]):
        kept = reading.without(kept, faults == fault, fault, lambda row: f"line {hits.line[row]}")
    keys = spectrum_keys(spectra.file[rows[kept]], spectra.index[rows[kept]])
    yield from _on_their_spectra(reading, files, keys, hits.peptides.take(kept), hits.charge[kept])


def read_hit_times(reading: Reading) -> Iterator[Measured]:
    """From an engine's table that states retention times, and so needs no spectra."""
    hits = _hits(reading)
    hits = hits.take(_confident(hits, _named_spectra(hits), reading))
    times = np.full(len(hits), np.nan)
    for table in read_table_parts(reading.path, PEPTIDES, ragged=True):
        is_here = np.isin(hits.line, table.lines)
        own = table.where(np.isin(table.lines, hits.line))
        times[is_here] = own.numbers(*HIT_TIMES)[np.searchsorted(own.lines, hits.line[is_here])]
    peptides, fits = fitting_peptides(hits.peptides, hits.charge, hits.precursor_mz, reading)
    kept = reading.without(np.ones(len(hits), bool), ~fits, WRONG_MASS, lambda i: str(peptides[i]))
    kept = reading.without(kept, ~np.isfinite(times), NO_TIME)
    unknown, no_energy = np.zeros(len(hits), np.uint8), np.full(len(hits), np.nan)
    yield Measured(peptides, hits.charge, times, no_energy, unknown, unknown, None).take(kept)


def _hits(reading: Reading) -> Hits:
    hits, unreadable = read_hits([reading.path])
    for hit in unreadable:
        reading.leave_out(UNREADABLE, example=f"line {hit.line}: {hit.reason}")
    return hits


def _named_spectra(hits: Hits) -> Array:
    """(N,) numbers that are equal for the hits of one spectrum, going by the hits alone."""
    numbers: dict[object, int] = {}
    names = zip(hits.run, hits.scan.tolist(), hits.ids, strict=True)
    keys = ((run, scan if scan >= 0 else ids) for run, scan, ids in names)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _confident(hits: Hits, spectra: Array, reading: Reading) -> Array:
    """(N,) bool: each spectrum's best hit, if it is a target that passes `max_q_value`."""
    stated = np.nan_to_num(hits.q_value, nan=1.0)
    has_q_values = not np.isnan(hits.q_value).all()
    order = np.lexsort((hits.score, -stated))
    best = winners(spectra, np.argsort(order) if has_q_values else hits.score, hits.is_decoy)
    if has_q_values:
        q = stated[best]
    elif hits.is_decoy.any():
        q = q_values(hits.score[best], hits.is_decoy[best])
    elif not np.isnan(hits.pep).all():
        q = _mean_errors(np.nan_to_num(hits.pep[best], nan=1.0))
    else:
        q = np.zeros(len(best))
        logger.warning(
            "%s has no decoys, q-values or PEPs, so it is taken to be filtered already",
            reading.path,
        )
    rows = np.arange(len(hits))
    kept = reading.without(np.ones(len(hits), bool), ~np.isin(rows, best), RUNNER_UP)
    kept = reading.without(kept, hits.is_decoy, DECOY)
    passes = np.isin(rows, best[q <= reading.labelling.max_q_value])
    if kept.any() and not (kept & passes).any():
        lowest, limit = q[kept[best]].min(), reading.labelling.max_q_value
        cause = f"none of its {kept.sum():,} best target hits passes max_q_value={limit:g}"
        raise InputError(f"{cause}; the lowest q-value is {lowest:.3g}", reading.path)
    return reading.without(kept, ~passes, NOT_CONFIDENT)


def _mean_errors(pep: Array) -> Array:
    """q-values from PEPs: the FDR of a list is the mean of its error probabilities."""
    ordered = np.sort(pep)
    count = np.searchsorted(ordered, pep, side="right")
    q: Array = ordered.cumsum()[count - 1] / count
    return q


def _without_peaks(spectra: SpectrumBatch) -> SpectrumBatch:
    mz, intensity = np.empty(0), np.empty(0, np.float32)
    return replace(spectra, mz=mz, intensity=intensity, offsets=np.zeros_like(spectra.offsets))


def _on_their_spectra(
    reading: Reading, files: Sequence[Path], keys: Array, peptides: PeptideBatch, charges: Array
) -> Iterator[Measured]:
    """`keys` are the `spectrum_keys` of the peptides. Only the files that they name are read."""
    annotator, found = Annotator(reading), 0
    for number in np.unique(keys >> 40).tolist():
        in_file = np.flatnonzero(keys >> 40 == number)
        for spectra, _ in read_spectra([files[number]]):
            own = spectrum_keys(number, spectra.index)
            if len(wanted := in_file[np.isin(keys[in_file], own)]):
                found += len(wanted)
                spectra = spectra.take(np.searchsorted(own, keys[wanted]))
                yield annotator.measured(spectra, peptides.take(wanted), charges[wanted])
    reading.leave_out(_NO_SPECTRUM, len(keys) - found)
