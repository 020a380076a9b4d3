"""`dmss restore`: put protein names back into hits against a compressed database."""

import csv
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import TextIOWrapper
from itertools import islice
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from omegaconf import DictConfig

from dmss.errors import InputError
from dmss.io.delimited import Header, find_header
from dmss.io.formulas import guard
from dmss.io.output import output_file
from dmss.io.tables import Table, read_table_parts
from dmss.io.text import format_suffix, open_for_writing, read_lines, read_start
from dmss.io.tsv import text_cell
from dmss.job import Job
from dmss.progress import progress
from search.c3.side_file import is_compressed, read_compressed, side_path
from search.database import merge
from search.hits.restoration import ADDED_COLUMNS, Outcome, Restorer

logger = logging.getLogger(__name__)

PEPTIDE_COLUMNS = (
    "plain_peptide", "stripped_sequence", "peptide", "sequence", "pep_seq", "peptide_sequence",
    "base_sequence", "annotated_sequence", "modified_sequence", "modified_peptide", "peptidoform",
)  # fmt: skip
_SEPARATORS = {".csv": ",", ".tsv": "\t"}


@dataclass(frozen=True)
class RestoreJob(Job):
    fasta: tuple[Path, ...]
    peptide_column: str | None


def run(config: DictConfig) -> None:
    job = RestoreJob.read(config)
    keys = (job.peptide_column,) if job.peptide_column else PEPTIDE_COLUMNS
    header = _common_header(job.inputs, keys)
    inputs = (*job.inputs, *job.fasta, *map(side_path, job.fasta))
    with output_file(job.output, overwrite=job.overwrite, inputs=inputs) as path:
        restorer = _restorer(job.fasta)
        file = cast(BinaryIO, open_for_writing(path))
        with TextIOWrapper(file, encoding="utf-8", newline="") as stream:
            separator = _SEPARATORS.get(format_suffix(path), header.separator)
            _write(stream, _preamble(job.inputs[0], header), separator)
            _write(stream, _rows(job.inputs, header, keys, restorer), separator)

    for outcome, level in ((Outcome.ELSEWHERE, logging.INFO), (Outcome.MISSING, logging.WARNING)):
        if count := restorer.outcomes[outcome]:
            logger.log(level, f"{count:,} rows {outcome.value}")
    restored, total = restorer.outcomes[Outcome.RESTORED], restorer.outcomes.total()
    logger.info(f"Named the proteins of {restored:,} of {total:,} hits. Wrote {job.output}")


def _common_header(paths: Sequence[Path], keys: Sequence[str]) -> Header:
    headers = []
    for path in paths:
        if read_start(path).lstrip().startswith("<"):
            cause = "it is XML, not a table; `dmss rescore --fasta` names the proteins of such hits"
            raise InputError(cause, path)
        header = find_header(path, keys)
        if header is None:
            cause = f"it has no column {' or '.join(keys[:4])}; name one with peptide_column=NAME"
            raise InputError(cause, path)
        if header.names[0] == "PEH":
            raise InputError("its mzTab has a peptide section; keep only the PSMs", path)
        headers.append(header)
        if header.names != headers[0].names:
            raise InputError(f"its columns differ from those of {paths[0]}", path)
    if not set(ADDED_COLUMNS).isdisjoint(headers[0].names):
        raise InputError("its names have been restored already", paths[0])
    return headers[0]


def _restorer(paths: Sequence[Path]) -> Restorer:
    for path in paths:
        if not is_compressed(path):
            raise InputError("it was not written by `dmss compress`; give the one that was", path)
    entries, originals = zip(*map(read_compressed, paths), strict=True)
    return Restorer([name for part in entries for name in part.names], merge(originals))


def _preamble(path: Path, header: Header) -> Iterator[Sequence[str]]:
    """Comet's first line and mzTab's metadata are part of their formats; Excel's `sep=` is not."""
    for _, line in islice(read_lines(path), header.line - 1):
        if not line.lower().startswith("sep="):
            yield line.split(header.separator)


def _rows(
    paths: Sequence[Path], header: Header, keys: Sequence[str], restorer: Restorer
) -> Iterator[Sequence[str]]:
    names = [name.lower() for name in header.names]
    is_pin = names[0] in ("specid", "psmid") and "peptide" in names[-2:-1]
    prefix = "opt_global_" if names[0] == "psh" else ""  # as mzTab asks
    yield header.names + ([] if is_pin else [prefix + name for name in ADDED_COLUMNS])
    restore = restorer.restore_pin if is_pin else restorer.restore
    with progress("Restoring", "hits") as bar:
        for path in paths:
            for table in read_table_parts(path, keys, ragged=is_pin):
                _require_own_entries(table, restorer)
                column = table.find(*keys)
                assert column is not None, "the header was found by these names"
                yield from restore(table.rows, column)
                bar.update(len(table))


def _require_own_entries(table: Table, restorer: Restorer) -> None:
    for number, row in enumerate(table.rows):
        if name := restorer.foreign_entry(row):
            raise table.error(number, f"{name} is from another compressed database than --fasta")


def _write(stream: TextIO, rows: Iterator[Sequence[str]], separator: str) -> None:
    if separator == "\t":
        stream.writelines("\t".join(map(text_cell, row)) + "\n" for row in rows)
    else:
        writer = csv.writer(stream, delimiter=separator, lineterminator="\n")
        writer.writerows(map(guard, row) for row in rows)
