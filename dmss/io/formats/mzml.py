"""mzML. Terms are recognised by their PSI-MS accessions, so no vocabulary is needed."""

import math
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from dmss.io import limits
from dmss.io.formats import numpress
from dmss.io.formats.xml_stream import as_doubles, decode_binary, read_elements
from dmss.io.numbers import parse_charges, parse_number
from dmss.io.scan import Scan, scan_number_in
from dmss.io.text import excerpt, line_error

MS_LEVEL, MSN_SPECTRUM = "MS:1000511", "MS:1000580"
PROFILE, CENTROID, NEGATIVE_SCAN = "MS:1000128", "MS:1000127", "MS:1000129"
TITLE, START_TIME, FILTER_STRING = "MS:1000796", "MS:1000016", "MS:1000512"
SELECTED_MZ, OLD_SELECTED_MZ, ISOLATION_TARGET = "MS:1000744", "MS:1000040", "MS:1000827"
CHARGE, POSSIBLE_CHARGE = "MS:1000041", "MS:1000633"
NORMALIZED_ENERGY, COLLISION_ENERGY = "MS:1000138", "MS:1000045"
MZ_ARRAY, INTENSITY_ARRAY = "MS:1000514", "MS:1000515"
LOWER_OFFSET, UPPER_OFFSET = "MS:1000828", "MS:1000829"
NO_COMPRESSION = "MS:1000576"

_DTYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_ZLIB = {"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748"}
_NUMPRESS = {  # each alone, and followed by zlib
    **dict.fromkeys(("MS:1002312", "MS:1002746"), numpress.decode_linear),
    **dict.fromkeys(("MS:1002313", "MS:1002747"), numpress.decode_integers),
    **dict.fromkeys(("MS:1002314", "MS:1002748"), numpress.decode_logarithms),
}
_METHODS = {
    "MS:1000598": "ETD", "MS:1000250": "ECD", "MS:1003247": "NETD", "MS:1003294": "EAD",
    "MS:1002631": "EThcD", "MS:1003182": "ETciD", "MS:1000133": "CID", "MS:1000422": "HCD",
    "MS:1002678": "HCD", "MS:1002679": "CID",  # these two as supplements
}  # fmt: skip
_SECONDS = {"UO:0000031": 60.0, "MS:1000038": 60.0, "minute": 60.0, "UO:0000028": 0.001}

Terms = dict[str, Element]  # cvParam elements by accession


def read_mzml(path: Path) -> Iterator[Scan]:
    groups: dict[str, Terms] = {}
    instruments: dict[str, str] = {}
    tags = ("spectrum", "referenceableParamGroup", "instrumentConfiguration")
    for line, element in read_elements(path, tags):
        name = element.get("id", "")
        if element.tag == "instrumentConfiguration":
            last = element.findall(".//analyzer")[-1:] or [element]
            instruments[name] = " ".join(
                t.get("name", "") for t in _terms(last[0], groups).values() if not t.get("value")
            )
            continue
        if element.tag != "spectrum":
            groups[name] = _terms(element, {})
            continue
        try:
            terms = _terms(element, groups)
            if _is_ms2(element, terms):
                scan = element.find(".//scan")
                own = "" if scan is None else scan.get("instrumentConfigurationRef", "")
                instrument = instruments.get(own, next(iter(instruments.values()), ""))
                yield _read_spectrum(element, terms, groups, instrument)
        except ValueError as error:
            raise line_error(path, line, f"spectrum {excerpt(name)}: {error}") from error


def _terms(element: Element, groups: dict[str, Terms]) -> Terms:
    """The terms anywhere inside an element. The first of a kind counts, as among precursors."""
    terms: Terms = {}
    for reference in element.iter("referenceableParamGroupRef"):
        terms |= groups.get(reference.get("ref", ""), {})
    return terms | {term.get("accession", ""): term for term in [*element.iter("cvParam")][::-1]}


def _value(terms: Terms, accession: str) -> str:
    return terms[accession].get("value", "") if accession in terms else ""


def _number(terms: Terms, *accessions: str) -> float:
    """The value of the first of `accessions` that has one, else NaN."""
    values = filter(None, (_value(terms, accession) for accession in accessions))
    return parse_number(next(values, "nan"), decimal_comma=True)


def _is_ms2(spectrum: Element, terms: Terms) -> bool:
    if _value(terms, MS_LEVEL):
        return _number(terms, MS_LEVEL) == 2
    return MSN_SPECTRUM in terms or spectrum.find(".//precursor") is not None


def _read_spectrum(
    spectrum: Element, terms: Terms, groups: dict[str, Terms], instrument: str
) -> Scan:
    native_id = spectrum.get("id", "")
    own_filter = spectrum.find(".//userParam[@name='filter string']")
    scan_filter = (
        _value(terms, FILTER_STRING) if own_filter is None else own_filter.get("value", "")
    )
    methods = [_METHODS[accession] for accession in terms.keys() & _METHODS.keys()]
    mz, intensity = _read_peaks(spectrum, groups)
    scan = Scan(
        mz=mz,
        intensity=intensity,
        precursor_mz=_number(terms, SELECTED_MZ, OLD_SELECTED_MZ, ISOLATION_TARGET),
        charges=_read_charges(spectrum),
        retention_time=_read_seconds(terms),
        nce=_number(terms, NORMALIZED_ENERGY, COLLISION_ENERGY),
        number=scan_number_in(native_id),
        title=_value(terms, TITLE) or native_id,
        native_id=native_id,
        is_profile=False if CENTROID in terms else (PROFILE in terms or None),
        is_negative=NEGATIVE_SCAN in terms,
    )
    scan.set_conditions(" ".join(methods), instrument, scan_filter)
    target = _number(terms, ISOLATION_TARGET, SELECTED_MZ)
    scan.set_isolation(target, _number(terms, LOWER_OFFSET), _number(terms, UPPER_OFFSET))
    return scan


def _read_seconds(terms: Terms) -> float:
    if START_TIME not in terms:
        return math.nan
    unit = terms[START_TIME].get("unitAccession") or terms[START_TIME].get("unitName", "")
    return _number(terms, START_TIME) * _SECONDS.get(unit, 1.0)


def _read_charges(spectrum: Element) -> tuple[int, ...]:
    ion = spectrum.find(".//selectedIon")
    if ion is None:
        return ()
    for accession in (CHARGE, POSSIBLE_CHARGE):
        values = (term.get("value", "") for term in ion if term.get("accession") == accession)
        if charges := parse_charges(" ".join(values)):
            return charges
    return ()


def _read_peaks(
    spectrum: Element, groups: dict[str, Terms]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    arrays = dict.fromkeys((MZ_ARRAY, INTENSITY_ARRAY), np.empty(0))
    for array in spectrum.iter("binaryDataArray"):
        terms = _terms(array, groups)
        for kind in arrays.keys() & terms.keys():
            arrays[kind] = _decode_array(array.findtext("binary"), terms)
    mz, intensity = arrays.values()
    if len(mz) != len(intensity):
        raise ValueError(f"it has {len(mz)} m/z values but {len(intensity)} intensities")
    if len(mz) > limits.MAX_PEAKS:
        raise ValueError(f"it is over the limit of {limits.MAX_PEAKS:,} peaks")
    return mz, intensity


def _decode_array(text: str | None, terms: Terms) -> NDArray[np.float64]:
    for accession in terms.keys() - _ZLIB - _NUMPRESS.keys() - {NO_COMPRESSION}:
        if "compression" in (name := terms[accession].get("name", "")):
            raise ValueError(f"{excerpt(name)} is not supported; convert it with msconvert --zlib")
    data = decode_binary(text, is_compressed=not _ZLIB.isdisjoint(terms))
    if not data:
        return np.empty(0)
    for accession, decode in _NUMPRESS.items():
        if accession in terms:
            return decode(data)
    for accession, dtype in _DTYPES.items():
        if accession in terms:
            return as_doubles(data, dtype)
    raise ValueError("an array does not state its number type")
