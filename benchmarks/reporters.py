"""Reporter ions of every spectrum of two runs, against OpenMS's IsobaricAnalyzer."""

import gzip
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.harness import Table, Word, find_peer, run_peer
from dmss.arrays import Array
from dmss.chem.tolerance import Tolerance
from dmss.io.spectra import read_spectra
from dmss.isobaric.kits import KITS
from dmss.isobaric.reporters import ReporterSettings, quantify

# IsobaricAnalyzer's own default for the 8-plex, in per cent at -2, -1, +1 and +2 Da.
_ITRAQ8_LOT = """channel,-2,-1,+1,+2
113,0,0,6.89,0.22
114,0,0.94,5.90,0.16
115,0,1.88,4.90,0.10
116,0,2.82,3.90,0.07
117,0.06,3.77,2.99,0
118,0.09,4.71,1.88,0
119,0.14,5.66,0.87,0
121,0.27,7.44,0.18,0
"""


def measure(data: Path, work: Path, device: str) -> list[Table]:
    if not find_peer("IsobaricAnalyzer"):
        return []
    mgf, mzml, lot = work / "itraq8.mgf", work / "tmt_ms3.mzML", work / "lot.csv"
    for path in (mgf, mzml):
        path.write_bytes(gzip.decompress((data / f"runs/{path.name}.gz").read_bytes()))
    lot.write_text(_ITRAQ8_LOT)
    converted = work / "itraq8.mzML"
    _openms("FileConverter", "-in", mgf, "-out", converted)
    _openms("FileFilter", "-in", converted, "-out", converted, "-sort")
    runs = {
        "iTRAQ 8-plex, MS2": ("itraq8", mgf, converted, None),
        "The same, corrected for impurities": ("itraq8", mgf, converted, lot),
        "TMT 10-plex, MS3": ("tmt10", mzml, mzml, None),
    }
    rows = []
    for name, (kit, own, peers, impurities) in runs.items():
        times, theirs = _peer_values(peers, kit, impurities is not None, work)
        ours = _own_values(own, kit, impurities, times)
        ours, theirs = (values[(ours > 0) | (theirs > 0)] for values in (ours, theirs))
        agree = np.abs(ours - theirs) <= 0.01 * theirs
        alone = int((theirs == 0).sum()), int((ours == 0).sum())
        rows.append([name, len(ours), f"{agree.mean():.1%}", *alone])
    columns = ["Run", "Values", "Within 1%", "Only in dmss", "Only in OpenMS"]
    method = "Every spectrum, within 0.003 Da for both. Values that both give as 0 are left out."
    return [Table("Reporter ions against IsobaricAnalyzer", columns, rows, method)]


def _openms(tool: str, *words: Word) -> None:
    run_peer(tool, *words, environment={"OPENMS_DISABLE_UPDATE_CHECK": "ON"})


def _peer_values(path: Path, kit: str, corrects: bool, work: Path) -> tuple[Array, Array]:
    """The time of each MS2 spectrum that it quantified, and (spectra, channels) intensities."""
    output = work / "peer.consensusXML"
    _openms(
        *("IsobaricAnalyzer", "-type", f"{kit}plex", "-in", path, "-out", output),
        *("-extraction:select_activation", "", "-extraction:reporter_mass_shift", "0.003"),
        *("-quantification:isotope_correction", str(corrects).lower()),
    )
    found = list(ElementTree.parse(output).iter("consensusElement"))
    times = [float(c.attrib["rt"]) for spectrum in found for c in spectrum.iter("centroid")]
    values = [[float(e.attrib["it"]) for e in spectrum.iter("element")] for spectrum in found]
    return np.array(times), np.array(values)


def _own_values(path: Path, kit: str, impurities: Path | None, times: Array) -> Array:
    batches = [batch for batch, _ in read_spectra([path])]
    own = np.concatenate([batch.retention_time for batch in batches])
    index = np.concatenate([batch.index for batch in batches])
    index = index[np.abs(own - times[:, None]).argmin(axis=1)]
    settings = ReporterSettings(impurities=impurities)
    found = quantify([path], index * 0, index, [KITS[kit]], settings, Tolerance.parse("20ppm"))
    return np.nan_to_num(found.intensities)
