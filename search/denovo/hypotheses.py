"""What a spectrum's peptide may weigh: one hypothesis for each charge and isotope error."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import ISOTOPE_STEP, PROTON, WATER
from dmss.chem.precursors import PrecursorRules
from dmss.columns import Columns
from dmss.io.spectra import SpectrumBatch
from search.denovo.settings import MAX_CHARGE, MAX_MASS, MIN_MASS, SequencingSettings
from search.kernels import device as devices
from search.kernels.denovo.declarations import REFINE_TOTALS
from search.matching.matcher import Matcher, Pairs


@dataclass(frozen=True, eq=False)
class Hypotheses(Columns):
    """In the order of their spectra."""

    rows: Array
    charges: Array
    isotopes: Array
    totals: Array  # the sum of the residue masses
    slacks: Array  # how far, in Da, a sequence may be from its total


def hypotheses_of(spectra: SpectrumBatch, settings: SequencingSettings) -> Hypotheses:
    rows, charges = spectra.charge_states(settings.default_charges)
    masses = stated_masses(spectra, rows, charges)
    usable = (charges <= MAX_CHARGE) & (masses >= MIN_MASS) & (masses <= MAX_MASS)
    errors = np.unique(settings.precursors.isotope_errors)
    rows, charges, masses = (np.repeat(a[usable], len(errors)) for a in (rows, charges, masses))
    isotopes = np.tile(errors, usable.sum())
    slacks = settings.precursors.precursor_tolerance.width(masses)
    return Hypotheses(rows, charges, isotopes, masses - WATER - isotopes * ISOTOPE_STEP, slacks)


def stated_masses(spectra: SpectrumBatch, rows: Array, charges: Array) -> Array:
    masses: Array = (spectra.precursor_mz[rows] - PROTON) * charges
    return masses


def precursor_errors(
    spectra: SpectrumBatch, pairs: Pairs, rules: PrecursorRules
) -> tuple[Array, Array]:
    """For each pair, the isotope error that fits best, and the error in Da that is left."""
    return rules.errors(pairs.peptides.masses(), spectra.precursor_mz[pairs.rows], pairs.charges)


class Precursors:
    """`precursor_errors` for candidates on a device, whose residues add up to `totals`."""

    def __init__(
        self, device: devices.Device, spectra: SpectrumBatch, rules: PrecursorRules
    ) -> None:
        self._mz = device.keep(spectra.precursor_mz, np.float64)
        self._isotopes = device.keep(np.unique(rules.isotope_errors))

    def masses(self, rows: devices.Array, charges: devices.Array) -> devices.Array:
        return (self._mz[rows] - PROTON) * charges

    def errors(
        self, totals: devices.Array, rows: devices.Array, charges: devices.Array
    ) -> tuple[devices.Array, devices.Array]:
        excess = self.masses(rows, charges) - (totals + WATER)
        isotopes = self._isotopes[abs(excess[:, None] - ISOTOPE_STEP * self._isotopes).argmin(1)]
        return isotopes, excess - ISOTOPE_STEP * isotopes


def refine_totals(matcher: Matcher, hypotheses: Hypotheses) -> devices.Array:
    """The totals as the spectra's pairs of b and y ions give them, on the device."""
    upload = matcher.device.upload
    return REFINE_TOTALS(
        matcher.device,
        **matcher.spectra,
        rows=upload(hypotheses.rows, np.int64),
        totals=upload(hypotheses.totals, np.float32),
        slacks=upload(hypotheses.slacks, np.float32),
    )[0]
