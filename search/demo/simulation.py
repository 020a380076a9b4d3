"""Spectra made of predicted intensities and noise. They show the software, not its accuracy."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dmss.arrays import Array, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion, Enzyme, digest
from dmss.chem.masses import PROTON
from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRule, ModRules
from dmss.io.proteins import Proteins
from dmss.io.scan import Scan
from dmss.io.spectra import SpectrumBatch
from dmss.prediction.predictor import Predictor
from dmss.qvalues import winners

DIGESTION = Digestion(Enzyme.parse("trypsin"), missed_cleavages=1, min_length=8, max_length=18)
# Each kind has its own FDR, and it takes 20 clear hits to show one of 1%.
SPECTRA = {"coisolated": 30, "modified": 50, "variant": 60, "foreign": 20}
LETTERS = np.frombuffer(b"ADEFGHLMSTVY", np.uint8)  # that are changed, and changed to
UNTOLD = ModRules((), tuple(map(ModRule.parse, ("Phospho@ST", "Carbamyl@N-term"))), 1)
NEIGHBOUR_WITHIN, NEIGHBOUR_HEIGHT = 0.9, 0.4  # m/z; a database peptide so near is isolated too


@dataclass(frozen=True, eq=False)
class Sample:
    peptides: PeptideBatch
    charges: Array
    origins: Array  # "database", or a key of SPECTRA


def make_sample(proteins: Proteins, rules: ModRules, rng: np.random.Generator) -> Sample:
    """The proteins' peptides; some again off-centre, modified or changed; a few from no protein."""
    found = digest(proteins.text, DIGESTION)
    plain = PeptideBatch.from_text(proteins.text, found.starts, found.lengths)
    long = np.flatnonzero(plain.lengths >= 10)
    parts = {name: plain.take(rng.choice(long, count, False)) for name, count in SPECTRA.items()}
    variants, foreign = parts["variant"], parts["foreign"]
    for start, end in pairwise(variants.offsets):
        at = (
            start
            + 2
            + rng.choice(np.flatnonzero(np.isin(variants.letters[start + 2 : end - 1], LETTERS)))
        )
        variants.letters[at] = rng.choice(np.setdiff1d(LETTERS, variants.letters[at]))
    for start, end in pairwise(foreign.offsets):
        foreign.letters[start : end - 1] = rng.choice(LETTERS, end - 1 - start)
    forms, parents = UNTOLD.expand(parts["modified"])  # each peptide's first form is unmodified
    parts["modified"] = forms.take(
        winners(parents, rng.random(len(forms)) + (np.diff(parents, prepend=-1) == 0), parents < 0)
    )

    parts = {"database": plain} | parts
    peptides = rules.fix(PeptideBatch.concatenate(list(parts.values())))
    basic = [sum(map(sequence.count, "HKR")) for sequence in peptides.sequences()]
    origins = np.repeat(list(parts), [len(part) for part in parts.values()])
    return Sample(peptides, np.where(np.array(basic) > 2, 3, 2), origins)


def simulate(sample: Sample, predictor: Predictor, rng: np.random.Generator) -> SpectrumBatch:
    """One spectrum a peptide, in the order of elution; the title says where it came from."""
    peptides, charges, is_plain = sample.peptides, sample.charges, sample.origins == "database"
    mz, intensities = predictor.layout.fragment_mz(peptides), predictor.ions(peptides, charges)
    seconds = np.maximum(1200 + 20 * predictor.irt(peptides) + rng.normal(0, 40, len(charges)), 0)
    precursors = (peptides.masses() / charges + PROTON) * rng.normal(1, 2e-6, len(charges))
    stated = precursors + (sample.origins == "coisolated") * rng.uniform(-0.9, -0.2, len(charges))
    owners, labels, scans = row_numbers(peptides.offsets), peptides.proforma(), []
    for number, row in enumerate(np.argsort(seconds), start=1):
        heights = (
            NEIGHBOUR_HEIGHT
            * is_plain[row]
            * is_plain
            * (np.abs(precursors - stated[row]) < NEIGHBOUR_WITHIN)
        )
        heights[row] = 1
        own = heights[owners] > 0
        scan = Scan(
            *_noisy_peaks(
                mz[own].ravel(), (intensities[own] * heights[owners[own], None]).ravel(), rng
            ),
            precursor_mz=stated[row],
            charges=(int(charges[row]),),
            retention_time=seconds[row],
            number=number,
            title=f"simulated {sample.origins[row]} {number}",
            label=labels[row],
        )
        scan.clean_peaks()
        scans.append(scan)
    return SpectrumBatch.from_scans(scans)


def origin_of(title: str) -> str:
    return title.split()[1]


def simulate_hits(spectra: SpectrumBatch, rng: np.random.Generator) -> dict[str, Array]:
    """The columns of a weak engine's PIN: each database peptide, and its reversal as a decoy."""
    spectra = spectra.take(np.array([origin_of(title) == "database" for title in spectra.titles]))
    targets = [parse_peptide(label).sequence for label in spectra.labels]
    decoys = [sequence[-2::-1] + sequence[-1] for sequence in targets]
    labels = np.repeat([1, -1], len(targets))
    return {
        "SpecId": np.tile(spectra.titles, 2),
        "Label": labels,
        "ScanNr": np.tile(spectra.scans, 2),
        "score": rng.normal(labels / 2, 1),
        "Peptide": np.array(targets + decoys),
        "Proteins": np.where(labels > 0, "unnamed", "rev_unnamed"),
    }


def _noisy_peaks(mz: Array, intensity: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    intensity = intensity * rng.lognormal(0, 0.25, len(mz))
    seen = (intensity > 0.01) & (mz > 100)
    noise = rng.integers(20, 50)
    return (
        np.append(mz[seen] * rng.normal(1, 3e-6, seen.sum()), rng.uniform(100, mz.max(), noise)),
        np.append(intensity[seen], 0.01 + rng.exponential(0.02, noise)) * 1e6,
    )
