"""What the files of hits leave unsaid, filled in from their spectra and checked against them."""

import logging
from dataclasses import replace

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import PROTON, SAME_MASS
from dmss.chem.rules import ModRules
from dmss.io.hits.fixed_mods import (
    likely_rule,
    nearest_precursors,
    possible_masses,
    with_channel_labels,
    with_implied_mods,
)
from dmss.io.hits.reader import Hits
from dmss.io.limits import MAX_MZ
from dmss.io.spectra import SpectrumBatch

logger = logging.getLogger(__name__)

_ISOTOPE_REACH = 2.1  # m/z by which a monoisotopic peak may lie outside its window


def complete(
    hits: Hits, spectra: SpectrumBatch, rows: Array, rules: ModRules
) -> tuple[Hits, Array]:
    """Give each hit a charge, a precursor m/z, and the modifications that its engine implies.

    `rows` is the result of `join`. Also returns why a hit cannot be used, or "". A peptide that
    contradicts its spectrum's precursor is either refused so, or counted in a warning.
    """
    measured = np.where(rows < 0, np.nan, spectra.precursor_mz[rows])
    charge, _ = nearest_precursors(
        possible_masses(hits, rules), hits.charge, spectra.precursor_mz[rows]
    )
    stated = np.where(
        (hits.precursor_mz > 0) & (hits.precursor_mz < MAX_MZ), hits.precursor_mz, measured
    )
    stated_mass, measured_mass = (stated - PROTON) * charge, (measured - PROTON) * charge
    searched = with_implied_mods(hits.peptides, stated_mass, rules)
    # MaxQuant's masses may leave out labels, whether of a channel or isobaric.
    peptides = with_channel_labels(searched, hits.label_state, measured_mass)
    peptides = with_implied_mods(peptides, measured_mass, rules)
    lacks_labels = np.abs(stated_mass - searched.masses()) <= SAME_MASS
    stated = stated + lacks_labels * (peptides.masses() - searched.masses()) / charge
    expected = peptides.masses() / charge + PROTON
    # An engine's precursors may be better, as after recalibration, or worse, as OMSSA's are.
    mz = min((stated, measured), key=lambda mz: float(np.nanmedian(np.abs(mz - expected))))
    hits = replace(hits, peptides=peptides, charge=charge, precursor_mz=mz)

    is_far = np.abs(measured - expected) * charge > SAME_MASS
    # False where no window is stated, since a second peptide may then lie anywhere.
    is_outside = (stated < spectra.isolation_low[rows] - _ISOTOPE_REACH) | (
        stated > spectra.isolation_high[rows] + _ISOTOPE_REACH
    )
    faults = np.full(len(hits), "", object)
    faults[is_far & is_outside] = "its precursor lies outside its spectrum's isolation window"
    faults[rows < 0] = "its spectrum is not among the usable ones given"
    is_far |= np.abs(mz - expected) * charge > SAME_MASS
    _warn_of_misfits(hits, is_far & (faults == "") & ~hits.is_decoy, stated, expected)
    return hits, faults


def _warn_of_misfits(hits: Hits, is_far: Array, stated: Array, expected: Array) -> None:
    shifts = (stated - expected) * hits.charge
    is_shifted = is_far & (np.abs(shifts) > SAME_MASS)
    if len(rows := np.flatnonzero(is_shifted)):
        rule = likely_rule(hits.peptides.take(rows), shifts[rows])
        advice = (
            f"many would fit with {rule} in" if rule else "unless this was an open search, check"
        )
        share = len(rows) / np.sum(~hits.is_decoy)
        logger.warning(
            f"{share:.0%} of the hits ({len(rows):,} targets, the first in line "
            f"{hits.line[rows[0]]}) are far from their precursor's mass; {advice} fixed_mods"
        )
    if len(rows := np.flatnonzero(is_far & ~is_shifted)):
        logger.warning(
            f"{len(rows):,} hits (the first in line {hits.line[rows[0]]}) do not have the mass of "
            "their spectrum's precursor. They are kept, as they may have been co-isolated"
        )
