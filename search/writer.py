"""Every file of a results folder."""

from pathlib import Path

from dmss.io.skipped import write_skipped
from search.report.page import write_report
from search.results.exports import write_mztab, write_pin, write_variant_fasta
from search.results.mzid import write_mzid
from search.results.results import Results
from search.results.summary import Summary, summarise
from search.results.tables import Tables, write_tables

REPORTER_FILES = ("reporters.tsv", "protein_reporters.tsv")  # only for isobaric labels
RESULT_FILES = (
    "psms.tsv", "second_psms.tsv", "peptides.tsv", "proteins.tsv", "accepted_psms.tsv",
    "accepted_peptides.tsv", "accepted_proteins.tsv", "files.tsv", "modifications.tsv",
    "skipped.tsv", "psms.mztab", "accepted.mztab", "psms.mzid", "psms.pin", "variants.fasta",
    "report.html", *REPORTER_FILES,
)  # fmt: skip


def write_results(folder: Path, results: Results) -> Summary:
    """Write the `RESULT_FILES` into `folder`, and return the counts that close a run."""
    tables = Tables(results)
    summary = summarise(tables)
    _write_tsv_files(folder, tables)
    write_skipped(folder / "skipped.tsv", results.skipped, results.file_names)
    write_mztab(folder / "psms.mztab", tables, only_accepted=False)
    write_mztab(folder / "accepted.mztab", tables, only_accepted=True)
    write_mzid(folder / "psms.mzid", tables)
    write_pin(folder / "psms.pin", tables)
    write_variant_fasta(folder / "variants.fasta", tables)
    write_report(folder / "report.html", tables, summary)
    return summary


def _write_tsv_files(folder: Path, tables: Tables) -> None:
    is_first, accepted = tables.psms.rank == 1, tables.psms.accepted()
    write_tables(
        folder, tables.psm_columns, psms=is_first, second_psms=~is_first, accepted_psms=accepted
    )
    accepted = tables.peptides.is_accepted
    write_tables(folder, tables.peptide_columns(), peptides=None, accepted_peptides=accepted)
    accepted = tables.proteins.is_accepted
    write_tables(folder, tables.protein_columns, proteins=None, accepted_proteins=accepted)
    write_tables(folder, tables.file_columns(), files=None)
    write_tables(folder, tables.modification_columns(), modifications=None)
    if found := tables.quantities:
        write_tables(folder, tables.reporter_columns(found), reporters=None)
        sums = tables.protein_reporter_columns(found)
        write_tables(folder, sums, protein_reporters=sums["psms"] > 0)
