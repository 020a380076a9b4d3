"""Writing spectra as MGF."""

import math
from collections.abc import Iterator
from pathlib import Path

from dmss.io.limits import MAX_CHARGE
from dmss.io.spectra import SpectrumBatch


def write_mgf(path: Path, spectra: SpectrumBatch) -> None:
    """Write what is known of each spectrum; m/z values keep six decimals."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for row in range(len(spectra)):
            file.writelines(f"{line}\n" for line in _record(spectra, row))


def _record(spectra: SpectrumBatch, row: int) -> Iterator[str]:
    yield "BEGIN IONS"
    if title := spectra.titles[row]:
        yield "TITLE=" + " ".join(title.splitlines())
    yield f"PEPMASS={spectra.precursor_mz[row]:.6f}"
    if mask := int(spectra.charges[row]):
        yield "CHARGE=" + " and ".join(f"{z}+" for z in range(MAX_CHARGE + 1) if mask >> z & 1)
    if not math.isnan(seconds := spectra.retention_time[row]):
        yield f"RTINSECONDS={seconds:.3f}"
    if spectra.scans[row] >= 0:
        yield f"SCANS={spectra.scans[row]}"
    if not math.isnan(nce := spectra.nce[row]):
        yield f"COLLISION_ENERGY={nce:g}"
    if label := spectra.labels[row]:
        yield f"SEQ={label}"
    mz, intensity = spectra.peaks(row)
    yield from map("{:.6f} {:.7g}".format, mz.tolist(), intensity.tolist())
    yield "END IONS\n"
