"""Mascot generic format."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from dmss.io.activation import method_in_instrument
from dmss.io.formats.peak_text import PeakLines, Piece, read_pieces, split_fields
from dmss.io.limits import MAX_CHARGE
from dmss.io.numbers import parse_charges, parse_number
from dmss.io.scan import Scan, scan_number_in
from dmss.io.text import excerpt, line_error

_FIRST_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?")
_NATIVE_ID = re.compile(r"controllerType=\d+ controllerNumber=\d+ scan=\d+|(?<=NativeID:\")[^\"]+")
_TITLE_MINUTES = re.compile(r", (\d+(?:\.\d+)?) ?min$")  # as Bruker's exporter writes the time
_METHOD_KEYS = ("ACTIVATION", "ACTIVATIONMETHOD", "FRAGMENTATION")
_OTHER_MS_LEVEL = re.compile(r"(?:MS)?[13-9]", re.IGNORECASE)


@dataclass
class _Defaults:
    """What the lines between records say of those that follow."""

    charges: tuple[int, ...] = ()
    method: str = ""
    instrument: str = ""


def read_mgf(path: Path) -> Iterator[Scan]:
    defaults = _Defaults()
    pieces = read_pieces(path)
    for piece in pieces:
        key, value = _split_header(piece)
        if key == "BEGIN IONS":
            if scan := _read_record(path, piece.line, pieces, defaults):
                yield scan
        elif key == "CHARGE":
            stated = Scan()
            apply_header(path, piece.line, key, value, stated)
            defaults.charges = stated.charges
        elif key in _METHOD_KEYS:
            defaults.method = value
        elif key == "INSTRUMENT":
            defaults.instrument = value
        elif piece.is_numeric or key in ("END IONS", "PEPMASS") or "BEGIN IONS".startswith(key):
            found = excerpt(piece.text.partition("\n")[0])
            cause = f"{found} lies outside BEGIN IONS and END IONS; is the file cut off?"
            raise line_error(path, piece.line, cause)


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
                number = re.search(r"\b\d{1,15}\b", value.rpartition(":")[2])  # "MS: 5 MSMS: 6/8"
                scan.number = int(number[0]) if number else -1
            case "SEQ":
                scan.label = value
    except ValueError as error:
        raise line_error(path, line, f"{key}: {error}") from error


def _read_record(
    path: Path, first_line: int, pieces: Iterator[Piece], defaults: _Defaults
) -> Scan | None:
    """Read up to END IONS. Gives None for a scan that says it is not MS2."""
    scan, peaks, is_ms2 = Scan(), PeakLines(path), True
    method, instrument = defaults.method, defaults.instrument
    for piece in pieces:
        if piece.is_numeric:
            peaks.add(piece.line, piece.text)
            continue
        key, value = _split_header(piece)
        if key == "END IONS":
            scan.charges = scan.charges or defaults.charges
            scan.set_conditions(method or method_in_instrument(instrument), instrument, scan.title)
            _complete_from_title(scan)
            return peaks.move_into(scan) if is_ms2 else None
        if key == "BEGIN IONS":
            break
        if key in _METHOD_KEYS:
            method = value
        elif key == "INSTRUMENT":
            instrument = value
        elif key == "MSLEVEL":
            is_ms2 = not _OTHER_MS_LEVEL.fullmatch(value)
        elif "=" in piece.text:
            apply_header(path, piece.line, key, value, scan)
        else:
            cause = f"{excerpt(piece.text)} is neither a peak nor KEY=value; is the file cut off?"
            raise line_error(path, piece.line, cause)
    raise line_error(path, first_line, "the spectrum has no END IONS; the file is cut off")


def _split_header(piece: Piece) -> tuple[str, str]:
    key, _, value = piece.text.partition("=")
    return " ".join(key.upper().split()), value.strip()


def _apply_precursor(value: str, scan: Scan) -> None:
    """`m/z [intensity [charge]]`. This charge outranks CHARGE, as it does in Mascot."""
    fields = split_fields(value) if "." in value else value.split()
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
    if native_id := _NATIVE_ID.search(scan.title):
        scan.native_id = native_id[0]
    if scan.number < 0:
        scan.number = scan_number_in(scan.title)
    if math.isnan(scan.retention_time) and (minutes := _TITLE_MINUTES.search(scan.title)):
        scan.retention_time = 60 * float(minutes[1])
