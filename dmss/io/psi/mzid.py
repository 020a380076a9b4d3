"""The words of mzIdentML 1.2: templates of its elements, and what it says of a search's settings.

mzid.xml is the frame of the document.
"""

import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np

from dmss import __version__
from dmss.arrays import Array
from dmss.chem.digestion import Digestion
from dmss.chem.modifications import Modification
from dmss.chem.rules import ModRule, ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.lines import texts, write_template
from dmss.io.psi.modifications import single_rules
from dmss.io.text import format_suffix

_UNSAFE = re.compile(r'[&<>"\x00-\x1f\ufffe\uffff]')
_BOOLEAN = texts(("false", "true"))
_SECONDS, _DALTON, _PPM = (
    f' unitCvRef="UO" unitAccession="UO:{number:07}" unitName="{name}"'
    for number, name in ((10, "second"), (221, "dalton"), (169, "parts per million"))
)

# Terms of the PSI-MS vocabulary.
_BY_INDEX = (1000774, "multiple peak list nativeID format")
_BY_ID = (1001530, "mzML unique identifier")
_FORMATS = {
    ".mgf": ((1001062, "Mascot MGF format"), _BY_INDEX),
    ".ms2": ((1001466, "MS2 format"), _BY_INDEX),
    ".mzml": ((1000584, "mzML format"), _BY_ID),
    ".mzmlb": ((1002838, "mzMLb format"), _BY_ID),
    ".mzxml": ((1000566, "ISB mzXML format"), (1000776, "scan number only nativeID format")),
    ".raw": ((1000563, "Thermo RAW format"), (1000768, "Thermo nativeID format")),
}
_OTHER_FORMAT = ((1000560, "mass spectrometer file format"), _BY_INDEX)
_ENZYMES = {
    "trypsin": (1001251, "Trypsin"),
    "trypsin/p": (1001313, "Trypsin/P"),
    "lysc": (1001310, "Lys-C/P"),
    "lysn": (1003093, "Lys-N"),
    "argc": (1001303, "Arg-C"),
    "aspn": (1001304, "Asp-N"),
    "gluc": (1001917, "glutamyl endopeptidase"),
    "chymotrypsin": (1001306, "Chymotrypsin"),
    "pepsin": (1001311, "PepsinA"),
    "elastase": (1001915, "leukocyte elastase"),
    "lysarginase": (1002708, "LysargiNase"),
    "no-cleave": (1001955, "no cleavage"),
    "none": (1001956, "unspecific cleavage"),
}
_TERMINI = {"peptide N": 1001189, "peptide C": 1001190, "protein N": 1002057, "protein C": 1002058}


def _term(number: int, name: str, value: str = "", unit: str = "") -> str:
    value = value and f' value="{value}"'
    return f'<cvParam cvRef="PSI-MS" accession="MS:{number}" name="{name}"{value}{unit}/>'


# Templates for `filled`. An element's id is a word and a number, by which others refer to it.
PROTEIN = (
    '<DBSequence id="protein%d" accession="%s" searchDatabase_ref="database">%s</DBSequence>\n'
)
DESCRIPTION = _term(1001088, "protein description", "%s")
PEPTIDE = '<Peptide id="peptide%d"><PeptideSequence>%s</PeptideSequence>%s</Peptide>\n'
EVIDENCE = (
    '<PeptideEvidence id="evidence%d" peptide_ref="peptide%d" dBSequence_ref="protein%d" '
    'isDecoy="%s"%s%s%s%s/>\n'
)
EVIDENCE_REFERENCE = '<PeptideEvidenceRef peptideEvidence_ref="evidence%d"/>'
PSM = (
    '<SpectrumIdentificationItem id="psm%d" rank="%d" chargeState="%d" peptide_ref="peptide%d" '
    'experimentalMassToCharge="%.6f" calculatedMassToCharge="%.6f" passThreshold="%s">%s'
    # The vocabulary's term of this name may have no value, but psm_utils knows a score by it.
    '<userParam name="search engine specific score" value="%.6g" type="xsd:double"/>'
    + _term(1002354, "PSM-level q-value", "%.6g")
    + '%s<userParam name="kind" value="%s"/></SpectrumIdentificationItem>'
)
PEP = _term(1002351, "PSM-level local FDR", "%.6g")
SPECTRUM = (
    '<SpectrumIdentificationResult id="spectrum%d" spectrumID="%s" spectraData_ref="run%d">'
    "%s%s%s%s</SpectrumIdentificationResult>\n"
)
TITLE = _term(1000796, "spectrum title", "%s")
SCAN = _term(1000797, "peak list scans", "%d")
RETENTION_TIME = _term(1000016, "scan start time", "%.3f", _SECONDS)
PSM_REFERENCE = '<SpectrumIdentificationItemRef spectrumIdentificationItem_ref="psm%d"/>'
GROUP_PEPTIDE = '<PeptideHypothesis peptideEvidence_ref="evidence%d">%s</PeptideHypothesis>'
GROUP_MEMBER = (
    '<ProteinDetectionHypothesis id="member%d" dBSequence_ref="protein%d" passThreshold="%s">%s'
    + _term(1002401, "leading protein")
    + "</ProteinDetectionHypothesis>"
)
GROUP = (
    '<ProteinAmbiguityGroup id="group%d">%s'
    + _term(1002415, "protein group passes threshold", "%s")
    + _term(1002373, "protein group-level q-value", "%.6g")
    + "</ProteinAmbiguityGroup>\n"
)


def write_document(
    path: Path,
    runs: Sequence[Path],
    fasta: Sequence[Path],
    rules: ModRules,
    digestion: Digestion | None,
    tolerances: tuple[Tolerance, Tolerance],
    **content: str | Iterable[str],
) -> None:
    """`tolerances` are for precursors and fragments. `content` fills the rest of the frame."""
    searched = "".join(
        [_rule(rule, "true") for rule in single_rules(rules.fixed_mods)]
        + [_rule(rule, "false") for rule in single_rules(rules.variable_mods)]
    )
    write_template(
        path,
        (files("dmss.io.psi") / "mzid.xml").read_text(encoding="utf-8"),
        version=__version__,
        modifications=searched and f"<ModificationParams>\n{searched}</ModificationParams>\n",
        enzyme=_enzyme(digestion),
        precursor_tolerance=_tolerance(tolerances[0]),
        fragment_tolerance=_tolerance(tolerances[1]),
        database=fasta[0].absolute().as_uri() if fasta else "unknown",
        database_name=escaped(",".join(file.name for file in fasta) or "unknown"),
        input_spectra=(f'<InputSpectra spectraData_ref="run{n}"/>\n' for n in range(len(runs))),
        spectra_data=(_spectra_data(*run) for run in enumerate(runs)),
        **content,
    )


def _spectra_data(number: int, path: Path) -> str:
    file_format, id_format = _FORMATS.get(format_suffix(path), _OTHER_FORMAT)
    return (
        f'<SpectraData id="run{number}" name="{escaped(path.name)}" '
        f'location="{escaped(str(path.absolute()))}">'
        f"<FileFormat>{_term(*file_format)}</FileFormat>"
        f"<SpectrumIDFormat>{_term(*id_format)}</SpectrumIDFormat></SpectraData>\n"
    )


def _rule(rule: ModRule, is_fixed: str) -> str:
    where = ""
    if rule.terminus:
        end = f"{'protein' if rule.protein_only else 'peptide'} {rule.terminus.upper()}"
        term = _term(_TERMINI[end], f"modification specificity {end}-term")
        where = f"<SpecificityRules>{term}</SpecificityRules>"
    return (
        f'<SearchModification fixedMod="{is_fixed}" massDelta="{rule.modification.mass:.6f}" '
        f'residues="{" ".join(rule.residues) or "."}">{where}{_identity(rule.modification)}'
        "</SearchModification>\n"
    )


def modification_element(position: int, modification: Modification) -> str:
    return (
        f'<Modification location="{position}" monoisotopicMassDelta="{modification.mass:.6f}">'
        f"{_identity(modification)}</Modification>"
    )


def _identity(modification: Modification) -> str:
    if modification.unimod is None:
        return _term(1001460, "unknown modification")
    name = escaped(modification.name)
    return f'<cvParam cvRef="UNIMOD" accession="UNIMOD:{modification.unimod}" name="{name}"/>'


def _enzyme(digestion: Digestion | None) -> str:
    if digestion is None:
        return ""
    name = digestion.enzyme.name.removeprefix("semi-")
    term = _term(*_ENZYMES[name]) if name in _ENZYMES else f'<userParam name="{escaped(name)}"/>'
    return (
        f'<Enzymes><Enzyme id="enzyme" missedCleavages="{digestion.missed_cleavages}" '
        f'semiSpecific="{str(digestion.enzyme.semi).lower()}"><EnzymeName>{term}</EnzymeName>'
        "</Enzyme></Enzymes>\n"
    )


def _tolerance(tolerance: Tolerance) -> str:
    value, unit = f"{tolerance.value:g}", _PPM if tolerance.unit == "ppm" else _DALTON
    sides = ((1001412, "plus"), (1001413, "minus"))
    return "".join(_term(n, f"search tolerance {side} value", value, unit) for n, side in sides)


def optional(template: str, values: Array) -> list[str]:
    return [text and template % text for text in all_escaped(values)]


def booleans(mask: Array) -> Array:
    words: Array = _BOOLEAN[mask.astype(np.intp)]
    return words


def all_escaped(values: Array) -> list[str]:
    plain: list[str] = values.tolist()
    return list(map(escaped, plain)) if _UNSAFE.search("".join(plain)) else plain


def escaped(text: str) -> str:
    """XML has no way to write most control characters, so all become blanks."""
    return _UNSAFE.sub(lambda found: f"&#{ord(found[0])};" if found[0] in '&<>"' else " ", text)
