"""The columns of psms.tsv, peptides.tsv and proteins.tsv."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from search.results.psms import Psms
from search.results.rollups import PeptideTable, ProteinTable

NamedColumns: TypeAlias = dict[str, Iterable[Any]]

FORMATS = {
    "score": ".6f",
    "spectral_angle": ".4f",
    "precursor_mz": ".6f",
    "precursor_error_ppm": ".2f",
    "retention_time": ".2f",
    "predicted_retention_time": ".2f",
    "coverage": ".4f",
}


def psm_columns(psms: Psms, peptides: PeptideTable, file_names: Sequence[str]) -> NamedColumns:
    return {
        **_spectrum_columns(psms, file_names),
        "peptide": psms.peptides.proforma(),
        "charge": psms.charge,
        "kind": psms.kinds(),
        "proteins": map(";".join, psms.proteins.lists()),
        "score": psms.score,
        "spectral_angle": psms.spectral_angle,
        "q_value": psms.q_value,
        "is_decoy": psms.is_decoy,
        "peptide_q_value": peptides.q_value[peptides.of_psm],
        "precursor_mz": psms.precursor_mz,
        "precursor_error_ppm": psms.precursor_error_ppm,
        "isotope_error": psms.isotope_error,
        "retention_time": psms.retention_time,
        "predicted_retention_time": psms.predicted_retention_time,
        "denovo_peptide": [""] * len(psms)
        if psms.denovo is None
        else psms.denovo.peptides.proforma(),
        "denovo_residue_confidence": _residue_confidences(psms),
        **_variant_columns(psms),
    }


def peptide_columns(peptides: PeptideTable, file_names: Sequence[str]) -> NamedColumns:
    best = peptides.best
    return {
        "peptide": best.peptides.proforma(),
        "kind": best.kinds(),
        "proteins": map(";".join, best.proteins.lists()),
        "score": best.score,
        "spectral_angle": best.spectral_angle,
        "q_value": peptides.q_value,
        "is_decoy": best.is_decoy,
        "psms": peptides.accepted_psms,
        **_spectrum_columns(best, file_names),
        **_variant_columns(best),
    }


def protein_columns(proteins: ProteinTable) -> NamedColumns:
    return {
        "proteins": [";".join(group.proteins) for group in proteins.groups],
        "description": proteins.descriptions,
        "score": proteins.score,
        "q_value": proteins.q_value,
        "is_decoy": proteins.is_decoy,
        "peptides": [len(group.peptides) for group in proteins.groups],
        "unique_peptides": [len(group.unique) for group in proteins.groups],
        "psms": proteins.accepted_psms,
        "coverage": proteins.coverage,
    }


def _spectrum_columns(psms: Psms, file_names: Sequence[str]) -> NamedColumns:
    return {
        "file": np.array(file_names, object)[psms.file],
        "index": psms.index,
        "title": psms.title,
    }


def _variant_columns(psms: Psms) -> NamedColumns:
    names = ("database_peptide", "substitutions", "flag")
    if psms.variants is None:
        return {name: [""] * len(psms) for name in names}
    return {name: getattr(psms.variants, name) for name in names}


def _residue_confidences(psms: Psms) -> list[str]:
    if psms.denovo is None:
        return [""] * len(psms)
    values = [f"{value:.2f}" for value in psms.denovo.residue_confidence.tolist()]
    return [",".join(values[a:b]) for a, b in pairwise(psms.denovo.peptides.offsets.tolist())]
