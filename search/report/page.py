"""Assembles report.html from its template, its styles, its scripts and the results."""

import base64
import hashlib
import json
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from dmss import __version__
from dmss.io.spectrum_files import file_names
from search.report.charts import chart_data
from search.report.mirrors import mirror_data
from search.report.rows import peptide_data, protein_data, psm_data
from search.results.psms import MirrorSource, Provenance, Psms
from search.results.rollups import FDR, PeptideTable, ProteinTable
from search.results.summary import Summary

_SCRIPTS = ("dom.js", "charts.js", "mirror.js", "details.js", "table.js", "views.js", "main.js")
_STYLES = ("charts.css", "table.css", "details.css", "page.css")
_FILES_NAMED = 4


def write_report(
    path: Path,
    psms: Psms,
    peptides: PeptideTable,
    proteins: ProteinTable,
    summary: Summary,
    provenance: Provenance,
    mirrors: MirrorSource,
) -> None:
    names = file_names(provenance.spectra_files)
    data = {
        "fdr": FDR,
        "files": names,
        "charts": chart_data(psms),
        "psms": psm_data(psms),
        "peptides": peptide_data(peptides),
        "proteins": protein_data(proteins),
        "mirrors": mirror_data(psms, peptides, mirrors, provenance.fragment_tolerance),
    }
    script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
    databases = [file.name for file in provenance.fasta_files]
    page = Template(_asset("page.html")).substitute(
        title=escape(_listed(names)),
        subtitle=escape(f"against {_listed(databases)}" if databases else ""),
        program=escape(f"dmss {provenance.command} {__version__}"),
        cards=_cards(summary, with_variants=psms.variants is not None),
        notes="".join(f"<li>{escape(note)}</li>" for note in provenance.notes),
        config=escape(provenance.config),
        style="\n".join(map(_asset, _STYLES)),
        # With no "<" in it, no title or name can end the element that holds it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    path.write_text(page, encoding="utf-8", errors="backslashreplace", newline="\n")


def _asset(name: str) -> str:
    return (files("search.report") / "assets" / name).read_text(encoding="utf-8")


def _listed(names: list[str]) -> str:
    more = len(names) - _FILES_NAMED
    return ", ".join(names[:_FILES_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _cards(summary: Summary, with_variants: bool) -> str:
    """Written here, so that the summary shows in viewers that run no script."""
    at_fdr = f"at {FDR:.0%} FDR"
    identified = (summary.psms + summary.variant_psms) / max(summary.spectra, 1)
    supported = f"; {summary.supported_groups:,} have accepted peptides"
    cards = [
        ("Spectra", summary.spectra, f"{identified:.0%} identified"),
        ("PSMs", summary.psms, f"{at_fdr}; {summary.psms_without_dmss:,} without DMSS"),
        ("Peptides", summary.peptides, at_fdr),
        ("Protein groups", summary.protein_groups, at_fdr + supported),
    ]
    if with_variants:
        cards.append(("Variant PSMs", summary.variant_psms, f"at their own {FDR:.0%} FDR"))
    return "".join(
        f'<div class="card"><dt>{name}</dt><dd>{count:,}</dd><dd class="muted">{note}</dd></div>'
        for name, count, note in cards
    )
