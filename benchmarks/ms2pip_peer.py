"""Run by MS2PIP's own Python: `python ms2pip_peer.py PEPTIDOFORMS.txt OUT.npz`.

Saves an ion array, and the CPU seconds that parsing and predicting took, without start-up.
"""

import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np


def predict(lines: list[str]) -> tuple[list[Any], float]:
    """The results, and the CPU seconds of this process and its children."""
    ms2pip, psm_utils = import_module("ms2pip"), import_module("psm_utils")
    start = sum(os.times()[:4])
    psms = [psm_utils.PSM(peptidoform=line, spectrum_id=str(i)) for i, line in enumerate(lines)]
    results = ms2pip.predict_batch(psm_utils.PSMList(psm_list=psms), model="HCDch2", processes=1)
    return results, sum(os.times()[:4]) - start


def main(peptidoforms: Path, output: Path) -> None:
    lines = peptidoforms.read_text().split()
    predict(lines[:50])  # loads what is loaded once
    _, overhead = predict(lines[:1])
    results, seconds = predict(lines)
    spectra = []
    for result in sorted(results, key=lambda result: result.psm_index):
        linear = {name: 2.0**values - 0.001 for name, values in result.predicted_intensity.items()}
        ions = np.zeros((len(linear["b"]) + 1, 6), np.float32)
        ions[:-1, 0], ions[:-1, 1] = linear["b"], linear["b2"]
        ions[:-1, 3], ions[:-1, 4] = linear["y"][::-1], linear["y2"][::-1]
        spectra.append(ions.clip(0))
    np.savez(output, ions=np.concatenate(spectra), seconds=seconds - overhead)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
