"""Labelled spectra as training sets: split by peptide, and copied as worse instruments see them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE, ISOTOPE_STEP, PROTON, WATER
from dmss.chem.precursors import PrecursorRules
from dmss.chem.tolerance import Tolerance
from dmss.io.spectra import SpectrumBatch
from search.denovo.hypotheses import Hypotheses, precursor_errors, stated_masses
from search.denovo.settings import SequencingSettings
from search.matching.matcher import Pairs
from search.matching.peaks import from_unsorted

CHUNK = 256  # spectra


@dataclass(frozen=True, eq=False)
class Examples:
    """Spectra of one file, each with one stated charge and its true peptide."""

    spectra: SpectrumBatch
    peptides: PeptideBatch
    charges: Array
    held_out: Array  # bool
    settings: SequencingSettings
    skewed_start: bool  # the head of a sorted library: its first residues would teach a false prior
    tells_isoleucine: bool
    is_copy: bool = False

    def __len__(self) -> int:
        return len(self.spectra)

    @property
    def pairs(self) -> Pairs:
        return Pairs(self.peptides, np.arange(len(self)), self.charges)

    @property
    def leucine_pairs(self) -> Pairs:
        """As the search spells them, with L for I."""
        letters = ISOBARIC_CODE[self.peptides.letters]
        return replace(self.pairs, peptides=replace(self.peptides, letters=letters))

    def take(self, rows: Array) -> "Examples":
        return replace(
            self,
            spectra=self.spectra.take(rows),
            peptides=self.peptides.take(rows),
            charges=self.charges[rows],
            held_out=self.held_out[rows],
        )

    def chunks(self) -> Iterator["Examples"]:
        for start in range(0, len(self), CHUNK):
            yield self.take(np.arange(start, min(start + CHUNK, len(self))))

    def true_hypotheses(self) -> Hypotheses:
        pairs = self.pairs
        isotopes, _ = precursor_errors(self.spectra, pairs, self.settings.precursors)
        masses = stated_masses(self.spectra, pairs.rows, self.charges)
        slacks = self.settings.precursors.precursor_tolerance.width(masses)
        return Hypotheses(
            pairs.rows, self.charges, masses - WATER - isotopes * ISOTOPE_STEP, slacks
        )


@dataclass(frozen=True)
class Damage:
    """How a copy differs from its spectrum. Errors are standard deviations, in tolerances."""

    share: float  # of the spectra that get such a copy
    tolerances: tuple[str, str] | None  # of precursors and fragments; None keeps them
    precursor_error: float
    peak_error: float
    lost_peaks: float  # at most this share, from the faint end
    isotope_share: float  # of the precursors that move up by an isotope


DAMAGES = (
    Damage(1.0, None, 0.15, 0.12, 0.6, 0.08),
    Damage(0.3, ("50ppm", "0.05Da"), 0.2, 0.15, 0.5, 0.08),  # Q-TOF
    Damage(0.3, ("1.5Da", "0.5Da"), 0.2, 0.2, 0.4, 0.0),  # ion trap
)


def augmented(examples: Examples, rng: np.random.Generator) -> Iterator[Examples]:
    """The examples themselves, then the damaged copies."""
    yield _with_measured_precursors(examples, rng)
    for damage in DAMAGES:
        tolerance = examples.settings.fragment_tolerance
        if damage.tolerances and Tolerance.parse(damage.tolerances[1]).absolute <= tolerance.width(
            500.0
        ):
            continue
        chosen = examples.take(rng.random(len(examples)) < damage.share)
        if len(chosen):
            yield _damaged(chosen, damage, rng)


def _with_measured_precursors(examples: Examples, rng: np.random.Generator) -> Examples:
    """Libraries state calculated precursors, which would teach that no error is possible."""
    settings, spectra = examples.settings, examples.spectra
    _, errors = precursor_errors(spectra, examples.pairs, settings.precursors)
    slacks = examples.true_hypotheses().slacks
    noise = (abs(errors) < 0.01 * slacks) * rng.normal(0, 0.1, len(examples)) * slacks
    moved = spectra.precursor_mz + noise / examples.charges
    return replace(examples, spectra=replace(spectra, precursor_mz=moved))


def _damaged(examples: Examples, damage: Damage, rng: np.random.Generator) -> Examples:
    settings = examples.settings
    isotopes, _ = precursor_errors(examples.spectra, examples.pairs, settings.precursors)
    if damage.tolerances:
        precursor, fragment = map(Tolerance.parse, damage.tolerances)
        allowed = settings.precursors.isotope_errors if damage.isotope_share else (0,)
        isotopes *= np.isin(isotopes, allowed)
        settings = replace(
            settings, precursors=PrecursorRules(precursor, allowed), fragment_tolerance=fragment
        )
    moves = rng.random(len(examples)) < damage.isotope_share
    isotopes = isotopes + (moves & np.isin(isotopes + 1, settings.precursors.isotope_errors))
    masses = examples.peptides.masses() + isotopes * ISOTOPE_STEP
    errors = rng.normal(0, damage.precursor_error, len(masses)).clip(-0.9, 0.9)
    masses += errors * settings.precursors.precursor_tolerance.width(masses)
    spectra = _with_worse_peaks(examples.spectra, damage, settings.fragment_tolerance, rng)
    spectra = replace(spectra, precursor_mz=masses / examples.charges + PROTON)
    return replace(examples, spectra=spectra, settings=settings, is_copy=True)


def _with_worse_peaks(
    spectra: SpectrumBatch, damage: Damage, tolerance: Tolerance, rng: np.random.Generator
) -> SpectrumBatch:
    """Jitter, a drift, a higher noise floor, and the faint peaks of another spectrum."""
    count, rows = len(spectra), row_numbers(spectra.offsets)
    base = np.maximum.reduceat(spectra.intensity, spectra.offsets[:-1])
    intensity = spectra.intensity / base[rows] * rng.lognormal(0, 0.25, len(rows))
    ascending = intensity[np.lexsort((intensity, rows))]
    lost = (rng.uniform(0, damage.lost_peaks, count) * np.diff(spectra.offsets)).astype(int)
    floors = ascending[spectra.offsets[:-1] + lost]
    kept = intensity >= floors[rows]

    hosts = rng.permutation(count)[rows]
    strays = rng.random(len(rows)) < rng.uniform(-0.2, 0.4, count)[rows]
    stray_heights = floors[hosts[strays]] * (1 + rng.exponential(0.8, strays.sum()))
    rows = np.concatenate([rows[kept], hosts[strays]])
    mz = np.concatenate([spectra.mz[kept], spectra.mz[strays]])
    spread = rng.uniform(0, 1.5 * damage.peak_error, count)[rows]
    mz += rng.normal(rng.normal(0, damage.peak_error, count)[rows], spread) * tolerance.width(mz)
    peaks = from_unsorted(rows, mz, np.concatenate([intensity[kept], stray_heights]), count)
    heights = peaks.intensity.astype(np.float32)
    return replace(spectra, mz=peaks.mz, intensity=heights, offsets=peaks.offsets)
