"""Sage as a peer. It runs in the Python named by `DMSS_PEER_SAGE`, which needs `sagepy==0.4.6`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import find_peer, run_peer
from dmss.arrays import Array
from dmss.chem.tolerance import Tolerance
from dmss.io.spectra import read_all_spectra
from dmss.settings import load_config
from search.rescoring.learner import Competition, learn_scores

SCORES = ("hyperscore", "delta_next", "poisson")


@dataclass(frozen=True)
class SageSearch:
    seconds: float  # of CPU, for preprocessing and scoring
    spectra: int
    single_score: int  # PSMs at 1% by the best of its scores
    combined: int  # and by all its features under the learner of dmss


def accepted_targets(spectra: Array, scores: Array, is_decoy: Array, fdr: float = 0.01) -> int:
    return Competition(spectra, is_decoy).accepted_psms(scores, (fdr,))


def search_job(
    spectra: Sequence[Path], preset: str, arrays: Path, is_open: bool = False
) -> dict[str, Any]:
    """One search with the tolerances of a preset. The spectra are saved to `arrays`."""
    config, (batch, _) = load_config("search", [f"instrument={preset}"]), read_all_spectra(spectra)
    has_one_charge = np.bitwise_count(batch.charges) == 1
    np.savez(
        arrays,
        mz=batch.mz.astype(np.float32),
        intensity=batch.intensity,
        offsets=batch.offsets,
        precursor=batch.precursor_mz,
        charge=np.log2(np.maximum(batch.charges, 1)) * has_one_charge,
    )
    parsed = map(Tolerance.parse, (config.precursor_tolerance, config.fragment_tolerance))
    precursor, fragment = ((-each.value, each.value, each.unit.lower()) for each in parsed)
    return {
        "spectra": str(arrays),
        "tolerances": [(-500, 150, "da") if is_open else precursor, fragment],
        "isotope_errors": [0] if is_open else list(config.isotope_errors),
        "names": [(spectra[i].name, n) for i, n in zip(batch.file, batch.native_ids, strict=True)],
    }


def run_sage(
    fasta: Sequence[Path], searches: Sequence[dict[str, Any]], work: Path
) -> tuple[float, list[SageSearch]] | None:
    """The CPU seconds of its indexing, and each search of that index. None without Sage."""
    if (python := find_peer("sage")) is None:
        return None
    job = {"fasta": list(map(str, fasta)), "searches": searches, "output": str(work / "sage.json")}
    (work / "job.json").write_text(json.dumps(job))
    script = Path(__file__).parent / "peers/run_sage.py"
    run_peer(python, script, work / "job.json", environment={"RAYON_NUM_THREADS": "1"})
    result = json.loads((work / "sage.json").read_text())
    return result["indexing"], [_counted(**each) for each in result["searches"] if each]


def sage_table(spectra: Sequence[Path], fasta: Sequence[Path], work: Path) -> Path | None:
    """Sage's five best hits for each Orbitrap spectrum, for rescoring; None without Sage."""
    table = work / "results.sage.tsv"
    job = search_job(spectra, "orbitrap", work / "sage.npz") | {"table": str(table)}
    return table if run_sage(fasta, [job], work) else None


def _counted(seconds: float, spectra: int, features: dict[str, list[float]]) -> SageSearch:
    columns = {name: np.nan_to_num(cells) for name, cells in features.items()}
    is_decoy, rows = columns.pop("label") < 0, np.arange(len(features["label"]))
    columns["poisson"] *= -1
    learned = learn_scores(columns, SCORES, Competition(rows, is_decoy), seed=0).scores
    single = max(accepted_targets(rows, columns[name], is_decoy) for name in SCORES)
    return SageSearch(seconds, spectra, single, accepted_targets(rows, learned, is_decoy))
