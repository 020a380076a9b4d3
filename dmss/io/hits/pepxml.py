"""pepXML, as Comet, MSFragger and the Trans-Proteomic Pipeline write it."""

import math
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from dmss.chem.masses import ELEMENT_MASS, RESIDUE_MASS, WATER
from dmss.chem.notation import with_modifications
from dmss.io.formats.xml_stream import read_elements
from dmss.io.hits.hit import Hit, mz_of, shift_text, split_spectrum_name
from dmss.io.hits.xml_values import explained, numbers_among
from dmss.io.scan import scan_number_in

_COUNTS = ("num_matched_ions", "tot_num_ions", "num_tol_term", "num_missed_cleavages")


def read_pepxml(path: Path) -> Iterator[Hit]:
    for line, query in read_elements(path, ["spectrum_query"]):
        with explained(path, line, query):
            hits = [_hit(line, query, match) for match in query.iter("search_hit")]
        yield from hits


def _hit(line: int, query: Element, match: Element) -> Hit:
    name, charge = query.attrib["spectrum"], int(query.attrib["assumed_charge"])
    proteins = [each.attrib["protein"] for each in (match, *match.iter("alternative_protein"))]
    scores = [(score.attrib["name"], score.get("value")) for score in match.iter("search_score")]
    native_id = query.get("spectrumNativeID") or query.get("native_id")
    prophet = next(match.iter("peptideprophet_result"), None)
    return Hit(
        line=line,
        run=split_spectrum_name(name)[0],
        ids=(native_id, name) if native_id else (name,),
        scan=scan_number_in(f"scan={query.get('start_scan')}"),
        peptide=_peptide(match),
        charge=charge,
        precursor_mz=mz_of(float(query.get("precursor_neutral_mass", "nan")), charge),
        is_decoy=False,
        proteins=[header.split()[0] for header in proteins if header.strip()],
        features=numbers_among(scores + [(count, match.get(count)) for count in _COUNTS]),
        pep=math.nan if prophet is None else 1 - float(prophet.get("probability", "nan")),
    )


def _peptide(match: Element) -> str:
    """The format gives the mass of a whole site: a residue, the first H or the last OH."""
    sequence, info = match.attrib["peptide"], match.find("modification_info")
    if info is None:
        return sequence
    hydrogen = ELEMENT_MASS["H"]
    ends = {
        "mod_nterm_mass": (0, hydrogen),
        "mod_cterm_mass": (len(sequence) + 1, WATER - hydrogen),
    }
    shifts = [
        (at, float(info.attrib[key]) - own) for key, (at, own) in ends.items() if info.get(key)
    ]
    for site in info.iter("mod_aminoacid_mass"):
        position = int(site.attrib["position"])
        own = RESIDUE_MASS.get(sequence[position - 1 : position], 0.0)
        shifts.append((position, float(site.attrib["mass"]) - own))
    return with_modifications(sequence, [(at, shift_text(mass)) for at, mass in shifts])
