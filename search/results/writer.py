"""Every file that is made from a table of PSMs."""

from pathlib import Path

from dmss.io.proteins import Proteins
from dmss.io.spectrum_files import file_names
from dmss.io.tsv import write_tsv
from search.report.page import write_report
from search.results.exports import write_mztab, write_pin, write_variant_fasta
from search.results.psms import MirrorSource, Provenance, Psms
from search.results.rollups import roll_up_peptides, roll_up_proteins
from search.results.summary import Summary, summarise
from search.results.tables import FORMATS, peptide_columns, protein_columns, psm_columns

RESULT_FILES = (
    "psms.tsv", "peptides.tsv", "proteins.tsv", "psms.mztab", "psms.pin", "variants.fasta",
    "report.html",
)  # fmt: skip


def write_results(
    folder: Path,
    psms: Psms,
    provenance: Provenance,
    database: Proteins | None,
    mirrors: MirrorSource,
) -> Summary:
    """Write the `RESULT_FILES`. Without a `database` there are no descriptions and no coverage."""
    peptides = roll_up_peptides(psms)
    proteins = roll_up_proteins(peptides, database)
    summary = summarise(provenance.spectra_read, psms, peptides, proteins)

    names = file_names(provenance.spectra_files)
    write_tsv(folder / "psms.tsv", psm_columns(psms, peptides, names), FORMATS)
    write_tsv(folder / "peptides.tsv", peptide_columns(peptides, names), FORMATS)
    write_tsv(folder / "proteins.tsv", protein_columns(proteins), FORMATS)
    write_mztab(folder / "psms.mztab", psms, provenance)
    write_pin(folder / "psms.pin", psms, database)
    write_variant_fasta(folder / "variants.fasta", psms)
    write_report(folder / "report.html", psms, peptides, proteins, summary, provenance, mirrors)
    return summary
