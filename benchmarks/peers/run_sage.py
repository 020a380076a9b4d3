"""Search with Sage, in an environment that has sagepy: `run_sage.py JOB.json`.

A job is one database and several searches of it, so the indexing is timed once and apart. The
spectra come as arrays, so Sage's times include no file parsing.
"""

import gzip
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from sagepy import core

FEATURES = (
    "label", "expmass", "charge", "hyperscore", "delta_next", "delta_best", "poisson",
    "matched_peaks", "longest_b", "longest_y", "longest_y_pct", "matched_intensity_pct",
    "scored_candidates", "missed_cleavages", "peptide_len", "delta_mass", "isotope_error",
    "average_ppm",
)  # fmt: skip
MODS = {"static_mods": {"C": "[UNIMOD:4]"}, "variable_mods": {"M": ["[UNIMOD:35]"]}}


def main(job: dict[str, Any]) -> None:
    started = time.process_time()
    fasta = "".join(gzip.decompress(Path(path).read_bytes()).decode() for path in job["fasta"])
    enzyme = core.EnzymeBuilder(2, 7, 50, "KR", "P", c_terminal=True)
    database = core.SageSearchConfiguration(fasta, enzyme_builder=enzyme, **MODS)
    index = database.generate_indexed_database()
    indexing = time.process_time() - started
    results = [search(index, each) for each in job["searches"]]
    Path(job["output"]).write_text(json.dumps({"indexing": indexing, "searches": results}))


def search(index: core.IndexedDatabase, job: dict[str, Any]) -> dict[str, Any]:
    """The CPU seconds of preprocessing and scoring, and the best hits' features."""
    scorer = core.Scorer(
        *(core.Tolerance(**{unit: (low, high)}) for low, high, unit in job["tolerances"]),
        min_matched_peaks=4,
        min_isotope_err=min(job["isotope_errors"]),
        max_isotope_err=max(job["isotope_errors"]),
        min_precursor_charge=2,
        annotate_matches=False,
        report_psms=5 if "table" in job else 1,
        **MODS,
    )
    arrays = dict(np.load(job["spectra"]))
    peaks = [np.split(arrays[name], arrays["offsets"][1:-1]) for name in ("mz", "intensity")]
    started = time.process_time()
    processor = core.SpectrumProcessor(deisotope=job["tolerances"][1][1] != 0.5)
    spectra = [
        processor.process(
            core.RawSpectrum(0, "", 1.0, [core.Precursor(at, charge=int(z) or None)], mz, height)
        )
        for at, z, mz, height in zip(arrays["precursor"], arrays["charge"], *peaks, strict=True)
    ]
    if "table" in job:
        write_table(job, scorer.score_collection_top_n(index, spectra, 1), index)
        return {}
    hits = [hit for hit in scorer.score_collection(index, spectra, 1) if hit is not None]
    seconds = time.process_time() - started
    columns = {name: [getattr(hit, name) for hit in hits] for name in FEATURES}
    return {"seconds": seconds, "spectra": len(spectra), "features": columns}


def write_table(job: dict[str, Any], found: list[Any], index: core.IndexedDatabase) -> None:
    """Sage's own layout. `job["names"]` has the file and the id of each spectrum."""
    rows = [["filename", "scannr", "peptide", "proteins", *FEATURES]]
    for names, hits in zip(job["names"], found, strict=True):
        for hit in hits:
            peptide = index[hit.peptide_idx]
            values = [str(getattr(hit, name)) for name in FEATURES]
            rows.append([*names, peptide.to_unimod_sequence(), ";".join(peptide.proteins), *values])
    Path(job["table"]).write_text("".join("\t".join(row) + "\n" for row in rows))


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text()))
