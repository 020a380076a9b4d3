"""The tables of Sage, Comet, MSFragger, FragPipe and MaxQuant."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import PROTON
from dmss.io.hits.hit import Hit, split_spectrum_name
from dmss.io.modification_columns import COMET, MSFRAGGER, Dialect, with_sites
from dmss.io.peptide_columns import warn_of_unread_columns, with_listed_modifications
from dmss.io.repeated_runs import run_name
from dmss.io.scan import scan_number_in
from dmss.io.tables import Table
from dmss.io.text import excerpt


@dataclass(frozen=True)
class HitColumns:
    """What every engine's table comes down to; see `Hit`."""

    runs: Sequence[str]
    ids: Sequence[str]
    scans: Sequence[int]
    peptides: Sequence[str]
    charges: Array
    neutral_masses: Array
    is_decoy: Array | None
    proteins: Sequence[Sequence[str]]
    features: Sequence[str]  # column names, of which the table may lack some
    q_values: Array | None = None
    peps: Array | None = None
    label_states: Array | None = None

    def hits(self, table: Table) -> Iterator[Hit]:
        features = {name: table.numbers(name).tolist() for name in self.features if table.has(name)}
        mz = self.neutral_masses / np.where(self.charges > 0, self.charges, np.nan) + PROTON
        q_values, peps, label_states = (
            [default] * len(table) if values is None else values.tolist()
            for values, default in (
                (self.q_values, np.nan),
                (self.peps, np.nan),
                (self.label_states, 0),
            )
        )
        for row, line in enumerate(table.lines):
            yield Hit(
                line=line,
                run=self.runs[row],
                ids=(self.ids[row],),
                scan=self.scans[row],
                peptide=self.peptides[row],
                charge=int(self.charges[row]),
                precursor_mz=float(mz[row]),
                is_decoy=self.is_decoy is not None and bool(self.is_decoy[row]),
                proteins=self.proteins[row],
                features={name: values[row] for name, values in features.items()},
                q_value=q_values[row],
                pep=peps[row],
                label_state=int(label_states[row]),
            )


def _sage(table: Table) -> HitColumns:
    ids = table.texts("scannr")
    return HitColumns(
        runs=_runs(table, "filename"),
        ids=ids,
        scans=[scan_number_in(f"scan={text}" if text.isdigit() else text) for text in ids],
        peptides=with_listed_modifications(table, table.texts("peptide")),
        charges=table.integers("charge"),
        neutral_masses=optional_numbers(table, "expmass"),
        is_decoy=decoy_labels(table),
        proteins=_proteins(table, "proteins"),
        features=(
            "hyperscore", "delta_next", "delta_best", "poisson", "matched_peaks", "longest_b",
            "longest_y", "longest_y_pct", "matched_intensity_pct", "fragment_ppm",
            "scored_candidates", "missed_cleavages", "semi_enzymatic",
        ),
        q_values=optional_numbers(table, "spectrum_q"),
        peps=10 ** optional_numbers(table, "posterior_error").clip(max=0),
    )  # fmt: skip


def _comet(table: Table) -> HitColumns:
    has_list = table.has("plain_peptide") and table.has("modifications")
    return HitColumns(
        runs=[run_name(table.path)] * len(table),
        ids=table.texts("scan"),
        scans=table.integers("scan").tolist(),
        peptides=_modified(table, "plain_peptide", "modifications", COMET)
        if has_list
        else with_listed_modifications(table, table.texts("modified_peptide", "peptide")),
        charges=table.integers("charge"),
        neutral_masses=optional_numbers(table, "exp_neutral_mass"),
        is_decoy=None,
        proteins=_proteins(table, "protein"),
        features=("e-value", "xcorr", "delta_cn", "sp_score", "ions_matched", "ions_total"),
    )


def _msfragger(table: Table) -> HitColumns:
    return HitColumns(
        runs=[run_name(table.path)] * len(table),
        ids=table.texts("scannum"),
        scans=table.integers("scannum").tolist(),
        peptides=_modified(table, "peptide", "modification_info", MSFRAGGER),
        charges=table.integers("charge"),
        neutral_masses=optional_numbers(table, "precursor_neutral_mass"),
        is_decoy=None,
        proteins=_proteins(table, "proteins", "protein", "alternative_proteins", marks="@@|;"),
        features=(
            "expectscore", "hyperscore", "nextscore", "num_matched_ions", "tot_num_ions",
            "num_tol_term", "num_missed_cleavages",
        ),
    )  # fmt: skip


def _fragpipe(table: Table) -> HitColumns:
    names = [split_spectrum_name(text) for text in table.texts("Spectrum")]
    return HitColumns(
        runs=[run for run, _ in names],
        ids=table.texts("Spectrum"),
        scans=[scan for _, scan in names],
        peptides=_modified(table, "Peptide", "Assigned Modifications", MSFRAGGER),
        charges=table.integers("Charge"),
        neutral_masses=optional_numbers(table, "Calibrated Observed Mass", "Observed Mass"),
        is_decoy=None,
        proteins=_proteins(table, "Protein", "Mapped Proteins"),
        features=(
            "Expectation", "Hyperscore", "Nextscore", "Number of Enzymatic Termini",
            "Number of Missed Cleavages",
        ),
        q_values=optional_numbers(table, "Qvalue"),
        peps=1 - optional_numbers(table, "Probability", "PeptideProphet Probability"),
    )  # fmt: skip


def _maxquant(table: Table) -> HitColumns:
    # The mass is the peptide's own, and the measured one has to be worked back from its error.
    error = optional_numbers(table, "Mass error [ppm]") * 1e-6
    has_labels = table.has("Labeling State")
    warn_of_unread_columns(table, table.texts("Modified sequence"), {table.find("Labeling State")})
    return HitColumns(
        runs=_runs(table, "Raw file"),
        ids=table.texts("Scan number"),
        scans=table.integers("Scan number").tolist(),
        peptides=table.texts("Modified sequence"),
        charges=table.integers("Charge"),
        neutral_masses=optional_numbers(table, "Mass") * (1 + error),
        is_decoy=table.flags("Reverse", "Decoy"),
        proteins=_proteins(table, "Proteins"),
        features=(
            "Score", "Delta score", "Number of matches", "Intensity coverage", "Peak coverage",
            "Missed cleavages",
        ),
        peps=optional_numbers(table, "PEP"),
        label_states=table.integers("Labeling State", missing=-1) if has_labels else None,
    )  # fmt: skip


# Each layout after the columns that give it away.
LAYOUTS: dict[tuple[str, ...], Callable[[Table], HitColumns]] = {
    ("scannr", "hyperscore", "filename"): _sage,
    ("scannum", "hyperscore"): _msfragger,
    ("Spectrum", "Assigned Modifications"): _fragpipe,
    ("scan", "xcorr"): _comet,
    ("Raw file", "Scan number", "Modified sequence"): _maxquant,
}


def optional_numbers(table: Table, *names: str) -> Array:
    return table.numbers(*names) if table.has(*names) else np.full(len(table), np.nan)


def decoy_labels(table: Table) -> Array:
    labels = table.integers("label")
    for row in np.flatnonzero(np.abs(labels) != 1):
        raise table.error(int(row), f"the label is {labels[row]}, not 1 (target) or -1 (decoy)")
    is_decoy: Array = labels < 0
    return is_decoy


def _runs(table: Table, column: str) -> list[str]:
    paths = table.texts(column)
    names = {path: run_name(path) for path in set(paths)}
    return [names[path] for path in paths]


def _proteins(table: Table, *columns: str, marks: str = "[;,]") -> list[list[str]]:
    """The first word of each header, from those of the columns that the table has."""
    present = [table.texts(name) for name in columns if table.has(name)] or [table.texts(*columns)]
    return [
        [part.split()[0] for cell in cells for part in re.split(marks, cell) if part.strip()]
        for cells in zip(*present, strict=True)
    ]


def _modified(table: Table, letters: str, listed: str, dialect: Dialect) -> list[str]:
    """Peptides from a column of letters and a column that lists their modifications."""
    peptides = []
    pairs = zip(table.texts(letters), table.texts(listed), strict=True)
    for row, (sequence, cell) in enumerate(pairs):
        if (sites := dialect(cell)) is None:
            raise table.error(row, f"cannot read the modifications {excerpt(cell)}")
        try:
            peptides.append(with_sites(sequence, sites))
        except ValueError as error:
            raise table.error(row, str(error)) from error
    warn_of_unread_columns(table, peptides, {table.find(listed)})
    return peptides
