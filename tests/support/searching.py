"""Small databases, and the quick score one fragment at a time, to check the search's kernels by."""

import numpy as np

from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion, Enzyme, digest, protein_ends
from dmss.chem.masses import PROTON, WATER
from dmss.chem.rules import ModRule, ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.proteins import Proteins
from search.matching.preprocessed import PreprocessedSpectra
from support.ladders import ladder_spectra

TRYPSIN = Enzyme.parse("trypsin")
DIGESTION = Digestion(TRYPSIN, 1, 5, 12)
RULES = ModRules(
    tuple(map(ModRule.parse, ["Carbamidomethyl@C", "Dimethyl@N-term"])),
    tuple(map(ModRule.parse, ["Oxidation@MC", "Acetyl@Protein-N-term", "Amidated@C-term:K"])),
    2,
)
FRAGMENTS = Tolerance.parse("20ppm")


def random_proteins(rng, count):
    sequences = ["".join(rng.choice(list("ACDGMMSKRW"), 30)) for _ in range(count)]
    return Proteins.from_sequences([f"p{i}" for i in range(count)], sequences)


def all_forms(proteins, rules=RULES):
    found = digest(proteins.text, DIGESTION)
    stretches = proteins.text, found.starts, found.lengths
    return rules.expand(PeptideBatch.from_text(*stretches), protein_ends(*stretches))[0]


def preprocessed(texts, device, **options):
    return PreprocessedSpectra.of(ladder_spectra(texts, **options), FRAGMENTS, device)


def matched_peak(spectra, row, mz):
    """The highest within the tolerance, as a row of all the peaks; or None."""
    peaks = spectra.peaks
    own = np.arange(*peaks.offsets[row : row + 2])
    near = own[np.abs(peaks.mz[own] - mz) <= spectra.tolerance.width(mz)]
    return near[peaks.intensity[near].argmax()] if len(near) else None


def chance(spectra, peak):
    mz, width = float(spectra.peaks.mz[peak]), spectra.tolerance.width(spectra.peaks.mz[peak])
    light = 0.5 * np.exp(min(150 - mz, 0) / 130)
    return min(int(spectra.peaks.ranks[peak]) * (min(4 * width, max(width, 0.5)) + light) / 50, 0.5)


def quick_score(spectra, row, masses, charge=2):
    def points(mz):
        peak = matched_peak(spectra, row, mz)
        if peak is None or not spectra.peaks.ranks[peak]:
            return 0
        return np.clip(round(16 * (-np.log(chance(spectra, peak)) - 0.7)), 2, 127)

    total = 0
    for prefix in np.cumsum(masses)[:-1]:
        suffix = masses.sum() - prefix + WATER
        total += 3 * points(prefix + PROTON) + 4 * points(suffix + PROTON) - 48
        if charge > 2:
            total += 2 * (points(prefix / 2 + PROTON) + points(suffix / 2 + PROTON)) - 12
    return total / 64
