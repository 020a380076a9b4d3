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
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dmss.api.frames import is_frame, table_of
from dmss.api.models import predictor_of
from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_precursor
from dmss.chem.rules import ModRule, ModRules
from dmss.errors import InputError
from dmss.io.libraries.library import Library, PrecursorList
from dmss.io.libraries.peptide_lists import CHARGE_COLUMNS, ENERGY_COLUMNS, MAX_NCE
from dmss.io.peptide_columns import peptide_texts
from dmss.model.model import Model
from dmss.prediction.library import predict_library
from dmss.settings import load_config, read_settings, require

if TYPE_CHECKING:
    from pandas import DataFrame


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
    peptides: "str | Iterable[str] | DataFrame",
    charge: ArrayLike | None = None,
    nce: ArrayLike | None = None,
    *,
    instrument: str | None = None,
    fixed_mods: Sequence[str] | None = None,
    model_dir: str | Path | None = None,
    device: str = "auto",
    model: Model | None = None,
    neutral_losses: bool = False,
) -> list[PredictedSpectrum]:
    """Predict a spectrum and an iRT for each peptide.

    Args:
        peptides: Text in any usual notation, or a DataFrame with the column `peptide` and,
            optionally, `charge` and `nce`. Columns may have the names that `dmss predict` knows.
        charge: One value, or one for each peptide; 2 by default. A charge in the DataFrame, or
            in the text as in `PEPTIDEK/3`, comes first.
        nce: The normalised collision energy, such as 30, given likewise. Unknown by default.
        instrument: A preset, or a name that the model was trained with. An Orbitrap by default.
        fixed_mods: Such as `["Carbamidomethyl@C"]`, which is the default.
        model_dir: A model folder. The shipped models serve any task that it lacks.
        device: "auto", "cpu" or "cuda".
        model: A model in memory, which serves its own task in place of the folder's.
        neutral_losses: Also list the losses that the model predicts, such as `y5-H3PO4`.

    Returns:
        One spectrum for each peptide, in the same order. `to_frame` makes a table of them.

    Raises:
        dmss.InputError: For a peptide that cannot be predicted.
    """
    defaults = _defaults()
    texts, stated_charges, stated_nce = _stated(peptides)
    parsed = [parse_precursor(text) for text in texts]
    charges = _for_each(defaults.charges[0] if charge is None else charge, len(parsed), "charge")
    charges = np.where(np.isnan(stated_charges), charges, stated_charges)
    require(np.all(charges % 1 == 0), "charge", "a whole number")
    charges = np.array([own or z for (_, own), z in zip(parsed, charges, strict=True)], np.int64)
    energies = _for_each(np.nan if nce is None else nce, len(parsed), "nce")
    energies = np.where(stated_nce > 0, stated_nce, energies)
    require(not np.any((energies <= 1) | (energies > MAX_NCE)), "nce", "a percentage, like 30")
    rules = defaults.rules
    if fixed_mods is not None:
        rules = replace(rules, fixed_mods=tuple(map(ModRule.parse, fixed_mods)))

    batch = rules.fix(PeptideBatch.from_peptides(peptide for peptide, _ in parsed))
    predictor = predictor_of(model, model_dir, device)
    precursors = PrecursorList.of(batch, charges, energies)
    library = predict_library(
        predictor, precursors, instrument or defaults.instrument, None, neutral_losses
    )
    if skipped := library.precursors.skipped():
        raise InputError(f"cannot predict {skipped[0].title}: {skipped[0].reason}")
    return _split(library)


def to_frame(spectra: Iterable[PredictedSpectrum]) -> "DataFrame":
    """Predicted spectra as a table with a row for each fragment.

    Args:
        spectra: What `predict` returned.

    Returns:
        The columns `spectrum` (the position in `spectra`), `peptide`, `charge`, `precursor_mz`,
        `irt`, `ion`, `mz` and `intensity`.
    """
    from pandas import DataFrame

    spectra = list(spectra)
    owners = np.repeat(np.arange(len(spectra)), [len(each.ions) for each in spectra])
    columns: dict[str, object] = {"spectrum": owners}
    for name, kind in ("peptide", object), ("charge", int), ("precursor_mz", float), ("irt", float):
        columns[name] = np.array([getattr(each, name) for each in spectra], kind)[owners]
    columns["ion"] = [ion for each in spectra for ion in each.ions]
    for name, kind in ("mz", np.float64), ("intensity", np.float32):
        columns[name] = np.concatenate([np.empty(0, kind), *(getattr(s, name) for s in spectra)])
    return DataFrame(columns)


def _stated(peptides: Any) -> tuple[list[str], Array | float, Array | float]:
    """The texts, and any charges and energies that come with them; NaN for none."""
    if not is_frame(peptides):
        return [peptides] if isinstance(peptides, str) else list(peptides), np.nan, np.nan
    table = table_of(peptides)
    texts = peptide_texts(table.with_rows())
    if "" in texts:
        raise table.error(texts.index(""), "the peptide is missing")
    return texts, table.numbers_or_nan(*CHARGE_COLUMNS), table.numbers_or_nan(*ENERGY_COLUMNS)


@cache
def _defaults() -> _Defaults:
    return read_settings(_Defaults, load_config("predict"))


def _for_each(values: ArrayLike, count: int, name: str) -> Array:
    array = np.asarray(values, np.float64)
    require(array.shape in ((), (count,)), name, f"one number, or one for each of {count} peptides")
    return np.broadcast_to(array, count)


def _split(library: Library) -> list[PredictedSpectrum]:
    precursors, fragments = library.precursors, library.fragments()
    order = np.lexsort((fragments.mz, fragments.rows))
    ions, mz = fragments.names()[order].tolist(), fragments.mz[order]
    intensity = library.intensities[order]
    names = precursors.peptides.proforma()
    parents = precursors.mz()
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
