"""Predicting spectra from Python.

>>> import dmss
>>> spectrum, = dmss.predict(["LGEYGFQNALIVR"], charge=2, nce=30)
>>> spectrum.ions[0], round(float(spectrum.mz[0]), 3)
('b1^2', 57.549)
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_precursor
from dmss.chem.rules import ModRule, ModRules
from dmss.errors import InputError
from dmss.io.libraries.library import Library, PrecursorList
from dmss.io.libraries.peptide_lists import MAX_NCE
from dmss.prediction.library import predict_library
from dmss.prediction.predictor import Predictor
from dmss.settings import load_config, read_settings, require


@dataclass(frozen=True, eq=False)
class PredictedSpectrum:
    """Every possible b and y ion of a precursor, in order of m/z."""

    peptide: str  # ProForma, with the fixed modifications written out
    charge: int
    precursor_mz: float
    irt: float
    ions: tuple[str, ...]  # such as "y7", or "b3^2" at charge 2
    mz: NDArray[np.float64]
    intensity: NDArray[np.float32]  # the strongest is 1


@dataclass(frozen=True)
class _Defaults:
    charges: tuple[int, ...]
    instrument: str
    rules: ModRules


def predict(
    peptides: str | Iterable[str],
    charge: ArrayLike | None = None,
    nce: ArrayLike | None = None,
    *,
    instrument: str | None = None,
    fixed_mods: Sequence[str] | None = None,
    model_dir: str | Path | None = None,
    device: str = "auto",
) -> list[PredictedSpectrum]:
    """Predict a spectrum and an iRT for each peptide, in any usual notation.

    `charge` and `nce` are one value or one for each peptide; `PEPTIDEK/3` states its own charge.
    What is None is as in `dmss predict`: charge 2, an unknown energy, an Orbitrap, carbamidomethyl
    C and the shipped models. A peptide that cannot be predicted raises `InputError`.
    """
    defaults = _defaults()
    parsed = [
        parse_precursor(text) for text in ([peptides] if isinstance(peptides, str) else peptides)
    ]
    charges = _for_each(defaults.charges[0] if charge is None else charge, len(parsed), "charge")
    require(np.all(charges % 1 == 0), "charge", "a whole number")
    charges = np.array([own or z for (_, own), z in zip(parsed, charges, strict=True)], np.int64)
    energies = _for_each(np.nan if nce is None else nce, len(parsed), "nce")
    require(not np.any((energies <= 1) | (energies > MAX_NCE)), "nce", "a percentage, like 30")
    rules = defaults.rules
    if fixed_mods is not None:
        rules = replace(rules, fixed_mods=tuple(map(ModRule.parse, fixed_mods)))

    batch = rules.fix(PeptideBatch.from_peptides(peptide for peptide, _ in parsed))
    predictor = _shipped(device) if model_dir is None else Predictor.load(model_dir, device)
    precursors = PrecursorList.of(batch, charges, energies)
    library = predict_library(predictor, precursors, instrument or defaults.instrument, keep=None)
    if skipped := library.precursors.skipped():
        raise InputError(f"cannot predict {skipped[0].title}: {skipped[0].reason}")
    return _split(library)


@cache
def _defaults() -> _Defaults:
    return read_settings(_Defaults, load_config("predict"))


@cache
def _shipped(device: str) -> Predictor:
    return Predictor.load(None, device)


def _for_each(values: ArrayLike, count: int, name: str) -> Array:
    array = np.asarray(values, np.float64)
    require(array.shape in ((), (count,)), name, f"one number, or one for each of {count} peptides")
    return np.broadcast_to(array, count)


def _split(library: Library) -> list[PredictedSpectrum]:
    precursors, fragments = library.precursors, library.fragments()
    order = np.lexsort((fragments.mz, fragments.rows))
    ions, mz = fragments.names()[order].tolist(), fragments.mz[order]
    intensity, names, parents = (
        library.intensities[order],
        precursors.peptides.proforma(),
        precursors.mz(),
    )
    return [
        PredictedSpectrum(
            peptide=names[row],
            charge=int(precursors.charges[row]),
            precursor_mz=float(parents[row]),
            irt=float(library.irt[row]),
            ions=tuple(ions[start:end]),
            mz=mz[start:end],
            intensity=intensity[start:end],
        )
        for row, (start, end) in enumerate(pairwise(library.offsets))
    ]
