"""The MS2 format: an S line opens a spectrum, Z lines give charges, and I lines the rest."""

from collections.abc import Iterator
from pathlib import Path

from dmss.io.formats.peak_text import PeakLines, read_pieces
from dmss.io.numbers import parse_charges, parse_number
from dmss.io.scan import Scan
from dmss.io.text import excerpt, line_error


def read_ms2(path: Path) -> Iterator[Scan]:
    scan, peaks = None, PeakLines(path)
    for piece in read_pieces(path, needs_last_line_end=True):
        if piece.is_numeric:
            if scan is None:
                raise line_error(path, piece.line, "peaks come before the first S line")
            peaks.add(piece.line, piece.text)
            continue
        kind, *fields = piece.text.split()
        if kind.upper() == "S":
            if scan:
                yield peaks.move_into(scan)
            scan = Scan()
        try:
            if scan:
                _apply_line(kind.upper(), fields, scan)
        except ValueError as error:
            raise line_error(path, piece.line, f"{excerpt(piece.text)}: {error}") from error
    if scan:
        yield peaks.move_into(scan)


def _apply_line(kind: str, fields: list[str], scan: Scan) -> None:
    match kind, fields:
        case "S", [first, _, precursor, *_] if first.isdecimal() and len(first) < 16:
            scan.number = int(first)
            scan.title = scan.native_id = f"scan={scan.number}"
            scan.precursor_mz = parse_number(precursor, decimal_comma=True)
        case "Z", [charge, _, *_]:
            scan.charges += parse_charges(charge)
        case "I", [key, minutes] if key.lower() in ("rtime", "rettime"):
            scan.retention_time = 60 * parse_number(minutes, decimal_comma=True)
        case "I", [key, *methods] if key.lower() == "activationtype":
            scan.set_conditions(" ".join(methods))
        case "I" | "D" | "H", _:
            pass
        case _:
            raise ValueError("this is not a whole S, Z, I, D or H line; is the file cut off?")
