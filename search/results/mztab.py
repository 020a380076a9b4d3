"""mzTab 1.0 (summary, identification), for de novo answers and search results alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import numpy as np

from dmss import __version__
from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON
from dmss.chem.modifications import Modification
from dmss.chem.peptide import Peptide
from dmss.chem.rules import ModRule, ModRules
from dmss.io.tsv import text_cell

ENGINE_SCORE = "[MS, MS:1001143, PSM-level search engine specific statistic, ]"
Q_VALUE = "[MS, MS:1002354, PSM-level q-value, ]"
DECOY_COLUMN = "opt_global_cv_MS:1002217_decoy_peptide"

_PROFORMA_COLUMN = "opt_global_cv_MS:1003169_proforma_peptidoform_sequence"
_SOFTWARE = f"[, , dmss, {__version__}]"
_NO_MODS = {
    "fixed": "[MS, MS:1002453, No fixed modifications searched, ]",
    "variable": "[MS, MS:1002454, No variable modifications searched, ]",
}
_ONE_CELL = str.maketrans("\t\r\n", "   ")


@dataclass(frozen=True, eq=False)
class MztabRows:
    file: Array  # number into the writer's `runs`
    index: Array
    native_id: Sequence[str] | Array  # "" where the format has none
    precursor_mz: Array
    retention_time: Array  # s; NaN if unknown
    peptides: PeptideBatch
    charge: Array
    scores: Sequence[Array]  # one array for each of the writer's `scores`
    proteins: Sequence[Sequence[str]] | None = None
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)


class MztabWriter:
    """Writes the metadata at once, then PSMs batch by batch. `optional` names `opt_` columns."""

    def __init__(
        self,
        stream: TextIO,
        description: str,
        runs: Sequence[Path],
        mod_rules: ModRules,
        scores: Sequence[str] = (ENGINE_SCORE,),
        optional: Sequence[str] = (),
        database: str = "",
    ) -> None:
        self._stream, self._optional, self._database = stream, optional, database
        self._written = 0
        for key, value in _metadata(description, runs, mod_rules, scores):
            self._line("MTD", key, value)
        stream.write("\n")
        self._line(
            *("PSH", "sequence", "PSM_ID", "accession", "unique", "database", "database_version"),
            "search_engine",
            *(f"search_engine_score[{number}]" for number in range(1, len(scores) + 1)),
            *("modifications", "retention_time", "charge", "exp_mass_to_charge"),
            *("calc_mass_to_charge", "spectra_ref", "pre", "post", "start", "end"),
            _PROFORMA_COLUMN,
            *optional,
        )

    def write(self, rows: MztabRows) -> None:
        """The format wants a line for each protein of a PSM, all with one PSM_ID."""
        sequences, proforma = rows.peptides.sequences(), rows.peptides.proforma()
        calculated = rows.peptides.masses() / rows.charge + PROTON
        scores = [_numbers(values, ".6g") for values in rows.scores]
        times = _numbers(rows.retention_time, ".3f")
        for row, sequence in enumerate(sequences):
            self._written += 1
            spectrum = rows.native_id[row] or f"index={rows.index[row]}"
            shared = (
                *(self._database, "", _SOFTWARE, *(values[row] for values in scores)),
                "" if proforma[row] == sequence else _modifications(rows.peptides[row]),
                *(times[row], str(rows.charge[row])),
                *(f"{rows.precursor_mz[row]:.6f}", f"{calculated[row]:.6f}"),
                *(f"ms_run[{rows.file[row] + 1}]:{spectrum}", "", "", "", "", proforma[row]),
                *(rows.optional[name][row] for name in self._optional),
            )
            names = rows.proteins[row] if rows.proteins else ()
            unique = str(int(len(names) == 1)) if names else ""
            for name in names or [""]:
                self._line("PSM", sequence, str(self._written), name, unique, *shared)

    def _line(self, *cells: str) -> None:
        texts = (text_cell(cell.translate(_ONE_CELL)) or "null" for cell in cells)
        self._stream.write("\t".join(texts) + "\n")


def _numbers(values: Array, spec: str) -> list[str]:
    return [format(value, spec) if np.isfinite(value) else "" for value in values.tolist()]


def _metadata(
    description: str, runs: Sequence[Path], mod_rules: ModRules, scores: Sequence[str]
) -> Iterator[tuple[str, str]]:
    yield "mzTab-version", "1.0.0"
    yield "mzTab-mode", "Summary"
    yield "mzTab-type", "Identification"
    yield "description", description
    yield "software[1]", _SOFTWARE
    for number, score in enumerate(scores, 1):
        yield f"psm_search_engine_score[{number}]", score
    for kind, rules in (("fixed", mod_rules.fixed_mods), ("variable", mod_rules.variable_mods)):
        if not rules:
            yield f"{kind}_mod[1]", _NO_MODS[kind]
        sites = [(rule, site) for rule in rules for site in rule.residues or [""]]
        for number, (rule, site) in enumerate(sites, 1):
            yield from _rule(f"{kind}_mod[{number}]", rule, site)
    for number, run in enumerate(runs, 1):
        yield f"ms_run[{number}]-location", run.absolute().as_uri()


def _rule(key: str, rule: ModRule, residue: str) -> Iterator[tuple[str, str]]:
    accession = _accession(rule.modification)
    yield key, f"[{accession.partition(':')[0]}, {accession}, {rule.modification.name}, ]"
    end = f"{rule.terminus.upper()}-term"
    yield f"{key}-site", residue or end
    scope = "Protein" if rule.protein_only else "Any"
    yield f"{key}-position", f"{scope} {end}" if rule.terminus else "Anywhere"


def _accession(modification: Modification) -> str:
    if modification.unimod is None:
        return f"CHEMMOD:{modification.mass:+.6f}"
    return f"UNIMOD:{modification.unimod}"


def _modifications(peptide: Peptide) -> str:
    """Positions count from 1; 0 is the N terminus and length + 1 the C terminus."""
    sites = enumerate((peptide.n_term, *peptide.mods, peptide.c_term))
    return ",".join(
        f"{position}-{_accession(part)}"
        for position, modification in sites
        if modification
        for part in modification.parts or (modification,)
    )
