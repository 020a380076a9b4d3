"""Fixed modifications, which MaxQuant and most PIN files leave out of their peptides."""

import logging

import numpy as np

from dmss.arrays import Array, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON
from dmss.chem.modifications import C_TERM, N_TERM, USUAL_SITES
from dmss.chem.rules import ModRule, ModRules
from dmss.io.limits import MAX_CHARGE

logger = logging.getLogger(__name__)

_SAME_MASS = 4.5  # Da: beyond the usual isotope errors, and below any fixed modification
_SAME_SHIFT = 0.05  # Da
_USUAL_MISFITS = 0.05  # as a share of the hits


def possible_masses(peptides: PeptideBatch, rules: ModRules) -> Array:
    """(2, N): as written, and with the fixed modifications."""
    return np.stack([peptides.masses(), rules.fix(peptides).masses()])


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
    """Add the fixed ones if more peptides then have their `observed` mass (NaN: unknown)."""

    def misfits(batch: PeptideBatch) -> Array:
        return np.flatnonzero(np.abs(observed - batch.masses()) > _SAME_MASS)

    fixed = rules.fix(peptides)
    if len(misfits(fixed)) < len(misfits(peptides)):
        logger.info("The hits leave out fixed modifications, so fixed_mods are added")
        peptides = fixed
    rows = misfits(peptides)
    if (share := len(rows) / np.isfinite(observed).sum()) > _USUAL_MISFITS:
        rule = _explanation(peptides.take(rows), (observed - peptides.masses())[rows])
        advice = (
            f"many would fit with {rule} in" if rule else "unless this was an open search, check"
        )
        logger.warning(f"{share:.0%} of the hits are far from their precursor; {advice} fixed_mods")
    return peptides


def _explanation(peptides: PeptideBatch, shifts: Array) -> str | None:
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
    holds = np.allclose(rules.fix(peptides).masses(), peptides.masses(), rtol=0)
    fixed = rules.fixed_mods if holds else ()
    table, modified = peptides.table, peptides.mods > 0
    sites = set(
        zip(peptides.mods[modified].tolist(), peptides.letters[modified].tolist(), strict=True)
    )
    seen = [ModRule(mod, chr(letter)) for number, letter in sorted(sites) if (mod := table[number])]
    seen += [ModRule(mod, "", "n") for i in np.unique(peptides.n_term) if (mod := table[i])]
    seen += [ModRule(mod, "", "c") for i in np.unique(peptides.c_term) if (mod := table[i])]
    return ModRules(fixed, tuple(rule for rule in seen if rule not in fixed), 0)
