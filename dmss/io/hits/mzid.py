"""mzIdentML 1.1 and later. Its hits refer to peptides and proteins that are listed before them."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from dmss.chem.modifications import BY_NAME
from dmss.chem.notation import with_modifications
from dmss.io.formats.xml_stream import read_elements
from dmss.io.hits.hit import Hit, shift_text
from dmss.io.hits.xml_values import explained, numbers_among
from dmss.io.repeated_runs import run_name
from dmss.io.scan import scan_number_in

_RESULT = "SpectrumIdentificationResult"
_TAGS = ("DBSequence", "Peptide", "PeptideEvidence", "SpectraData", _RESULT)
_TITLE, _SCAN_NUMBER = "MS:1000796", "MS:1001115"
_Q_VALUE = re.compile(r"(?!.*(?:pep|protein)).*q.?value.*|PSM-level global FDR", re.IGNORECASE)
_PEP = re.compile(r"(?:.*:)?PEP|(?:PSM-level )?(?:posterior error probability|local FDR)")


def read_mzid(path: Path) -> Iterator[Hit]:
    document = _Document()
    for line, element in read_elements(path, _TAGS):
        with explained(path, line, element):
            hits = document.read(line, element)
        yield from hits


class _Document:
    def __init__(self) -> None:
        self._accessions: dict[str, str] = {}
        self._peptides: dict[str, str] = {}
        self._evidence: dict[str, tuple[str, bool]] = {}  # the protein, and whether it is a decoy
        self._runs: dict[str, str] = {}

    def read(self, line: int, element: Element) -> list[Hit]:
        """The hits of a result; any other element is remembered for later."""
        values = element.attrib
        match element.tag:
            case "DBSequence":
                self._accessions[values["id"]] = "".join(values["accession"].split()[:1])
            case "Peptide":
                self._peptides[values["id"]] = _peptide(element)
            case "PeptideEvidence":
                is_decoy = values.get("isDecoy") in ("true", "1")
                self._evidence[values["id"]] = self._accessions[values["dBSequence_ref"]], is_decoy
            case "SpectraData":
                self._runs[values["id"]] = run_name(values["location"])
        return [
            self._hit(line, element, item) for item in element.iter("SpectrumIdentificationItem")
        ]

    def _hit(self, line: int, result: Element, item: Element) -> Hit:
        terms = {term.get("accession"): term.get("value", "") for term in result.findall("cvParam")}
        ids = tuple(filter(None, (terms.get(_TITLE), result.attrib["spectrumID"])))
        scan_text = f"scan={terms[_SCAN_NUMBER]}" if _SCAN_NUMBER in terms else " ".join(ids[::-1])
        evidence = [
            self._evidence[reference.attrib["peptideEvidence_ref"]]
            for reference in item.findall("PeptideEvidenceRef")
        ]
        targets = [name for name, is_decoy in evidence if not is_decoy]
        scores = (*item.findall("cvParam"), *item.findall("userParam"))
        features = numbers_among((score.attrib["name"], score.get("value")) for score in scores)
        return Hit(
            line=line,
            run=self._runs.get(result.get("spectraData_ref", ""), ""),
            ids=ids,
            scan=scan_number_in(scan_text),
            peptide=self._peptides[item.attrib["peptide_ref"]],
            charge=int(item.attrib["chargeState"]),
            precursor_mz=float(item.get("experimentalMassToCharge", "nan")),
            is_decoy=bool(evidence) and not targets,
            proteins=targets or [name for name, _ in evidence],
            features=features,
            q_value=_stated(features, _Q_VALUE),
            pep=_stated(features, _PEP),
        )


def _stated(scores: dict[str, float], name: re.Pattern[str]) -> float:
    return next((value for key, value in scores.items() if name.fullmatch(key)), math.nan)


def _peptide(element: Element) -> str:
    letters = dict(enumerate(element.findtext("PeptideSequence", "").strip(), 1))
    for change in element.findall("SubstitutionModification"):
        letters[int(change.attrib["location"])] = change.attrib["replacementResidue"]
    modifications = [
        (int(each.attrib["location"]), _modification(each))
        for each in element.findall("Modification")
    ]
    return with_modifications("".join(letters.values()), modifications)


def _modification(element: Element) -> str:
    """A common accession, else the mass, which needs no look-up, else whatever is given."""
    terms = element.findall("cvParam")
    for term in terms:
        if term.get("accession", "").lower() in BY_NAME:
            return term.attrib["accession"]
    if mass := element.get("monoisotopicMassDelta"):
        return shift_text(float(mass))
    return next((term.attrib["name"] for term in terms), "unnamed")
