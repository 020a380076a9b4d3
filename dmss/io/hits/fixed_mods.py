"""Fixed modifications and labels, which MaxQuant and most PIN files leave out of their peptides."""

import logging
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from dmss.arrays import Array, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOTOPE_STEP, PROTON, SAME_MASS
from dmss.chem.modifications import C_TERM, N_TERM, USUAL_SITES
from dmss.chem.rules import ModRule, ModRules
from dmss.io.hits.reader import Hits
from dmss.io.limits import MAX_CHARGE

logger = logging.getLogger(__name__)

_SAME_SHIFT = 0.05  # Da
_MOST_RULES_TRIED = 5  # every subset of so many fixed modifications is tried
_SILAC = product(("", "Lys8@K", "Lys6@K", "Lys4@K"), ("", "Arg10@R", "Arg6@R"))
_DIMETHYL = ("Dimethyl", "Dimethyl:2H(4)", "Dimethyl:2H(4)13C(2)", "Dimethyl:2H(6)13C(2)")
_CHANNELS = [
    ModRules(tuple(ModRule.parse(text) for text in texts if text), (), 0)
    for texts in (*_SILAC, *((f"{name}@K", f"{name}@N-term") for name in _DIMETHYL))
]  # the first is the unlabelled one


def possible_masses(hits: Hits, rules: ModRules) -> Array:
    """(K, N): as written, with the fixed modifications, and with any labels left unsaid."""
    fixed = rules.fix(hits.peptides)
    masses = [hits.peptides.masses(), fixed.masses()]
    if hits.label_state.any():
        masses += [channel.fix(fixed).masses() for channel in _CHANNELS[1:]]
    return np.stack(masses)


def nearest_precursors(masses: Array, charges: Array, observed_mz: Array) -> tuple[Array, Array]:
    """The charge and m/z with which one of `possible_masses` comes nearest to the observed m/z.

    A stated charge is kept; 0 stands for any.
    """
    fitting = np.round(masses / np.maximum(observed_mz - PROTON, 1.0)).clip(1, MAX_CHARGE)
    charges = np.where(charges > 0, charges, fitting).astype(np.int64)
    mz = masses / charges + PROTON
    best = np.abs(mz - observed_mz).argmin(axis=0), np.arange(len(observed_mz))
    return charges[best], mz[best]


def with_implied_mods(peptides: PeptideBatch, observed: Array, rules: ModRules) -> PeptideBatch:
    """Add the fixed ones with which most peptides have their `observed` mass (NaN: unknown)."""

    def misfits(batch: PeptideBatch) -> int:
        return int(np.sum(np.abs(observed - batch.masses()) > SAME_MASS))

    best, fewest = peptides, misfits(peptides)
    for subset in _subsets(rules.fixed_mods) if fewest else ():
        fixed = ModRules(subset, (), 0).fix(peptides)
        if (count := misfits(fixed)) < fewest:
            best, fewest = fixed, count
    if best is not peptides:
        logger.info("The hits leave out fixed modifications, so fixed_mods are added")
    return best


def _subsets(rules: tuple[ModRule, ...]) -> Iterator[tuple[ModRule, ...]]:
    """The largest first."""
    smallest = 1 if len(rules) <= _MOST_RULES_TRIED else len(rules)
    for size in range(len(rules), smallest - 1, -1):
        yield from combinations(rules, size)


def with_channel_labels(peptides: PeptideBatch, states: Array, measured: Array) -> PeptideBatch:
    """Give each of MaxQuant's labelling states the labels with which most of its masses fit.

    A peptide of unknown state takes the labels of the state that fits it.
    """
    if not states.any():
        return peptides
    forms = [channel.fix(peptides) for channel in _CHANNELS]
    errors = measured - np.stack([form.masses() for form in forms])
    isotopes = np.round(errors / ISOTOPE_STEP).clip(-1, 2)
    # An isotope error must not pass for a lighter label, so a fit without one counts for more.
    fits = (np.abs(errors - isotopes * ISOTOPE_STEP) < _SAME_SHIFT) * (2 - (isotopes != 0))
    chosen = np.zeros(len(peptides), np.int64)
    for state in np.unique(states[states >= 0]).tolist():
        own = states == state
        if channel := int(fits[:, own].sum(axis=1).argmax()):
            chosen[own] = channel
            labels = ", ".join(
                f"{r.modification.name}@{r.site()}" for r in _CHANNELS[channel].fixed_mods
            )
            logger.info(f"The hits of labelling state {state} get the labels {labels}")
    in_use = np.union1d(chosen, [0]) if (states >= 0).any() else np.arange(len(_CHANNELS))
    chosen[states < 0] = in_use[fits[in_use][:, states < 0].argmax(axis=0)]
    return PeptideBatch.concatenate(forms).take(chosen * len(peptides) + np.arange(len(peptides)))


def likely_rule(peptides: PeptideBatch, shifts: Array) -> str | None:
    """The common modification that explains most of the shifts, if it explains a third."""
    explained = {}
    for modification, sites in USUAL_SITES.items():
        for site in sites:
            terminus = {N_TERM: "N-term", C_TERM: "C-term"}.get(site)
            counts = 1 if terminus else row_sums(peptides.letters == ord(site), peptides.offsets)
            fits = np.abs(shifts - counts * modification.mass) < _SAME_SHIFT
            explained[f"{modification.name}@{terminus or site}"] = fits.mean()
    best = max(explained, key=explained.__getitem__)
    return best if explained[best] > 1 / 3 else None


def rules_in_use(peptides: PeptideBatch, rules: ModRules) -> ModRules:
    """For mzTab: the fixed modifications that hold, and every other one seen as a variable one."""
    fixed = tuple(
        rule
        for rule in rules.fixed_mods
        if np.allclose(ModRules((rule,), (), 0).fix(peptides).masses(), peptides.masses(), rtol=0)
    )
    table, modified = peptides.table, peptides.mods > 0
    sites = set(
        zip(peptides.mods[modified].tolist(), peptides.letters[modified].tolist(), strict=True)
    )
    seen = [ModRule(mod, chr(letter)) for number, letter in sorted(sites) if (mod := table[number])]
    seen += [ModRule(mod, "", "n") for i in np.unique(peptides.n_term) if (mod := table[i])]
    seen += [ModRule(mod, "", "c") for i in np.unique(peptides.c_term) if (mod := table[i])]
    return ModRules(fixed, tuple(rule for rule in seen if rule not in fixed), 0)
