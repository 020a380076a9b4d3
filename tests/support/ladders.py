"""Spectra made from known peptides, and settings for sequencing them."""

import numpy as np

from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import fragment_mz
from dmss.chem.masses import AMINO_ACIDS, ISOTOPE_STEP
from dmss.chem.notation import parse_peptide
from dmss.io.scan import Scan
from dmss.io.spectra import SpectrumBatch
from search.denovo.settings import SequencingSettings
from search.matching.matcher import Pairs
from support.quick_settings import quick_settings


def settings_with(*overrides):
    return quick_settings(SequencingSettings, "denovo", *overrides)


def batch_of(*texts):
    return PeptideBatch.from_peptides(map(parse_peptide, texts))


def pairs_of(*texts, rows=None):
    return Pairs(batch_of(*texts), np.array(rows or [0] * len(texts)), np.full(len(texts), 2))


def ladder_spectra(texts, charge=2, isotope=0, stated=True, missing=(), seed=0):
    """All y and b ions but those of the `missing` cleavages, among a little noise."""
    rng = np.random.default_rng(seed)
    scans = []
    for number, text in enumerate(texts):
        ions = np.delete(fragment_mz(batch_of(text))[:-1], list(missing), axis=0)
        mz = np.concatenate([ions[:, 3], ions[:, 0], rng.uniform(100, 1200, 20)])
        heights = np.repeat([1000, 300, 20], [len(ions), len(ions), 20]) * rng.uniform(
            0.5, 1, len(mz)
        )
        order = np.argsort(mz)
        scan = Scan(
            mz=mz[order],
            intensity=heights[order].astype(np.float32),
            precursor_mz=parse_peptide(text).mz(charge) + isotope * ISOTOPE_STEP / charge,
            charges=(charge,) if stated else (),
            title=f"ladder {number}",
            label=text,
        )
        scans.append(scan)
    return SpectrumBatch.from_scans(scans)


def tryptic_peptides(count, seed=0):
    rng = np.random.default_rng(seed)
    inner = [letter for letter in AMINO_ACIDS if letter not in "CKR"]
    return [
        "".join(rng.choice(inner, rng.integers(6, 10))) + rng.choice(["K", "R"])
        for _ in range(count)
    ]
