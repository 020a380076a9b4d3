"""A table of PSMs with known contents, for testing the writers and the report."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmss.arrays import offsets_from
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ALL_LOSSES
from dmss.chem.masses import AMINO_ACIDS, PROTON
from dmss.chem.modifications import BY_NAME, Modification
from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRule, ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.proteins import ProteinLists, Proteins
from dmss.io.scan import Scan
from dmss.io.skipped import Skipped
from dmss.io.spectra import SpectrumBatch
from dmss.isobaric.kits import KITS
from dmss.qvalues import q_values
from search.modifications.descriptions import ShiftCount
from search.psms import Kind, Psms
from search.results.results import Provenance, Results
from search.writer import write_results
from support.spectrum_samples import mgf_record

RULES = ModRules((ModRule.parse("Carbamidomethyl@C"),), (ModRule.parse("Oxidation@M"),), 2)
PEPTIDE_LENGTH = 10


class MadeUp(Results):
    def evidence(self, rows):
        """Spectra of the singly charged y ions and one stray peak; b ions are predicted too.

        A y ion that can lose a phosphate is seen and predicted without it.
        """
        peptides = self.psms.peptides.take(rows)
        b, y, y_lost = (
            ALL_LOSSES.columns.index(ion)
            for ion in (("b", 1, ""), ("y", 1, ""), ("y", 1, "modification"))
        )
        possible = ALL_LOSSES.possible_ions(peptides, self.psms.charge[rows])
        seen = np.arange(len(possible)), np.where(possible[:, y_lost], y_lost, y)
        predicted = np.zeros(possible.shape, np.float32)
        predicted[:, b], predicted[seen] = 0.2, 1
        y_ions = ALL_LOSSES.fragment_mz(peptides)[seen].reshape(len(rows), -1)[:, :-1]
        mz = np.sort(np.column_stack([y_ions, np.full(len(rows), 50.0)]))
        scans = [Scan(peaks, np.ones(len(peaks)), 500.0) for peaks in mz]
        return SpectrumBatch.from_scans(scans), predicted * possible, ALL_LOSSES

    def with_columns(self, **columns):
        return replace(self, psms=replace(self.psms, **columns))

    def with_provenance(self, **fields):
        return replace(self, provenance=replace(self.provenance, **fields))

    def take(self, rows):
        return replace(self, psms=self.psms.take(np.asarray(rows, int)))

    def write(self, folder):
        return write_results(folder, replace(self, mirrors=self.evidence))


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def made_up_results(count=1200, proteins=300):
    """PSM i is window i // proteins of protein i % proteins, and scores fall as i rises.

    The last tenth alternate between decoys and targets. The 120 before them are variants.
    """
    rng, rows = np.random.default_rng(0), np.arange(count)
    length = PEPTIDE_LENGTH * (count // proteins + 1)
    letters = rng.choice(list(AMINO_ACIDS), (proteins, length))
    letters[:, 6::PEPTIDE_LENGTH] = "S"  # for a phosphate
    sequences = ["".join(row) for row in letters]
    names = [f"P{number}" for number in range(proteins)]
    database = Proteins.from_sequences(
        names, sequences, [f"Protein {name} OS=Bos GN=G{name}" for name in names]
    )
    starts = database.offsets[rows % proteins] + PEPTIDE_LENGTH * (rows // proteins)
    peptides = RULES.fix(PeptideBatch.from_text(database.text, starts, [PEPTIDE_LENGTH] * count))

    tail = count - count // 10
    is_decoy, is_variant = (rows >= tail) & (rows % 2 == 0), (rows < tail) & (rows >= tail - 120)
    score, time = np.linspace(9, -1, count), rng.uniform(0, 3600, count)
    q = q_values(score, is_decoy, is_variant)

    def of_variants(text):
        return np.where(is_variant, text, "").astype(object)

    spectra = replace(
        SpectrumBatch.from_scans([Scan(np.empty(0), np.empty(0), 500.0)]).take(rows * 0),
        file=rows % 2,
        index=rows // 2,
        scans=np.where(rows % 2, rows, -1),
        titles=np.array([f"scan {row}" for row in rows], object),
        native_ids=np.where(rows % 2, np.char.add("scan=", rows.astype(str)), "").astype(object),
        retention_time=time,
    )
    psms = Psms.of(
        rows,
        peptides,
        np.full(count, 2),
        precursor_mz=peptides.masses() / 2 + PROTON,
        kind=np.where(is_variant, Kind.VARIANT, Kind.DATABASE),
        start=np.where(is_decoy, -1, starts),
        pep=np.linspace(0, 1, count) ** 20,
        is_decoy=is_decoy,
        proteins=ProteinLists(
            names + [f"rev_{name}" for name in names],
            rows % proteins + proteins * is_decoy,
            offsets_from(np.ones(count)),
        ),
        score=score,
        q_value=q,
        q_value_without_dmss=np.where(rows < 500, q, 0.5),
        precursor_error_ppm=rng.normal(1, np.where(is_decoy, 8, 2)),
        isotope_error=np.zeros(count, int),
        predicted_retention_time=time + rng.normal(0, np.where(is_decoy, 600, 90)),
        features={
            "matched ions": np.where(rows == 0, np.nan, 7.0),
            "spectral_angle": np.where(is_decoy, rng.beta(2, 6, count), rng.beta(9, 2, count)),
        },
        annotations={
            "denovo_peptide": np.array(peptides.proforma(), object),
            "denovo_residue_confidence": np.full(count, ",".join(["0.90"] * 10), object),
            "database_peptide": of_variants(peptides.sequences()),
            "substitutions": of_variants("N3D"),
            "flag": of_variants("deamidation"),
            "alignment": of_variants("AAD\n||*\nAAN"),
        },
    )
    provenance = Provenance(
        command="search",
        spectra_files=[Path("a run.mgf"), Path("b.mzML")],
        fasta_files=[Path("db.fasta")],
        precursors=PrecursorRules(Tolerance.parse("10ppm"), (0, 1)),
        mod_rules=RULES,
        fragment_tolerance=Tolerance.parse("20ppm"),
        config="variable_mods: [Oxidation@M]\n",
        notes=["The collision energy was set to 28."],
    )
    skipped = [Skipped(0, count + number, "", "no peaks") for number in range(50)]
    return MadeUp(psms, spectra, skipped, database, [], provenance, None)


def with_every_kind(results):
    """Of every ten database targets, one is phosphorylated, one shifted and one a second peptide.

    The variants' third residue becomes a W, or a G where it is one.
    """
    psms, rows = results.psms, np.arange(len(results.psms))
    is_variant, tenth = psms.kind == Kind.VARIANT, rows % 10
    phospho, unnamed, second = (~is_variant & ~psms.is_decoy & (tenth == n) for n in (3, 5, 7))
    old, firsts = psms.peptides, psms.peptides.offsets[:-1]
    letters, mods, n_term = old.letters.copy(), old.mods.copy(), old.n_term.copy()
    changed = firsts[is_variant] + 2
    letters[changed], mods[changed] = np.where(letters[changed] == ord("W"), *b"GW"), 0
    mods[firsts[phospho] + 6], n_term[unnamed] = len(old.table), len(old.table) + 1
    table = (*old.table, BY_NAME["phospho"], Modification(123.4567))
    peptides = PeptideBatch(letters, mods, old.offsets, n_term, old.c_term, table)

    kind = np.select([phospho | unnamed, second], [Kind.MODIFIED, Kind.COISOLATED], psms.kind)
    named = np.select([phospho, unnamed], ["Phospho@S7", "+123.457@N-term"], "").astype(object)
    results = results.with_columns(
        spectrum=rows - second,
        rank=1 + second,
        peptides=peptides,
        precursor_mz=peptides.masses() / 2 + PROTON,
        kind=kind,
        q_value=q_values(psms.score, psms.is_decoy, kind),
        mass_shift=79.9663 * phospho + 123.4567 * unnamed,
        site_probability=np.where(phospho | unnamed, 0.75, np.nan),
        annotations=psms.annotations | {"modification": named},
    )
    count = int(phospho.sum())
    shifts = [
        ShiftCount(79.9663, "Phospho", {"S": count - 8, "T": 8}, count, count, ("Phospho@ST",)),
        ShiftCount(123.4567, "", {"N-term": count}, count, count, ("+123.4567@N-term",)),
    ]
    return replace(results, modifications=shifts)


def with_reporters(results, folder):
    """The spectra are written to `folder`: number i has the iTRAQ channels i + 100 to i + 400."""
    paths, mz = [folder / "a.mgf", folder / "b.mgf"], KITS["itraq4"].mz
    for first, path in enumerate(paths):
        peaks = (
            [*zip(mz, row + np.arange(100, 500, 100), strict=True), (300, 1), (400, 1)]
            for row in range(first, len(results.spectra), 2)
        )
        path.write_text("".join(mgf_record("PEPMASS=500", peaks=own) for own in peaks))
    rules = replace(RULES, fixed_mods=(ModRule.parse("iTRAQ4plex@K"),))
    return results.with_provenance(spectra_files=paths, mod_rules=rules)
