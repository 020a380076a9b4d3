"""Assembles report.html from its template, its styles, its scripts and the results."""

import base64
import hashlib
import json
from collections.abc import Iterator
from html import escape
from importlib.resources import files
from pathlib import Path

import numpy as np

from dmss import __version__
from dmss.io.lines import numbers, write_template
from search.psms import FDR
from search.report.charts import chart_data
from search.report.mirrors import mirror_data, mirror_rows
from search.report.rows import channel_data, peptide_data, protein_data, psm_data
from search.results.summary import Summary
from search.results.tables import Tables

_SCRIPTS = ("dom.js", "charts.js", "mirror.js", "details.js", "table.js", "views.js", "main.js")
_STYLES = ("charts.css", "table.css", "details.css", "page.css")
_FILES_NAMED = 4


def write_report(path: Path, tables: Tables, summary: Summary) -> None:
    provenance, shown = tables.results.provenance, mirror_rows(tables)
    data = {
        "fdr": FDR,
        "files": tables.results.file_names,
        "suggestion": summary.suggestion,
        "charts": chart_data(tables),
        "mirrors": mirror_data(tables, shown),
        "psms": psm_data(tables),
        "peptides": peptide_data(tables),
        "proteins": protein_data(tables),
        "channels": channel_data(tables, shown),
    }
    script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
    databases = [file.name for file in provenance.fasta_files]
    notes = [*provenance.notes, *([tables.quantities.reporters.note] if tables.quantities else [])]
    write_template(
        path,
        _asset("page.html"),
        title=escape(_listed(tables.results.file_names)),
        subtitle=escape(f"against {_listed(databases)}" if databases else ""),
        program=escape(f"dmss {provenance.command} {__version__}"),
        cards=_cards(summary),
        notes="".join(f"<li>{escape(note)}</li>" for note in notes),
        config=escape(provenance.config),
        style="\n".join(map(_asset, _STYLES)),
        data=_json(data),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _json(value: object) -> Iterator[str]:
    """An array at a time, so that the whole is never in memory. Unknown numbers become null."""
    if isinstance(value, dict):
        for number, (name, item) in enumerate(value.items()):
            yield f'{"," if number else "{"}"{name}":'
            yield from _json(item)
        yield "}"
    elif isinstance(value, bytes):
        yield from ('"', base64.b64encode(value).decode(), '"')
    elif isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.ndim == 1:
        yield f"[{','.join(numbers('%.10g', value, 'null').tolist())}]"
    else:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        # With no "<" in it, no title or name can end the element that holds it.
        yield json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (files("search.report") / "assets" / name).read_text(encoding="utf-8")


def _listed(names: list[str]) -> str:
    more = len(names) - _FILES_NAMED
    return ", ".join(names[:_FILES_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _cards(summary: Summary) -> str:
    """Written here, so that the summary shows in viewers that run no script."""
    at_fdr = f"at {FDR:.0%} FDR"
    identified = summary.identified_spectra / max(summary.spectra, 1)
    supported = f"; {summary.supported_groups:,} have accepted peptides"
    reason = "" if summary.protein_groups else supported
    further = {
        "Co-isolated PSMs": summary.coisolated_psms,
        "Modified PSMs": summary.modified_psms,
        "Variant PSMs": summary.variant_psms,
    }
    cards = [
        ("Spectra", summary.spectra, f"{identified:.0%} identified"),
        ("Database PSMs", summary.psms, f"{at_fdr}; {summary.psms_without_dmss:,} without DMSS"),
        *((name, count, f"at their own {FDR:.0%} FDR") for name, count in further.items() if count),
        ("Peptides", summary.peptides, at_fdr),
        ("Protein groups", summary.protein_groups, at_fdr + reason),
    ]
    return "".join(
        f'<div class="card"><dt>{name}</dt><dd>{count:,}</dd><dd class="muted">{note}</dd></div>'
        for name, count, note in cards
    )
