"""mzTab 1.0 (summary, identification), for de novo answers and search results alike."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import numpy as np

from dmss import __version__
from dmss.arrays import Array, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON
from dmss.chem.modifications import Modification
from dmss.chem.rules import ModRule, ModRules
from dmss.io.lines import filled, texts
from dmss.io.places import Places
from dmss.io.psi.modifications import modification_lists, single_rules
from dmss.io.tsv import are_plain, text_cell

ENGINE_SCORE = "[MS, MS:1001143, PSM-level search engine specific statistic, ]"
Q_VALUE = "[MS, MS:1002354, PSM-level q-value, ]"
DECOY_COLUMN = "opt_global_cv_MS:1002217_decoy_peptide"

_GROUP_Q_VALUE = "[MS, MS:1002373, protein group-level q-value, ]"
_PROFORMA_COLUMN = "opt_global_cv_MS:1003169_proforma_peptidoform_sequence"
_SOFTWARE = f"[, , dmss, {__version__}]"
_NO_MODS = {
    "fixed": "[MS, MS:1002453, No fixed modifications searched, ]",
    "variable": "[MS, MS:1002454, No variable modifications searched, ]",
}
_NULL = "null"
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
    places: Places | None = None
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class MztabGroups:
    names: Sequence[Sequence[str]]
    description: Array
    q_value: Array
    coverage: Array
    is_decoy: Array


class MztabWriter:
    """Writes metadata and proteins at once, then PSMs by batch. `optional` names `opt_` columns."""

    def __init__(
        self,
        stream: TextIO,
        description: str,
        runs: Sequence[Path],
        mod_rules: ModRules,
        scores: Sequence[str] = (ENGINE_SCORE,),
        optional: Sequence[str] = (),
        database: str = "",
        groups: MztabGroups | None = None,
    ) -> None:
        self._stream, self._optional, self._written = stream, optional, 0
        rules = single_rules([*mod_rules.fixed_mods, *mod_rules.variable_mods])
        self._searched = {rule.modification for rule in rules}
        self._search = "\t".join(_cells([database, "", _SOFTWARE]))
        for key, value in _metadata(description, runs, mod_rules, scores):
            self._line("MTD", key, value)
        if groups and groups.names:
            self._line("MTD", "protein_search_engine_score[1]", _GROUP_Q_VALUE)
            self._write_groups(groups)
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
        peptides, places, count = rows.peptides, rows.places, len(rows.peptides)
        spectra = zip(rows.native_id, rows.index.tolist(), strict=True)
        references = filled("ms_run[%d]:%s", rows.file + 1, (n or f"index={i}" for n, i in spectra))
        heads = filled("PSM\t%s\t%d", peptides.sequences(), self._written + 1 + np.arange(count))
        self._written += count
        middles = filled(
            "%s\t" + "%.6g\t" * len(rows.scores) + "%s\t%.3f\t%d\t%.6f\t%.6f\t%s",
            [self._search] * count,
            *rows.scores,
            _cells(modification_lists(peptides, self._modification, ",")),
            *(rows.retention_time, rows.charge, rows.precursor_mz),
            *(peptides.masses() / rows.charge + PROTON, _cells(references)),
            missing=_NULL,
        )
        optional = (_cells(rows.optional[name]) for name in self._optional)
        tails = filled("%s" + "\t%s" * len(self._optional), peptides.proforma(), *optional)
        if places is None:
            line = f"%s\t{_NULL}\t{_NULL}\t%s\t" + f"{_NULL}\t" * 4 + "%s\n"
            self._stream.write("".join(filled(line, heads, middles, tails)))
            return
        psm, names = row_numbers(places.offsets), places.names[places.protein]
        is_unique = np.where(names == "", np.nan, np.diff(places.offsets)[psm] == 1)
        lines = filled(
            "%s\t%s\t%d\t%s\t%s\t%s\t%d\t%d\t%s\n",
            *(texts(heads)[psm], _cells(names), is_unique, texts(middles)[psm]),
            *(_cells(places.before), _cells(places.after)),
            *(places.start, places.end, texts(tails)[psm]),
            missing=_NULL,
        )
        self._stream.write("".join(lines))

    def _modification(self, position: int, modification: Modification) -> str:
        if modification.unimod or modification.mass >= 0 or modification in self._searched:
            return f"{position}-{_accession(modification)}"
        # Any open search finds some of these, and OpenMS refuses a file with `CHEMMOD:-`.
        return f"{position}-[MS, MS:1001525, precursor neutral loss, {-modification.mass:.6f}]"

    def _write_groups(self, groups: MztabGroups) -> None:
        self._stream.write("\n")
        self._line(
            *("PRH", "accession", "description", "taxid", "species", "database"),
            *("database_version", "search_engine", "best_search_engine_score[1]"),
            *("ambiguity_members", "modifications", "protein_coverage"),
            "opt_global_cv_PRIDE:0000303_decoy_hit",
        )
        cells = (
            _cells(names[0] for names in groups.names),
            _cells(groups.description),
            [self._search] * len(groups.names),
            groups.q_value,
            _cells(",".join(names[1:]) for names in groups.names),
            groups.coverage,
            groups.is_decoy,
        )
        line = f"PRT\t%s\t%s\t{_NULL}\t{_NULL}\t%s\t%.6g\t%s\t{_NULL}\t%.4f\t%d\n"
        self._stream.writelines(filled(line, *cells, missing=_NULL))

    def _line(self, *cells: str) -> None:
        self._stream.write("\t".join(_cells(cells)) + "\n")


def _cells(values: Iterable[str]) -> list[str]:
    cells = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if not are_plain(cells):
        cells = [text_cell(text.translate(_ONE_CELL)) for text in cells]
    return cells if all(cells) else [text or _NULL for text in cells]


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
        sites = [(rule, site) for rule in single_rules(rules) for site in rule.residues or [""]]
        for number, (rule, site) in enumerate(sites, 1):
            yield from _rule(f"{kind}_mod[{number}]", rule, site)
    for number, run in enumerate(runs, 1):
        yield f"ms_run[{number}]-location", run.absolute().as_uri()


def _rule(key: str, rule: ModRule, residue: str) -> Iterator[tuple[str, str]]:
    accession = _accession(rule.modification)
    name = rule.modification.name or "unknown modification"
    name = f'"{name}"' if "," in name else name
    yield key, f"[{accession.partition(':')[0]}, {accession}, {name}, ]"
    end = f"{rule.terminus.upper()}-term"
    yield f"{key}-site", residue or end
    scope = "Protein" if rule.protein_only else "Any"
    yield f"{key}-position", f"{scope} {end}" if rule.terminus else "Anywhere"


def _accession(modification: Modification) -> str:
    if modification.unimod is None:
        return f"CHEMMOD:{modification.mass:+.6f}"
    return f"UNIMOD:{modification.unimod}"
