"""The result tables as named columns, from which the TSV files and every other format are made."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise
from pathlib import Path
from typing import TypeAlias

import numpy as np

from dmss.arrays import Array, row_sums
from dmss.io.lines import in_parts, joined, open_text, texts
from dmss.io.places import find_places
from dmss.io.tsv import tsv_lines
from dmss.isobaric.reporters import Reporters, quantify
from search.psms import FDR, Kind
from search.results.results import Results
from search.results.rollups import roll_up_peptides, roll_up_proteins

NamedColumns: TypeAlias = dict[str, Array]

_FORMATS = {
    "score": ".6f",
    "spectral_angle": ".4f",
    "precursor_mz": ".6f",
    "precursor_error_ppm": ".2f",
    "retention_time": ".2f",
    "predicted_retention_time": ".2f",
    "coverage": ".4f",
    "pep": ".6g",
    "scan": ".0f",
    "mass_shift": ".4f",
    "shift": ".4f",
    "site_probability": ".4f",
}
_OF_BEST_PSM = (
    "file index title database_peptide substitutions flag pep scan mass_shift modification "
    "site_probability genes protein_name start end previous_residue next_residue"
)
_OF_QUANTIFIED_PSM = "file index title scan rank peptide charge kind proteins genes q_value"


def write_tables(folder: Path, columns: NamedColumns, /, **kept: Array | None) -> None:
    """Write `<name>.tsv` for each named mask of rows; None keeps all. A row is formatted once."""
    formats = [_FORMATS.get(name, "") for name in columns]
    with ExitStack() as stack:
        streams = {name: stack.enter_context(open_text(folder / f"{name}.tsv")) for name in kept}
        for stream in streams.values():
            stream.writelines(tsv_lines([[name] for name in columns], formats))
        for part in in_parts(np.arange(len(next(iter(columns.values()))))):
            lines = tsv_lines([values[part] for values in columns.values()], formats)
            for name, mask in kept.items():
                streams[name].write("".join(lines if mask is None else compress(lines, mask[part])))


@dataclass(frozen=True, eq=False)
class Quantities:
    """Reporter ions of the accepted PSMs, and their sums."""

    reporters: Reporters
    psms: Array  # the rows that were measured
    group: Array  # for each, the protein group whose sum it is in, or -1
    sums: Array  # (groups, channels)


class Tables:
    """A run at every level. `docs/outputs.md` says what each column means."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.psms = psms = results.psms
        # A variant stands where the stretch that it varies does.
        own = zip(psms.annotation("database_peptide"), psms.peptides.sequences(), strict=True)
        stretches = texts(original or letters for original, letters in own)
        self.places = find_places(stretches, psms.proteins, psms.start, results.database)
        self.peptides = roll_up_peptides(psms)
        self.proteins = roll_up_proteins(psms, self.peptides, self.places, results.database)
        self.file: Array = results.spectra.file[psms.spectrum]  # of each PSM

    @cached_property
    def psm_columns(self) -> NamedColumns:
        psms, spectra, places = self.psms, self.results.spectra, self.places
        scans, first = spectra.scans[psms.spectrum], places.offsets[:-1]
        names, genes = self._listed(places.protein, places.offsets)
        return {
            "file": texts(self.results.file_names)[self.file],
            "index": spectra.index[psms.spectrum],
            "title": spectra.titles[psms.spectrum],
            "peptide": texts(
                text
                for part in in_parts(np.arange(len(psms)))
                for text in psms.peptides.take(part).proforma()
            ),
            "charge": psms.charge,
            "kind": psms.kinds(),
            "proteins": names,
            "score": psms.score,
            "spectral_angle": psms.features["spectral_angle"],
            "q_value": psms.q_value,
            "is_decoy": psms.is_decoy,
            "peptide_q_value": self.peptides.q_value[self.peptides.of_psm],
            "precursor_mz": psms.precursor_mz,
            "precursor_error_ppm": psms.precursor_error_ppm,
            "isotope_error": psms.isotope_error,
            "retention_time": spectra.retention_time[psms.spectrum],
            "predicted_retention_time": psms.predicted_retention_time,
            "denovo_peptide": psms.annotation("denovo_peptide"),
            "denovo_residue_confidence": psms.annotation("denovo_residue_confidence"),
            "database_peptide": psms.annotation("database_peptide"),
            "substitutions": psms.annotation("substitutions"),
            "flag": psms.annotation("flag"),
            "pep": psms.pep,
            "scan": np.where(scans < 0, np.nan, scans),
            "mass_shift": np.where(psms.kind == Kind.MODIFIED, psms.mass_shift, np.nan),
            "modification": psms.annotation("modification"),
            "site_probability": psms.site_probability,
            "rank": psms.rank,
            "genes": genes,
            "protein_name": places.protein_names[places.protein[first]],
            "start": places.start[first],
            "end": places.end[first],
            "previous_residue": places.before[first],
            "next_residue": places.after[first],
        }

    def peptide_columns(self) -> NamedColumns:
        return {
            **self._of_psms(self.peptides.best_psm, "peptide kind proteins score spectral_angle"),
            "q_value": self.peptides.q_value,
            "is_decoy": self.psms.is_decoy[self.peptides.best_psm],
            "psms": self.psm_counts.sum(axis=1),
            **self._of_psms(self.peptides.best_psm, _OF_BEST_PSM),
            **self._by_file(self.psm_counts),
        }

    @cached_property
    def protein_columns(self) -> NamedColumns:
        proteins, first = self.proteins, self.proteins.first_protein
        best = self.peptides.best_psm[proteins.best_peptide]
        names, genes = self._listed(proteins.proteins, proteins.protein_offsets)
        counts = row_sums(self.psm_counts[proteins.peptides], proteins.peptide_offsets)
        return {
            "proteins": names,
            "description": self.places.descriptions[first],
            "score": self.psms.score[best],
            "q_value": proteins.q_value,
            "is_decoy": self.psms.is_decoy[best],
            "peptides": np.diff(proteins.peptide_offsets),
            "unique_peptides": np.bincount(proteins.of_peptide + 1, minlength=len(best) + 1)[1:],
            "psms": counts.sum(axis=1),
            "coverage": proteins.coverage,
            **self._of_psms(best, "pep kind"),
            "genes": genes,
            "protein_name": self.places.protein_names[first],
            **self._by_file(counts),
        }

    def file_columns(self) -> NamedColumns:
        psms, count = self.psms, len(self.results.file_names)
        accepted, of_psm = psms.accepted(), self.peptides.of_psm
        skipped = np.array([entry.file for entry in self.results.skipped], np.int64)
        shows_peptide = accepted & self.peptides.is_accepted[of_psm] & (psms.kind != Kind.VARIANT)
        files = {
            "spectra": np.concatenate([self.file[psms.rank == 1], skipped]),
            **{f"{k.name.lower()}_psms": self.file[accepted & (psms.kind == k)] for k in Kind},
            "peptides": np.unique((of_psm * count + self.file)[shows_peptide]) % count,
        }
        counts = {name: np.bincount(values, minlength=count) for name, values in files.items()}
        return {"file": texts(self.results.file_names), **counts}

    def modification_columns(self) -> NamedColumns:
        shifts = self.results.modifications
        return {
            "shift": np.array([shift.shift for shift in shifts], np.float64),
            "name": texts(shift.name for shift in shifts),
            "sites": texts(";".join(f"{at}:{n}" for at, n in s.sites.items()) for s in shifts),
            "psms": np.array([shift.psms for shift in shifts], np.int64),
            "peptides": np.array([shift.peptides for shift in shifts], np.int64),
            "variable_mod": texts(",".join(shift.rules) for shift in shifts),
        }

    @cached_property
    def psm_counts(self) -> Array:
        """(peptides, files): the PSMs within the FDR."""
        counts = np.zeros((len(self.peptides.best_psm), len(self.results.file_names)), np.int32)
        np.add.at(counts, (self.peptides.of_psm, self.file), self.psms.q_value <= FDR)
        return counts

    @cached_property
    def quantities(self) -> Quantities | None:
        """A spectrum counts once, for its first peptide, if only one group has that peptide."""
        provenance, proteins = self.results.provenance, self.proteins
        settings = provenance.reporters
        rows = np.flatnonzero(self.psms.accepted(settings.fdr))
        if not (kits := settings.possible_kits(provenance.mod_rules)):
            return None
        spectra = provenance.spectra_files, self.file[rows], self.psm_columns["index"][rows]
        reporters = quantify(*spectra, kits, settings, provenance.fragment_tolerance)
        counts = (self.psms.rank[rows] == 1) & (reporters.intensities > 0).any(axis=1)
        group = np.where(counts, proteins.of_peptide[self.peptides.of_psm[rows]], -1)
        sums = np.zeros((len(proteins.q_value), len(reporters.kit.channels)))
        np.add.at(sums, group[group >= 0], reporters.intensities[group >= 0])
        return Quantities(reporters, rows, group, sums)

    def reporter_columns(self, found: Quantities) -> NamedColumns:
        spectra = self.psms.spectrum[found.psms]
        return {
            **self._of_psms(found.psms, _OF_QUANTIFIED_PSM),
            "is_chimeric": np.bincount(spectra)[spectra] > 1,
            "protein_group": np.append(self.protein_columns["proteins"], "")[found.group],
            **dict(zip(found.reporters.kit.channels, found.reporters.intensities.T, strict=True)),
        }

    def protein_reporter_columns(self, found: Quantities) -> NamedColumns:
        names = ("proteins", "genes", "protein_name", "q_value")
        return {
            **{name: self.protein_columns[name] for name in names},
            "psms": np.bincount(found.group + 1, minlength=len(found.sums) + 1)[1:],
            **dict(zip(found.reporters.kit.channels, found.sums.T, strict=True)),
        }

    def _of_psms(self, rows: Array, names: str) -> NamedColumns:
        return {name: self.psm_columns[name][rows] for name in names.split()}

    def _by_file(self, counts: Array) -> NamedColumns:
        return {f"psms:{name}": counts[:, n] for n, name in enumerate(self.results.file_names)}

    def _listed(self, proteins: Array, offsets: Array) -> tuple[Array, Array]:
        """The names and the distinct genes of each row of a ragged list of proteins."""
        genes, spans = self.places.genes[proteins].tolist(), pairwise(offsets.tolist())
        return (
            texts(joined(";", self.places.names[proteins].tolist(), offsets)),
            texts(";".join(dict.fromkeys(filter(None, genes[a:b]))) for a, b in spans),
        )
