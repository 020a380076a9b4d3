"""The text form of mzSpecLib 1.0, the HUPO-PSI library format. It holds peptides as ProForma."""

import numpy as np

from dmss import __version__
from dmss.io.libraries.library import Library
from dmss.io.libraries.text_lines import entries

_OPENING = f"""<mzSpecLib>
MS:1003186|library format version=1.0
MS:1003188|library name=Predicted by dmss {__version__}
<AttributeSet Spectrum=all>
MS:1003072|spectrum origin type=MS:1003074|predicted spectrum
MS:1003065|spectrum aggregation type=MS:1003074|predicted spectrum
"""


def mzspeclib_text(library: Library, before: int) -> bytes:
    precursors, counts = library.precursors, np.diff(library.offsets)
    parents, headers = precursors.mz(), []
    for row, peptide in enumerate(precursors.peptides.proforma()):
        charge, nce = precursors.charges[row], precursors.nce[row]
        proteins = filter(None, " ".join(precursors.proteins[row].split()).split(";"))
        lines = [
            f"<Spectrum={before + row + 1}>",
            f"MS:1003061|library spectrum name={peptide}/{charge}",
            f"MS:1003208|experimental precursor monoisotopic m/z={parents[row]:.5f}",
            f"MS:1000896|normalized retention time={library.irt[row]:.3f}",
            *([] if np.isnan(nce) else [f"MS:1000138|normalized collision energy={nce:g}"]),
            f"MS:1003059|number of peaks={counts[row]}",
            "<Analyte=1>",
            f"MS:1003270|proforma peptidoform ion notation={peptide}/{charge}",
            f"MS:1000041|charge state={charge}",
            *(f"[{n}]MS:1000885|protein accession={name}" for n, name in enumerate(proteins, 1)),
            "<Peaks>\n",
        ]
        headers.append("\n".join(lines))
    return (b"" if before else _OPENING.encode()) + entries(library, headers)
