"""A table of PSMs with known contents, for testing the writers and the report."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dmss.arrays import offsets_from, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import fragment_mz, possible_ions
from dmss.chem.masses import AMINO_ACIDS, PROTON
from dmss.chem.rules import ModRule, ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.proteins import ProteinLists, Proteins
from dmss.io.scan import Scan
from dmss.io.spectra import SpectrumBatch
from dmss.qvalues import q_values
from search.results.psms import DenovoAnswers, Provenance, Psms, Variants
from search.results.writer import write_results

RULES = ModRules((ModRule.parse("Carbamidomethyl@C"),), (ModRule.parse("Oxidation@M"),), 2)
PEPTIDE_LENGTH = 10


@dataclass(frozen=True)
class Results:
    psms: Psms
    database: Proteins
    provenance: Provenance

    def evidence(self, rows):
        """Spectra of the singly charged y ions and one stray peak; b ions are predicted too."""
        peptides = self.psms.peptides.take(rows)
        predicted = possible_ions(peptides, self.psms.charge[rows]) * [0.2, 0, 0, 1, 0, 0]
        y_ions = fragment_mz(peptides)[:, 3].reshape(len(rows), -1)[:, :-1]
        mz = np.sort(np.column_stack([y_ions, np.full(len(rows), 50.0)]))
        scans = [Scan(peaks, np.ones(len(peaks)), 500.0) for peaks in mz]
        return SpectrumBatch.from_scans(scans), predicted

    def with_columns(self, **columns):
        return replace(self, psms=replace(self.psms, **columns))

    def write(self, folder):
        return write_results(folder, self.psms, self.provenance, self.database, self.evidence)


def made_up_results(count=1200, proteins=300):
    """PSM i is window i // proteins of protein i % proteins, and scores fall as i rises.

    The last tenth alternate between decoys and targets. The 120 before them are variants.
    """
    rng, rows = np.random.default_rng(0), np.arange(count)
    length = PEPTIDE_LENGTH * (count // proteins + 1)
    sequences = ["".join(rng.choice(list(AMINO_ACIDS), length)) for _ in range(proteins)]
    names = [f"P{number}" for number in range(proteins)]
    database = Proteins.from_sequences(names, sequences, [f"Protein {name}" for name in names])
    starts = database.offsets[rows % proteins] + PEPTIDE_LENGTH * (rows // proteins)
    peptides = RULES.fix(PeptideBatch.from_text(database.text, starts, [PEPTIDE_LENGTH] * count))

    tail = count - count // 10
    is_decoy, is_variant = (rows >= tail) & (rows % 2 == 0), (rows < tail) & (rows >= tail - 120)
    score, time = np.linspace(9, -1, count), rng.uniform(0, 3600, count)
    q = q_values(score, is_decoy, is_variant)

    def of_variants(text):
        return np.where(is_variant, text, "").astype(object)

    psms = Psms(
        file=rows % 2,
        index=rows // 2,
        title=np.array([f"scan {row}" for row in rows], object),
        native_id=np.where(rows % 2, np.char.add("scan=", rows.astype(str)), "").astype(object),
        precursor_mz=peptides.masses() / 2 + PROTON,
        retention_time=time,
        peptides=peptides,
        charge=np.full(count, 2),
        is_variant=is_variant,
        is_decoy=is_decoy,
        proteins=ProteinLists(
            names + [f"rev_{name}" for name in names],
            rows % proteins + proteins * is_decoy,
            offsets_from(np.ones(count)),
        ),
        score=score,
        q_value=q,
        q_value_without_dmss=np.where(rows < 500, q, 0.5),
        is_decoy_without_dmss=is_decoy,
        spectral_angle=np.where(is_decoy, rng.beta(2, 6, count), rng.beta(9, 2, count)),
        precursor_error_ppm=rng.normal(1, np.where(is_decoy, 8, 2)),
        isotope_error=np.zeros(count, int),
        predicted_retention_time=time + rng.normal(0, np.where(is_decoy, 600, 90)),
        features={"matched ions": np.where(rows == 0, np.nan, 7.0)},
        denovo=DenovoAnswers(peptides, 0.9 - 0.4 * (row_numbers(peptides.offsets) % 2)),
        variants=Variants(
            of_variants(peptides.sequences()),
            of_variants("N3D"),
            of_variants("deamidation"),
            of_variants("AAD\n||*\nAAN"),
        ),
    )
    provenance = Provenance(
        command="search",
        spectra_files=[Path("a run.mgf"), Path("b.mzML")],
        fasta_files=[Path("db.fasta")],
        spectra_read=count + 50,
        mod_rules=RULES,
        fragment_tolerance=Tolerance.parse("20ppm"),
        config="seed: 0\n",
        notes=["The collision energy was set to 28."],
    )
    return Results(psms, database, provenance)
