"""From a file's labelled spectra to training examples."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.rules import ModRules
from dmss.io.labels import Labels
from dmss.io.spectra import SpectrumBatch
from dmss.training.split import held_out
from search.denovo.hypotheses import precursor_errors
from search.denovo.settings import MAX_CHARGE, MAX_LENGTH, MAX_MASS, SequencingSettings
from search.denovo.training.examples import Examples
from search.matching.matcher import Pairs

SHORTEST = 4  # residues
SKEWED_SHARE = 0.5  # of the peptides starting with one letter


def examples_of(
    spectra: SpectrumBatch, labels: Labels, settings: SequencingSettings, held_out_share: float
) -> Examples:
    """Those that sequencing could get right: within its limits, and fitting their precursors."""
    labelled = Pairs(labels.peptides, labels.rows, labels.charges)
    pairs = labelled.take(_usable(spectra, labelled, settings))
    peptides = pairs.peptides
    starts = np.bincount(peptides.letters[peptides.offsets[:-1]], minlength=1)
    return Examples(
        spectra=replace(spectra.take(pairs.rows), charges=1 << pairs.charges),
        peptides=peptides,
        charges=pairs.charges,
        held_out=held_out(peptides, held_out_share),
        settings=replace(settings, mod_rules=_rules_in_force(settings.mod_rules, peptides)),
        skewed_start=bool(starts.max() > SKEWED_SHARE * len(peptides)),
        tells_isoleucine=bool((peptides.letters == ord("I")).any()),
    )


def _usable(spectra: SpectrumBatch, pairs: Pairs, settings: SequencingSettings) -> Array:
    peptides, masses = pairs.peptides, pairs.peptides.masses()
    _, errors = precursor_errors(spectra, pairs, settings.precursors)
    usable: Array = abs(errors) <= settings.precursors.precursor_tolerance.width(masses)
    usable &= (pairs.charges >= 1) & (pairs.charges <= MAX_CHARGE) & (masses <= MAX_MASS)
    usable &= (peptides.lengths >= SHORTEST) & (peptides.lengths <= MAX_LENGTH)
    usable &= np.diff(spectra.offsets)[pairs.rows] >= settings.min_peaks
    usable &= ~peptides.has_unknown_residue()
    return usable


def _rules_in_force(rules: ModRules, peptides: PeptideBatch) -> ModRules:
    """A fixed modification holds for a file only if its labels show it somewhere."""
    numbers = np.unique(np.concatenate([peptides.mods, peptides.n_term, peptides.c_term]))
    shown = {peptides.table[number] for number in numbers}
    return replace(rules, fixed_mods=tuple(r for r in rules.fixed_mods if r.modification in shown))
