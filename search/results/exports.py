"""Results for other tools: Percolator's PIN, mzTab, and a FASTA of variant peptides."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dmss.arrays import Array, take_rows
from dmss.chem.masses import PROTON
from dmss.io.lines import filled, in_parts, joined, open_text, texts
from dmss.io.psi import mztab
from dmss.io.tsv import text_cell
from search.psms import Kind
from search.results.tables import Tables


def write_pin(path: Path, tables: Tables) -> None:
    """Database PSMs only, since Percolator would give the other kinds no FDR of their own."""
    psms, places, columns = tables.psms, tables.places, tables.psm_columns
    rows = np.flatnonzero(psms.kind == Kind.DATABASE)
    # Percolator stops at a missing value; the median is the one that says least.
    features = [(values, _median(values[rows])) for values in psms.features.values()]
    names = [re.sub(r"\s", "_", name) for name in psms.features]
    header = ["SpecId", "Label", "ScanNr", "ExpMass", "CalcMass", *names, "Peptide", "Proteins"]
    line = "%d_%d\t%d\t%d\t%.6f\t%.6f\t" + "%.6g\t" * len(names) + "%s.%s.%s\t%s\n"
    proteins = texts(text_cell(name or "unknown") for name in places.names)
    with open_text(path) as stream:
        stream.write("\t".join(header) + "\n")
        for part in in_parts(rows):
            pairs, offsets = take_rows(places.offsets, part)
            cells: tuple[Iterable[object], ...] = (
                *(tables.file[part], columns["index"][part], np.where(psms.is_decoy[part], -1, 1)),
                # Percolator lets equal numbers compete, so files must not share any.
                np.searchsorted(rows, part) + 1,
                (psms.precursor_mz[part] - PROTON) * psms.charge[part],
                psms.peptides.take(part).masses(),
                *(np.where(np.isfinite(v[part]), v[part], median) for v, median in features),
                (letter or "-" for letter in columns["previous_residue"][part]),
                columns["peptide"][part],
                (letter or "-" for letter in columns["next_residue"][part]),
                joined("\t", proteins[places.protein[pairs]].tolist(), offsets),
            )
            stream.write("".join(filled(line, *cells)))


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if 0 < len(known) < len(values) else 0.0


def write_mztab(path: Path, tables: Tables, *, only_accepted: bool) -> None:
    """The accepted PSMs have one score, the q-value, as OpenMS cannot store a file with more."""
    psms, spectra, provenance = tables.psms, tables.results.spectra, tables.results.provenance
    scores = {mztab.ENGINE_SCORE: psms.score, mztab.Q_VALUE: psms.q_value}
    rows, groups = np.arange(len(psms)), np.arange(len(tables.proteins.q_value))
    if only_accepted:
        rows, groups = rows[psms.accepted()], groups[tables.proteins.is_accepted]
        del scores[mztab.ENGINE_SCORE]
    optional = (mztab.DECOY_COLUMN, "opt_global_kind", "opt_global_pep", "opt_global_rank")
    with open_text(path) as stream:
        writer = mztab.MztabWriter(
            stream,
            f"{'The accepted' if only_accepted else 'All'} PSMs of dmss {provenance.command}",
            provenance.spectra_files,
            provenance.mod_rules,
            scores=list(scores),
            optional=optional,
            database=",".join(file.name for file in provenance.fasta_files),
            groups=_mztab_groups(tables, groups),
        )
        for part in in_parts(rows):
            own = psms.spectrum[part]
            cells = (
                filled("%d", psms.is_decoy[part]),
                tables.psm_columns["kind"][part].tolist(),
                filled("%.6g", psms.pep[part]),
                filled("%d", psms.rank[part]),
            )
            writer.write(
                mztab.MztabRows(
                    file=spectra.file[own],
                    index=spectra.index[own],
                    native_id=spectra.native_ids[own],
                    precursor_mz=psms.precursor_mz[part],
                    retention_time=spectra.retention_time[own],
                    peptides=psms.peptides.take(part),
                    charge=psms.charge[part],
                    scores=[values[part] for values in scores.values()],
                    places=tables.places.take(part),
                    optional=dict(zip(optional, cells, strict=True)),
                )
            )


def _mztab_groups(tables: Tables, rows: Array) -> mztab.MztabGroups:
    proteins, columns = tables.proteins, tables.protein_columns
    names, bounds = tables.places.names[proteins.proteins].tolist(), proteins.protein_offsets
    return mztab.MztabGroups(
        [names[bounds[row] : bounds[row + 1]] for row in rows],
        *(columns[name][rows] for name in ("description", "q_value", "coverage", "is_decoy")),
    )


def write_variant_fasta(path: Path, tables: Tables) -> None:
    """The peptide of each accepted variant PSM, once, as an entry of its own; best first."""
    psms, columns = tables.psms, tables.psm_columns
    rows = np.flatnonzero(psms.accepted() & (psms.kind == Kind.VARIANT))
    rows = rows[np.argsort(-psms.score[rows], kind="stable")]
    entries: dict[str, str] = {}
    for row, sequence in zip(rows.tolist(), psms.peptides.take(rows).sequences(), strict=True):
        facts = {"proteins": columns["proteins"][row], "q_value": f"{psms.q_value[row]:.4g}"}
        facts |= {n: columns[n][row] for n in ("database_peptide", "substitutions", "flag")}
        words = (f"{key}={value}" for key, value in facts.items() if value)
        # Many readers take a ">" for the start of an entry wherever it stands.
        entries.setdefault(sequence, " ".join(words).replace("->", " to ").replace(">", " to "))
    with open_text(path) as stream:
        for number, (sequence, description) in enumerate(entries.items(), 1):
            stream.write(f">variant_{number} {description}\n{sequence}\n")
