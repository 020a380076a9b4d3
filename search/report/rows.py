"""The report's tables, column by column: that is far smaller in JSON than row by row."""

from itertools import pairwise
from math import isfinite
from typing import Any

import numpy as np

from dmss.arrays import Array
from dmss.chem.modifications import Modification
from search.results.psms import DenovoAnswers, Psms
from search.results.rollups import PeptideTable, ProteinTable

_MOST_SEQUENCES = 15_000


def rounded(values: Array, decimals: int) -> list[float | None]:
    numbers = np.round(values.astype(np.float64), decimals).tolist()
    return [number if isfinite(number) else None for number in numbers]


def psm_data(psms: Psms) -> dict[str, Any]:
    known: dict[str, int] = {}
    proteins = [known.setdefault("; ".join(names), len(known)) for names in psms.proteins.lists()]
    data = {
        "file": psms.file.tolist(),
        "index": psms.index.tolist(),
        "title": psms.title.tolist(),
        "peptide": psms.peptides.spell(_readable, "-"),
        "charge": psms.charge.tolist(),
        "variant": psms.is_variant.astype(int).tolist(),
        "decoy": psms.is_decoy.astype(int).tolist(),
        "proteins": proteins,
        "proteinLists": list(known),
        "score": rounded(psms.score, 3),
        "q": _q_values(psms.q_value),
        "angle": rounded(psms.spectral_angle, 3),
        "mz": rounded(psms.precursor_mz, 4),
        "ppm": rounded(psms.precursor_error_ppm, 1),
        "isotope": psms.isotope_error.tolist(),
        "time": rounded(psms.retention_time / 60, 2),
        "predictedTime": rounded(psms.predicted_retention_time / 60, 2),
    }
    if psms.denovo is not None:
        data["denovo"] = psms.denovo.peptides.spell(_readable, "-")
        data["confidence"] = _confidence_texts(psms.denovo)
    if psms.variants is not None:
        data["databasePeptide"] = psms.variants.database_peptide.tolist()
        data["substitutions"] = psms.variants.substitutions.tolist()
        data["flag"] = psms.variants.flag.tolist()
        data["alignment"] = psms.variants.alignment.tolist()
    return data


def peptide_data(peptides: PeptideTable) -> dict[str, Any]:
    return {
        "psm": peptides.best_row.tolist(),
        "q": _q_values(peptides.q_value),
        "count": peptides.accepted_psms.tolist(),
    }


def protein_data(proteins: ProteinTable) -> dict[str, Any]:
    return {
        "names": [group.proteins for group in proteins.groups],
        "description": proteins.descriptions,
        "sequence": proteins.sequences[:_MOST_SEQUENCES],
        "peptides": [sorted(group.peptides) for group in proteins.groups],
        "unique": [len(group.unique) for group in proteins.groups],
        "count": proteins.accepted_psms.tolist(),
        "coverage": rounded(proteins.coverage, 3),
        "score": rounded(proteins.score, 3),
        "q": _q_values(proteins.q_value),
        "decoy": proteins.is_decoy.astype(int).tolist(),
    }


def _q_values(q: Array) -> list[float | None]:
    """Rounded up, so that the page's filter accepts the same rows as the summary counts."""
    return rounded(np.ceil(np.round(q * 1e5, 6)) / 1e5, 5)


def _readable(modification: Modification) -> str:
    name = modification.name if "[" not in modification.name else ""
    return f"[{name or format(modification.mass, '+.3f')}]"


def _confidence_texts(answers: DenovoAnswers) -> list[str]:
    """Two digits a residue, in per cent."""
    percents = np.clip(np.nan_to_num(answers.residue_confidence) * 100, 0, 99).astype(np.uint8)
    digits = (np.column_stack(np.divmod(percents, 10)) + ord("0")).tobytes().decode()
    return [digits[2 * a : 2 * b] for a, b in pairwise(answers.peptides.offsets.tolist())]
