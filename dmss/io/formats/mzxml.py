"""mzXML, with scans side by side or nested inside the scan of their precursor."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from dmss.io import limits
from dmss.io.formats.xml_stream import as_doubles, decode_binary, read_elements, stated_size
from dmss.io.numbers import parse_charges, parse_number
from dmss.io.scan import Record, Scan, scan_number_in
from dmss.io.text import excerpt, line_error

_DURATION = re.compile(r"PT?(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.,eE+-]+)S)?")


def read_mzxml(path: Path) -> Iterator[Record]:
    analysers: dict[str | None, str] = {}
    for line, outermost in read_elements(path, ("scan", "msInstrument")):
        if outermost.tag == "msInstrument":
            name = outermost.get("msInstrumentID") or outermost.get("id")
            analyser = outermost.find("msMassAnalyzer")
            analysers[name] = "" if analyser is None else analyser.get("value", "")
        only = next(iter(analysers.values())) if len(analysers) == 1 else ""
        parents = {inner: scan for scan in outermost.iter("scan") for inner in scan.findall("scan")}
        for element in outermost.iter("scan"):
            with _explained(path, line, element):
                level = parse_number(element.get("msLevel", ""))
            own = analysers.get(element.get("msInstrumentID"), only)
            size = stated_size(element.get("peaksCount", ""), len(element.findtext("peaks", "")))
            read = partial(_read_at, path, line, element, own, parents.get(element))
            yield Record(int(level) if level in (1, 2, 3) else 0, size, read)


@contextmanager
def _explained(path: Path, line: int, element: Element) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise line_error(path, line, f"scan {excerpt(element.get('num', ''))}: {error}") from error


def _read_at(path: Path, line: int, element: Element, analyser: str, outer: Element | None) -> Scan:
    with _explained(path, line, element):
        scan = _read_scan(element, analyser)
    numbers = [each.get("precursorScanNum") for each in element.findall("precursorMz")]
    numbers.append(None if outer is None else outer.get("num"))
    scan.parents = tuple(f"scan={number}" for number in numbers if number)
    return scan


def _read_scan(element: Element, instrument: str) -> Scan:
    native_id = f"scan={element.get('num', '')}"
    scan = Scan(
        retention_time=_parse_seconds(element.get("retentionTime", "")),
        nce=parse_number(element.get("collisionEnergy") or "nan", decimal_comma=True),
        number=scan_number_in(native_id),
        title=native_id,
        native_id=native_id,
        # Old converters wrote centroided="0" whatever the data, so only a yes is believed.
        is_profile=False if element.get("centroided") in ("1", "true") else None,
        is_negative=element.get("polarity") == "-",
    )
    methods = ""
    if (precursor := element.find("precursorMz")) is not None:
        scan.precursor_mz = parse_number(precursor.text or "nan", decimal_comma=True)
        stated = parse_charges(precursor.get("precursorCharge", ""))
        scan.charges = stated or parse_charges(precursor.get("possibleCharges", ""))
        methods = precursor.get("activationMethod", "")
        half = parse_number(precursor.get("windowWideness") or "nan", decimal_comma=True) / 2
        scan.set_isolation(scan.precursor_mz, half, half)
    scan.set_conditions(methods, instrument, element.get("filterLine", ""))
    if (peaks := element.find("peaks")) is not None and element.get("peaksCount") != "0":
        scan.mz, scan.intensity = _decode_pairs(peaks).T
    return scan


def _parse_seconds(text: str) -> float:
    """Read an XML duration, like `PT1M4.2S`, or a bare number of seconds."""
    if not (match := _DURATION.fullmatch(text)):
        return parse_number(text or "nan")
    hours, minutes, seconds = (parse_number(part, True) for part in match.groups("0"))
    return 3600 * hours + 60 * minutes + seconds


def _decode_pairs(peaks: Element) -> NDArray[np.float64]:
    content = peaks.get("contentType") or peaks.get("pairOrder", "m/z-int")
    if content != "m/z-int":
        raise ValueError(f"peaks stored as {excerpt(content)} are not supported; convert to mzML")
    data = decode_binary(peaks.text, is_compressed=peaks.get("compressionType") == "zlib")
    values = as_doubles(data, ">f8" if peaks.get("precision") == "64" else ">f4")
    if len(values) % 2:
        raise ValueError("its last peak has no intensity")
    if len(values) > 2 * limits.MAX_PEAKS:
        raise ValueError(f"it is over the limit of {limits.MAX_PEAKS:,} peaks")
    return values.reshape(-1, 2)
