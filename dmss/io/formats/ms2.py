"""The MS2 format: an S line opens a spectrum, Z lines give charges, and I lines the rest."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from dmss.io.formats.peak_text import (
    CHARACTERS_PER_PEAK,
    PIECE_SIZE,
    PeakLines,
    Piece,
    oversized,
    read_pieces,
)
from dmss.io.limits import MAX_RECORD_SIZE
from dmss.io.numbers import parse_charges, parse_number
from dmss.io.scan import Record, Scan
from dmss.io.text import excerpt, line_error


def read_ms2(path: Path) -> Iterator[Record]:
    own: list[Piece] = []
    size = 0
    for piece in read_pieces(path, needs_last_line_end=True):
        line, text, is_numeric = piece
        opens = not is_numeric and text.split(maxsplit=1)[0].upper() == "S"
        if opens and own:
            yield Record(2, size // CHARACTERS_PER_PEAK, partial(_read_record, path, own))
            own, size = [], 0
        if opens or own:
            own.append(piece)
            size += len(text) + PIECE_SIZE
            if size > MAX_RECORD_SIZE:
                raise oversized(path, line)
        elif is_numeric:
            raise line_error(path, line, "peaks come before the first S line")
    if own:
        yield Record(2, size // CHARACTERS_PER_PEAK, partial(_read_record, path, own))


def _read_record(path: Path, pieces: list[Piece]) -> Scan:
    scan, peaks = Scan(), PeakLines(path)
    notes: dict[str, str] = {}  # of the I lines
    for line, text, is_numeric in pieces:
        if is_numeric:
            peaks.add(line, text)
            continue
        kind, *fields = text.split()
        try:
            _apply_line(kind.upper(), fields, scan, notes)
        except ValueError as error:
            raise line_error(path, line, f"{excerpt(text)}: {error}") from error
    scan.set_conditions(notes.get("activationtype", ""), notes.get("instrumenttype", ""))
    return peaks.move_into(scan)


def _apply_line(kind: str, fields: list[str], scan: Scan, notes: dict[str, str]) -> None:
    match kind, fields:
        case "S", [first, _, precursor, *_] if first.isdecimal() and len(first) < 16:
            scan.number = int(first)
            scan.title = scan.native_id = f"scan={scan.number}"
            scan.precursor_mz = parse_number(precursor, decimal_comma=True)
        case "Z", [charge, _, *_]:
            scan.charges += parse_charges(charge)
        case "I", [key, minutes] if key.lower() in ("rtime", "rettime"):
            scan.retention_time = 60 * parse_number(minutes, decimal_comma=True)
        case "I", [key, *words]:
            notes[key.lower()] = " ".join(words)
        case "I" | "D" | "H", _:
            pass
        case _:
            raise ValueError("this is not a whole S, Z, I, D or H line; is the file cut off?")
