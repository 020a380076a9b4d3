"""mzML. Terms are recognised by their PSI-MS accessions, so no vocabulary is needed."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from dmss.io import limits
from dmss.io.formats import numpress
from dmss.io.formats.xml_stream import (
    as_doubles,
    decode_binary,
    parse_element,
    read_unparsed,
    stated_size,
)
from dmss.io.numbers import parse_charges, parse_number
from dmss.io.scan import Record, Scan, scan_number_in
from dmss.io.text import excerpt, line_error, read_chunks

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
NUMPRESS = {  # each alone, and followed by zlib
    **dict.fromkeys(("MS:1002312", "MS:1002746"), numpress.decode_linear),
    **dict.fromkeys(("MS:1002313", "MS:1002747"), numpress.decode_integers),
    **dict.fromkeys(("MS:1002314", "MS:1002748"), numpress.decode_logarithms),
}
_KNOWN_COMPRESSION = {NO_COMPRESSION, *_ZLIB, *NUMPRESS}
_METHODS = {
    "MS:1000598": "ETD", "MS:1000250": "ECD", "MS:1003247": "NETD", "MS:1003294": "EAD",
    "MS:1002631": "EThcD", "MS:1003182": "ETciD", "MS:1000133": "CID", "MS:1000422": "HCD",
    "MS:1002678": "HCD", "MS:1002679": "CID",  # these two as supplements
    "MS:1002481": "HCD", "MS:1002472": "CID", "MS:1000433": "CID",
}  # fmt: skip
_SECONDS = {"UO:0000031": 60.0, "MS:1000038": 60.0, "minute": 60.0, "UO:0000028": 0.001}

_LEVEL_IN_TEXT = re.compile(r'accession="MS:1000511"[^<>]*? value="(\d)"')
_LENGTH_IN_TEXT = re.compile(r'defaultArrayLength="(\d+)"')
_HEAD_TAGS = ("referenceableParamGroup", "instrumentConfiguration", "run>")

Terms = dict[str | None, Element]  # cvParam elements by accession
ArrayReader = Callable[[Element, Terms], NDArray[np.float64]]  # of a binaryDataArray


def read_mzml(path: Path) -> Iterator[Record]:
    return read_document(path, read_chunks(path), decode_array)


def read_document(path: Path, chunks: Iterable[str], read_array: ArrayReader) -> Iterator[Record]:
    document = _Document(path, read_array)
    for line, found in read_unparsed(path, chunks, "spectrum", _HEAD_TAGS):
        if isinstance(found, str) or found.tag == "spectrum":
            yield document.record(line, found)
        else:
            document.remember(found)


def term_value(terms: Terms, accession: str) -> str:
    return terms[accession].get("value", "") if accession in terms else ""


def decode_array(array: Element, terms: Terms) -> NDArray[np.float64]:
    for accession, term in terms.items():
        if "compression" in term.get("name", "") and accession not in _KNOWN_COMPRESSION:
            name = excerpt(term.attrib["name"])
            raise ValueError(f"{name} is not supported; convert it with msconvert --zlib")
    data = decode_binary(array.findtext("binary"), is_compressed=not _ZLIB.isdisjoint(terms))
    if not data:
        return np.empty(0)
    for accession, decode in NUMPRESS.items():
        if accession in terms:
            return decode(data)
    for accession, dtype in _DTYPES.items():
        if accession in terms:
            return as_doubles(data, dtype)
    raise ValueError("an array does not state its number type")


class _Document:
    """Reads spectra, which refer to what the head of the file defines."""

    def __init__(self, path: Path, read_array: ArrayReader) -> None:
        self._path, self._read_array = path, read_array
        self._groups: dict[str | None, Terms] = {}
        # The names of the model and of the last analyser. None is the default configuration.
        self._instruments: dict[str | None, tuple[str, str]] = {}

    def remember(self, element: Element) -> None:
        if element.tag == "referenceableParamGroup":
            self._groups[element.get("id")] = self._terms(element)
        elif element.tag == "instrumentConfiguration":
            model, analyser = Element("model"), [Element("analyzer"), *element.iter("analyzer")][-1]
            model.extend(child for child in element if child.tag != "componentList")
            names = self._instruments[element.get("id")] = self._names(model), self._names(analyser)
            self._instruments.setdefault(None, names)
        elif default := self._instruments.get(element.get("defaultInstrumentConfigurationRef")):
            self._instruments[None] = default

    def record(self, line: int, spectrum: Element | str) -> Record:
        if isinstance(spectrum, str):
            length = _LENGTH_IN_TEXT.search(spectrum, 0, 1000)
            size = stated_size(length[1] if length else "", len(spectrum))
            if level := _LEVEL_IN_TEXT.search(spectrum):
                return Record(int(level[1]), size, partial(self._read, line, spectrum))
            spectrum = parse_element(self._path, line, spectrum)
        characters = sum(len(binary.text or "") for binary in spectrum.iter("binary"))
        size = stated_size(spectrum.get("defaultArrayLength", ""), characters)
        try:
            return Record(self._level(spectrum), size, partial(self._read, line, spectrum))
        except ValueError as error:
            raise self._error(line, spectrum, error) from error

    def _level(self, spectrum: Element) -> int:
        terms = self._terms(spectrum)
        if term_value(terms, MS_LEVEL):
            level = _number(terms, MS_LEVEL)
            return int(level) if level in (1, 2, 3) else 0
        return 2 if MSN_SPECTRUM in terms or _first(spectrum, "precursor") is not None else 0

    def _read(self, line: int, spectrum: Element | str) -> Scan:
        if isinstance(spectrum, str):
            spectrum = parse_element(self._path, line, spectrum)
        try:
            return self._read_spectrum(spectrum)
        except ValueError as error:
            raise self._error(line, spectrum, error) from error

    def _error(self, line: int, spectrum: Element, error: ValueError) -> ValueError:
        return line_error(self._path, line, f"spectrum {excerpt(spectrum.get('id', ''))}: {error}")

    def _terms(self, element: Element) -> Terms:
        """The terms anywhere inside an element. The first of a kind counts, as among precursors."""
        terms = {term.get("accession"): term for term in [*element.iter("cvParam")][::-1]}
        for reference in element.iter("referenceableParamGroupRef"):
            terms = self._groups.get(reference.get("ref"), {}) | terms
        return terms

    def _names(self, element: Element) -> str:
        """Terms with a value are measures, like the "TOF Total Path Length" of any analyser."""
        terms = self._terms(element).values()
        return " ".join(term.get("name", "") for term in terms if not term.get("value"))

    def _read_spectrum(self, spectrum: Element) -> Scan:
        terms, native_id = self._terms(spectrum), spectrum.get("id", "")
        mz, intensity = self._read_peaks(spectrum)
        scan = Scan(
            mz=mz,
            intensity=intensity,
            precursor_mz=_number(terms, SELECTED_MZ, OLD_SELECTED_MZ),
            charges=_read_charges(spectrum),
            retention_time=_read_seconds(terms),
            nce=_number(terms, NORMALIZED_ENERGY, COLLISION_ENERGY),
            number=scan_number_in(native_id),
            title=term_value(terms, TITLE) or native_id,
            native_id=native_id,
            is_profile=False if CENTROID in terms else (PROFILE in terms or None),
            is_negative=NEGATIVE_SCAN in terms,
            parents=tuple(filter(None, (p.get("spectrumRef") for p in spectrum.iter("precursor")))),
        )
        target = _number(terms, ISOLATION_TARGET, SELECTED_MZ)
        scan.stand_in_for_precursor(target)
        scan.set_isolation(target, _number(terms, LOWER_OFFSET), _number(terms, UPPER_OFFSET))
        event = _first(spectrum, "scan")
        configuration = None if event is None else event.get("instrumentConfigurationRef")
        model, analyser = self._instruments.get(configuration, ("", ""))
        methods = " ".join([name for accession, name in _METHODS.items() if accession in terms])
        scan.set_conditions(methods, model, _read_filter(spectrum, terms), analyser)
        return scan

    def _read_peaks(self, spectrum: Element) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        arrays = dict.fromkeys((MZ_ARRAY, INTENSITY_ARRAY), np.empty(0))
        for array in spectrum.iter("binaryDataArray"):
            terms = self._terms(array)
            for kind in arrays:
                if kind in terms:
                    arrays[kind] = self._read_array(array, terms)
        mz, intensity = arrays.values()
        if len(mz) != len(intensity):
            raise ValueError(f"it has {len(mz)} m/z values but {len(intensity)} intensities")
        if len(mz) > limits.MAX_PEAKS:
            raise ValueError(f"it is over the limit of {limits.MAX_PEAKS:,} peaks")
        return mz, intensity


def _first(element: Element, tag: str) -> Element | None:
    """Several times as fast as `find` with a path."""
    return next(element.iter(tag), None)


def _number(terms: Terms, *accessions: str) -> float:
    """The value of the first of `accessions` that has one, else NaN."""
    for accession in accessions:
        if value := term_value(terms, accession):
            return parse_number(value, decimal_comma=True)
    return math.nan


def _read_filter(spectrum: Element, terms: Terms) -> str:
    if FILTER_STRING in terms:
        return term_value(terms, FILTER_STRING)
    notes = (note for note in spectrum.iter("userParam") if note.get("name") == "filter string")
    return next((note.get("value", "") for note in notes), "")  # as OpenMS writes it


def _read_seconds(terms: Terms) -> float:
    if START_TIME not in terms:
        return math.nan
    unit = terms[START_TIME].get("unitAccession") or terms[START_TIME].get("unitName", "")
    return _number(terms, START_TIME) * _SECONDS.get(unit, 1.0)


def _read_charges(spectrum: Element) -> tuple[int, ...]:
    ion = _first(spectrum, "selectedIon")
    if ion is None:
        return ()
    for accession in (CHARGE, POSSIBLE_CHARGE):
        values = [term.get("value", "") for term in ion if term.get("accession") == accession]
        if charges := parse_charges(" ".join(values)):
            return charges
    return ()
