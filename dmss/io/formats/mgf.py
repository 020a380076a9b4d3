"""Mascot generic format."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from dmss.io.activation import method_in_instrument
from dmss.io.formats.peak_text import (
    CHARACTERS_PER_PEAK,
    PIECE_SIZE,
    PeakLines,
    Piece,
    oversized,
    read_pieces,
    split_fields,
)
from dmss.io.limits import MAX_CHARGE, MAX_RECORD_SIZE
from dmss.io.numbers import parse_charges, parse_number
from dmss.io.scan import Record, Scan, scan_number_in
from dmss.io.text import excerpt, line_error

_FIRST_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?")
_WHOLE_NUMBER = re.compile(r"\b\d{1,15}\b")
_NATIVE_ID = re.compile(r"controllerType=\d+ controllerNumber=\d+ scan=\d+|(?<=NativeID:\")[^\"]+")
_TITLE_MINUTES = re.compile(r", (\d+(?:\.\d+)?) ?min$")  # as Bruker's exporter writes the time
_METHOD_KEYS = ("ACTIVATION", "ACTIVATIONMETHOD", "FRAGMENTATION")
_USUAL_INITIALS = "TPCSR"  # of TITLE, PEPMASS and so on, which say nothing of the record's extent
_MS_LEVEL = re.compile(r"(?:MS)?([1-9])", re.IGNORECASE)


@dataclass(frozen=True)
class _Defaults:
    """What the lines between records say of those that follow."""

    charges: tuple[int, ...] = ()
    method: str = ""
    instrument: str = ""


def read_mgf(path: Path) -> Iterator[Record]:
    defaults = _Defaults()
    pieces = read_pieces(path)
    for line, text, is_numeric in pieces:
        key, value = (text, "") if text == "BEGIN IONS" else _split_header(text)
        if key == "BEGIN IONS":
            yield _find_record(path, line, pieces, defaults)
        elif key == "CHARGE":
            stated = Scan()
            apply_header(path, line, key, value, stated)
            defaults = replace(defaults, charges=stated.charges)
        elif key in _METHOD_KEYS:
            defaults = replace(defaults, method=value)
        elif key == "INSTRUMENT":
            defaults = replace(defaults, instrument=value)
        elif is_numeric or key in ("END IONS", "PEPMASS") or "BEGIN IONS".startswith(key):
            found = excerpt(text.partition("\n")[0])
            cause = f"{found} lies outside BEGIN IONS and END IONS; is the file cut off?"
            raise line_error(path, line, cause)


def apply_header(path: Path, line: int, key: str, value: str, scan: Scan) -> None:
    """Put one `KEY=value` into the scan. Unknown keys are ignored, as every exporter adds some."""
    try:
        match key:
            case "TITLE":
                scan.title = value
            case "PEPMASS":
                _apply_precursor(value, scan)
            case "CHARGE":
                scan.charges = scan.charges or parse_charges(value)
            case "RTINSECONDS":
                scan.retention_time = _first_number(value)
            case "RTINMINUTES":
                scan.retention_time = 60 * _first_number(value)
            case "NCE" | "COLLISION_ENERGY" | "COLLISIONENERGY":
                scan.nce = _first_number(value)
            case "SCANS" | "SCAN":
                number = _WHOLE_NUMBER.search(value.rpartition(":")[2])  # "MS: 5 MSMS: 6/8"
                scan.number = int(number[0]) if number else -1
            case "SEQ":
                scan.label = value
    except ValueError as error:
        raise line_error(path, line, f"{key}: {error}") from error


def _find_record(
    path: Path, first_line: int, pieces: Iterator[Piece], defaults: _Defaults
) -> Record:
    """Take the pieces up to END IONS, looking only at those that may end it or give its level."""
    own: list[Piece] = []
    level, size = 2, 0
    for piece in pieces:
        line, text, is_numeric = piece
        if not is_numeric and text[0] not in _USUAL_INITIALS:
            key, value = (text, "") if text == "END IONS" else _split_header(text)
            if key == "END IONS":
                read = partial(_read_record, path, own, defaults)
                return Record(level, size // CHARACTERS_PER_PEAK, read)
            if key == "BEGIN IONS":
                break
            if key == "MSLEVEL" and (stated := _MS_LEVEL.fullmatch(value)):
                level = int(stated[1])
        own.append(piece)
        size += len(text) + PIECE_SIZE
        if size > MAX_RECORD_SIZE:
            raise oversized(path, line)
    _read_record(path, own, defaults)  # an earlier fault says more
    raise line_error(path, first_line, "the spectrum has no END IONS; the file is cut off")


def _read_record(path: Path, pieces: list[Piece], defaults: _Defaults) -> Scan:
    scan, peaks = Scan(), PeakLines(path)
    method, instrument = defaults.method, defaults.instrument
    for line, text, is_numeric in pieces:
        if is_numeric:
            peaks.add(line, text)
            continue
        key, value = _split_header(text)
        if key in _METHOD_KEYS:
            method = value
        elif key == "INSTRUMENT":
            instrument = value
        elif "=" in text:
            apply_header(path, line, key, value, scan)
        else:
            cause = f"{excerpt(text)} is neither a peak nor KEY=value; is the file cut off?"
            raise line_error(path, line, cause)
    scan.charges = scan.charges or defaults.charges
    if method or instrument or "@" in scan.title:
        scan.set_conditions(method or method_in_instrument(instrument), instrument, scan.title)
    _complete_from_title(scan)
    return peaks.move_into(scan)


def _split_header(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    return key.upper() if key.isalpha() else " ".join(key.upper().split()), value.strip()


def _apply_precursor(value: str, scan: Scan) -> None:
    """`m/z [intensity [charge]]`. This charge outranks CHARGE, as it does in Mascot."""
    fields = (
        value.split()
        if "." not in value or value.replace(".", "").isdecimal()
        else split_fields(value)
    )
    if not fields:
        return
    scan.precursor_mz = parse_number(fields[0], decimal_comma=True)
    if len(fields) > 2:
        with suppress(ValueError):  # some converters put another measurement in this place
            charges = parse_charges(fields[2])
            if "," not in fields[2] and all(abs(charge) <= MAX_CHARGE for charge in charges):
                scan.charges = charges or scan.charges


def _first_number(value: str) -> float:
    """Merged scans give a range or a list, like `61.2-63.0`. Text without a number is unknown."""
    match = _FIRST_NUMBER.search(value)
    return parse_number(match[0], decimal_comma=True) if match else math.nan


def _complete_from_title(scan: Scan) -> None:
    if ("=" in scan.title or ":" in scan.title) and (native_id := _NATIVE_ID.search(scan.title)):
        scan.native_id = native_id[0]
    if scan.number < 0:
        scan.number = scan_number_in(scan.title)
    if math.isnan(scan.retention_time) and (minutes := _TITLE_MINUTES.search(scan.title)):
        scan.retention_time = 60 * float(minutes[1])
