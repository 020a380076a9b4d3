"""The true peptides of labelled spectra, for training and for evaluation."""

from pathlib import Path

import numpy as np

from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON
from dmss.chem.rules import ModRules
from dmss.io.spectra import SpectrumBatch
from dmss.training.labelled_spectra import parse_labels
from search.matching.matcher import Pairs


def labelled_pairs(spectra: SpectrumBatch, path: Path, rules: ModRules) -> Pairs:
    """For the spectra of one file that have a label: its peptide, and the charge that this implies.

    A label may leave out the fixed modifications; it gets them if its precursor then fits better.
    """
    rows = np.flatnonzero(spectra.labels != "")
    places = [f"spectrum {index}" for index in spectra.index[rows]]
    written = parse_labels(spectra.labels[rows].tolist(), path, places)
    both = PeptideBatch.concatenate([written, rules.fix(written)])
    states = both.masses() / np.tile(spectra.precursor_mz[rows] - PROTON, 2)
    misfit = abs(states - states.round()).reshape(2, -1)
    chosen = np.arange(len(rows)) + len(rows) * (misfit[1] < misfit[0])
    return Pairs(both.take(chosen), rows, states[chosen].round().astype(np.int64))
