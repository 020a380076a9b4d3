"""Results for other tools: Percolator's PIN, mzTab, and a FASTA of variant peptides."""

import re
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import PROTON
from dmss.io.proteins import Proteins
from dmss.io.tsv import text_cell
from search.database import locate
from search.results.mztab import DECOY_COLUMN, ENGINE_SCORE, Q_VALUE, MztabRows, MztabWriter
from search.results.psms import Provenance, Psms
from search.results.rollups import FDR


def write_pin(path: Path, psms: Psms, database: Proteins | None) -> None:
    """Database PSMs only, since Percolator would give variants no FDR of their own."""
    psms = psms.take(~psms.is_variant)
    names = [re.sub(r"\s", "_", name) for name in psms.features]
    features = np.column_stack([np.empty((len(psms), 0)), *map(_finite, psms.features.values())])
    observed, calculated = (psms.precursor_mz - PROTON) * psms.charge, psms.peptides.masses()
    peptides = psms.peptides.spell(lambda modification: modification.proforma(), "")
    flanks, proteins = _flanks(psms, database), psms.proteins.lists()
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        header = ["SpecId", "Label", "ScanNr", "ExpMass", "CalcMass", *names, "Peptide", "Proteins"]
        stream.write("\t".join(header) + "\n")
        for row, (before, after) in enumerate(flanks):
            cells = [
                f"{psms.file[row]}_{psms.index[row]}",
                "-1" if psms.is_decoy[row] else "1",
                str(row + 1),  # Percolator lets equal numbers compete, so files must not share any.
                f"{observed[row]:.6f}",
                f"{calculated[row]:.6f}",
                *(f"{value:.6g}" for value in features[row].tolist()),
                f"{before}.{peptides[row]}.{after}",
                *map(text_cell, proteins[row] or ["unknown"]),
            ]
            stream.write("\t".join(cells) + "\n")


def _finite(values: Array) -> Array:
    """Percolator stops at a missing value; the median is the one that says least."""
    values = values.astype(np.float64)
    known = np.isfinite(values)
    return np.where(known, values, np.median(values[known]) if known.any() else 0.0)


def _flanks(psms: Psms, database: Proteins | None) -> list[tuple[str, str]]:
    """The residues around each peptide's first occurrence; `-` at a protein end or if unknown."""
    letters = np.full((len(psms), 2), ord("-"), np.uint8)
    if database is not None:
        offsets, positions = locate(psms.peptides, database.text)
        found = np.diff(offsets) > 0
        starts = positions[offsets[:-1][found]]
        letters[found, 0] = database.text[starts - 1]  # for position 0, the final separator
        letters[found, 1] = database.text[starts + psms.peptides.lengths[found]]
    text = letters.tobytes().decode().replace("*", "-")
    return list(zip(text[::2], text[1::2], strict=True))


def write_mztab(path: Path, psms: Psms, provenance: Provenance) -> None:
    optional = {
        DECOY_COLUMN: psms.is_decoy.astype(int).astype(str).tolist(),
        "opt_global_kind": psms.kinds().tolist(),
    }
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as stream:
        writer = MztabWriter(
            stream,
            f"The best peptide for each spectrum, by dmss {provenance.command}",
            provenance.spectra_files,
            provenance.mod_rules,
            scores=(ENGINE_SCORE, Q_VALUE),
            optional=list(optional),
            database=",".join(file.name for file in provenance.fasta_files),
        )
        rows = MztabRows(
            file=psms.file,
            index=psms.index,
            native_id=psms.native_id,
            precursor_mz=psms.precursor_mz,
            retention_time=psms.retention_time,
            peptides=psms.peptides,
            charge=psms.charge,
            scores=(psms.score, psms.q_value),
            proteins=psms.proteins.lists(),
            optional=optional,
        )
        writer.write(rows)


def write_variant_fasta(path: Path, psms: Psms) -> None:
    """The peptide of each accepted variant PSM, once, as an entry of its own; best first."""
    rows = np.flatnonzero(psms.accepted(FDR) & psms.is_variant)
    found = psms.take(rows[np.argsort(-psms.score[rows], kind="stable")])
    proteins, entries = found.proteins.lists(), dict[str, str]()
    for row, sequence in enumerate(found.peptides.sequences()):
        facts = {"proteins": ";".join(proteins[row]), "q_value": f"{found.q_value[row]:.4g}"}
        if found.variants is not None:
            facts["database_peptide"] = found.variants.database_peptide[row]
            facts["substitutions"] = found.variants.substitutions[row]
            facts["flag"] = found.variants.flag[row]
        words = (f"{key}={value}" for key, value in facts.items() if value)
        # Many readers take a ">" for the start of an entry wherever it stands.
        entries.setdefault(sequence, " ".join(words).replace("->", " to ").replace(">", " to "))
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        for number, (sequence, description) in enumerate(entries.items(), 1):
            stream.write(f">variant_{number} {description}\n{sequence}\n")
