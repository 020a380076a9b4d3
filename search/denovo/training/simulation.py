"""Spectra of the kinds that labelled data lacks: non-tryptic, 1+ and phosphorylated peptides.

The peptides are random letters, so they hold nothing of any protein. DMSS gives their b and y ions,
and a real spectrum lends its noise. The numbers here are rough, and were set by hand.
"""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, offsets_from, positions, row_cumsums, row_numbers, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Enzyme
from dmss.chem.fragments import ION_CHARGES, fragment_mz
from dmss.chem.masses import ISOTOPE_STEP, PROTON, WATER
from dmss.chem.rules import ModRule
from dmss.prediction.predictor import Predictor
from search.denovo.alphabet import SEQUENCED_LETTERS, Alphabet
from search.denovo.prior import ResiduePrior
from search.denovo.settings import SequencingSettings
from search.denovo.training import augmentation
from search.denovo.training.examples import Examples

AMMONIA, CARBON_MONOXIDE = 17.026549, 27.994915
PHOSPHORYLATION = ModRule.parse("Phospho@STY")
KINDS = ("none", "none", "semi-trypsin", "phospho", "phospho")


def told_of(kind: str, settings: SequencingSettings) -> SequencingSettings:
    """The settings that a user would give for a sample of one of the KINDS."""
    if kind != "phospho":
        return replace(settings, enzyme=Enzyme.parse(kind))
    rules = settings.mod_rules
    variable = tuple(dict.fromkeys((PHOSPHORYLATION, *rules.variable_mods)))
    rules = replace(rules, variable_mods=variable, max_variable_mods=rules.max_variable_mods or 1)
    return replace(settings, mod_rules=rules)


def simulated(
    hosts: Examples, kind: str, prior: ResiduePrior, predictor: Predictor, rng: np.random.Generator
) -> Examples:
    settings, count, real = told_of(kind, hosts.settings), len(hosts), hosts.spectra
    lengths = rng.integers(8, 14, count) if kind == "none" else hosts.peptides.lengths.clip(7, 30)
    peptides = _peptides(lengths, kind, settings, prior, rng)
    basic = row_sums(np.isin(peptides.letters, list(b"HKR")), peptides.offsets)
    charges = (0.8 * basic + lengths / 14 + rng.uniform(0, 1, count)).astype(np.int64).clip(1, 4)
    ions = predictor.intensities(peptides, charges, None, settings.instrument)
    rows, mz, heights = _fragments(peptides, ions, Alphabet.of(settings.mod_rules), rng)
    floors = np.maximum(augmentation.height_quantiles(real, np.full(count, 0.1)), 0.004)
    seen = (heights > np.minimum(floors, 0.1)[rows]) & (mz > real.mz[real.offsets[rows]] - 1)
    mz *= 1 + rng.normal(0, 1.5e-6, len(mz)) * heights.clip(0.01) ** -0.25
    # The faint peaks of the real spectrum are the noise.
    owners, noise = row_numbers(real.offsets), augmentation.relative_heights(real)
    is_noise = noise <= augmentation.height_quantiles(real, rng.uniform(0.3, 0.9, count))[owners]
    columns = zip((rows, mz, heights), (owners, real.mz, noise), strict=True)
    peaks = (np.concatenate([own[seen], lent[is_noise]]) for own, lent in columns)
    examples = Examples(augmentation.with_peaks(real, *peaks), peptides, charges, settings)
    return augmentation.with_new_precursors(examples, np.zeros(count, np.int64), rng)


def _peptides(
    lengths: Array,
    kind: str,
    settings: SequencingSettings,
    prior: ResiduePrior,
    rng: np.random.Generator,
) -> PeptideBatch:
    offsets, count = offsets_from(lengths), len(lengths)
    codes = np.frombuffer(SEQUENCED_LETTERS.encode(), np.uint8)
    odds = np.exp(prior.singles[: len(codes)].astype(float))
    odds *= np.where(np.isin(codes, list(b"KR")), 1 if kind == "none" else 0.2, 1)
    letters = rng.choice(codes, offsets[-1], p=odds / odds.sum())
    is_tryptic = rng.random(count) < {"none": 0, "semi-trypsin": 0.3, "phospho": 1}[kind]
    letters[offsets[1:][is_tryptic] - 1] = rng.choice(list(b"KR"), is_tryptic.sum())
    rows = np.arange(count if kind == "phospho" else 0)
    sites = rng.integers(0, lengths[rows] - 1)
    letters[offsets[rows] + sites] = rng.choice(list(b"SSSTYY"), len(rows))
    rules = settings.mod_rules
    peptides = rules.fix(PeptideBatch.unmodified(letters, offsets))
    return rules.place(peptides, rows, 0 * rows, sites) if len(rows) else peptides


def _fragments(
    peptides: PeptideBatch, ions: Array, alphabet: Alphabet, rng: np.random.Generator
) -> list[Array]:
    """The peptide's row, the m/z and the height of each peak."""
    owners = row_numbers(peptides.offsets)
    place = positions(peptides.offsets)
    mz = fragment_mz(peptides)
    left = peptides.lengths[owners] - place - 1  # residues after this one
    charges, is_b = np.array(ION_CHARGES), np.arange(6) < 3
    peaks: list[list[Array]] = []

    def add(at: Array, heights: Array, log_mean: Array | float, spread: float) -> None:
        by_spectrum = rng.normal(0, spread / 2, len(peptides))[owners, None]
        heights = heights * rng.lognormal(log_mean + by_spectrum, spread, at.shape)
        peaks.append(
            [a[heights > 0.004] for a in np.broadcast_arrays(owners[:, None], at, heights)]
        )

    # Libraries leave faint ions out, so DMSS predicts none.
    ions = (ions + 0.003 * (charges == 1) * ((place > 0)[:, None] | ~is_b)) * (mz > 0)
    ions *= rng.lognormal(0, 0.6, ions.shape)
    loses = np.array([token.loss > 0 for token in alphabet.tokens])[alphabet.read(peptides)]
    before = row_cumsums(loses.astype(int), peptides.offsets)[:, None]
    can_lose = np.where(is_b, before, before[np.arange(len(left)) + left] - before) > 0
    odds = rng.lognormal(rng.normal(0.3, 1.2, len(peptides))[owners, None], 0.8, ions.shape)
    intact = ions / (1 + can_lose * odds)
    isotope_heights = rng.uniform(-0.3, 1, len(peptides))[owners, None] * charges / 1800
    for at, heights in ((mz, intact), (mz - alphabet.loss / charges, ions - intact)):
        add(at, heights, 0, 0)
        add(at + ISOTOPE_STEP / charges, heights * at * isotope_heights, 0, 0.2)
        add(at - WATER / charges, heights, -2.6 + 0.6 * is_b, 1.1)
        add(at - AMMONIA / charges, heights, -3.2, 1.1)
        add(at - CARBON_MONOXIDE / charges, heights * is_b, -2.2 + 2 * (place == 1)[:, None], 1.1)
    masses, breaks = peptides.residue_masses()[:, None], np.sqrt(ions.sum(1, keepdims=True))
    has_immonium = np.isin(peptides.letters, list(b"FHLWY"))[:, None]
    add(masses + PROTON - CARBON_MONOXIDE, np.ones_like(masses), -5 + 3 * has_immonium, 1.1)
    for last in range(1, 5):  # internal ions, which need two cleavages
        at = np.sum([np.roll(masses, -step) for step in range(last + 1)], axis=0) + PROTON
        heights = np.roll(breaks, 1) * np.roll(breaks, -last) * (left > last)[:, None]
        add(at, heights + 0.1 * (heights > 0), -1.5 - 0.5 * last, 1.0)
        add(at - CARBON_MONOXIDE, heights, -1.8 - 0.8 * last, 1.0)
    return [np.concatenate(column) for column in zip(*peaks, strict=True)]
