"""The report's tables, column by column: that is far smaller in JSON than row by row."""

from typing import Any

import numpy as np

from dmss.arrays import Array
from dmss.chem.modifications import Modification
from dmss.io.lines import in_parts, texts
from search.results.tables import Tables

_MOST_SEQUENCES = 15_000


def rounded(values: Array, decimals: int) -> Array:
    return np.round(values.astype(np.float64), decimals)


def psm_data(tables: Tables) -> dict[str, Any]:
    psms, columns = tables.psms, tables.psm_columns
    known: dict[str, int] = {}
    lists = np.array([known.setdefault(names, len(known)) for names in columns["proteins"]], int)
    parts = (psms.peptides.take(rows) for rows in in_parts(np.arange(len(psms))))
    return {
        **{name: columns[name] for name in ("index", "title", "charge", "rank")},
        **{name: values for name, values in psms.annotations.items() if values.any()},
        "file": tables.file,
        "scan": tables.results.spectra.scans[psms.spectrum],
        "peptide": texts(text for part in parts for text in part.spell(_readable, "-")),
        "kind": psms.kind,
        "decoy": psms.is_decoy.view(np.uint8),
        "proteins": lists,
        "proteinLists": list(known),
        "geneLists": columns["genes"][np.unique(lists, return_index=True)[1]],
        "score": rounded(psms.score, 3),
        "q": _q_values(psms.q_value),
        "pep": rounded(psms.pep, 5),
        "angle": rounded(columns["spectral_angle"], 3),
        "mz": rounded(psms.precursor_mz, 4),
        "ppm": rounded(psms.precursor_error_ppm, 1),
        "isotope": psms.isotope_error,
        "time": rounded(columns["retention_time"] / 60, 2),
        "predictedTime": rounded(psms.predicted_retention_time / 60, 2),
        "shift": rounded(columns["mass_shift"], 4),
        "siteProbability": rounded(psms.site_probability, 2),
    }


def peptide_data(tables: Tables) -> dict[str, Any]:
    return {
        "psm": tables.peptides.best_psm,
        "q": _q_values(tables.peptides.q_value),
        "count": tables.psm_counts.sum(axis=1),
    }


def protein_data(tables: Tables) -> dict[str, Any]:
    proteins, columns = tables.proteins, tables.protein_columns
    return {
        "names": columns["proteins"],
        "genes": columns["genes"],
        "description": columns["description"],
        "name": columns["protein_name"],
        "sequence": proteins.sequences[:_MOST_SEQUENCES],
        "peptides": proteins.peptides,
        "peptideOffsets": proteins.peptide_offsets,
        "unique": columns["unique_peptides"],
        "count": columns["psms"],
        "coverage": rounded(proteins.coverage, 3),
        "q": _q_values(proteins.q_value),
        "decoy": columns["is_decoy"].view(np.uint8),
    }


def channel_data(tables: Tables, shown: Array) -> dict[str, Any] | None:
    """Reporter ions: of the run, of each protein group, and of the PSMs among the rows `shown`."""
    if not (found := tables.quantities):
        return None
    intensities = found.reporters.intensities
    kept = np.isin(found.psms, shown) & ~np.isnan(intensities[:, 0])
    return {
        "kit": found.reporters.kit.name,
        "names": found.reporters.kit.channels,
        "total": _whole(np.nansum(intensities[tables.psms.rank[found.psms] == 1], axis=0)),
        "psms": found.psms[kept],
        "ofPsm": _whole(intensities[kept]),
        "ofGroup": _whole(found.sums),
    }


def _whole(intensities: Array) -> Array:
    """Digits after the point are kept only for files whose intensities are that small."""
    return intensities.round().astype(int) if intensities.max(initial=0) > 1e4 else intensities


def _q_values(q: Array) -> Array:
    """Rounded up, so that the page's filter accepts the same rows as the summary counts."""
    return rounded(np.ceil(np.round(q * 1e5, 6)) / 1e5, 5)


def _readable(modification: Modification) -> str:
    name = modification.name if "[" not in modification.name else ""
    return f"[{name or format(modification.mass, '+.3f')}]"
