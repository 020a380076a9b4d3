"""Reading and writing FASTA."""

import logging
import re
import string
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.decoy_names import decoy_flags, marked_rows
from dmss.io.proteins import SEPARATOR, Proteins
from dmss.io.text import excerpt, line_error, read_blocks

logger = logging.getLogger(__name__)

_LAYOUT = (string.whitespace + string.digits + "-.").encode()  # with numbering and alignment gaps
_RESIDUES = string.ascii_letters + "*"
_TO_UPPER = bytes(ord(chr(byte).upper()) if chr(byte) in _RESIDUES else 0 for byte in range(256))
_COMMENT = re.compile(r"^[;#].*", re.MULTILINE)
_INVISIBLE = re.compile(r"[^\S\n]|\u200b")
_STRAY = re.compile(r"[^A-Za-z*0-9\s.\u200b-]|[\x1c-\x1f]")
_SEQUENCE_LINE = re.compile(r"^[A-Z*]{10,}[ \t]*$", re.MULTILINE)


def read_fasta(paths: Iterable[Path]) -> Proteins:
    """Read files into one database, without empty entries and exact repeats."""
    database = _Database()
    for path in map(Path, paths):
        start = len(database.text)
        for header, sequence in _read_entries(path):
            database.add(header, sequence)
            if len(database.text) > limits.MAX_RESIDUES:
                raise InputError(f"{path}: over the limit of {limits.MAX_RESIDUES:,} residues")
        sample = database.text[start : start + 100_000]
        if len(sample) > 200 and len(sample.translate(None, b"ACGTUN*")) < 0.01 * len(sample):
            logger.warning("%s seems to hold nucleotides; translate it to proteins first", path)
    return database.finish()


def write_fasta(path: Path, proteins: Proteins, line_width: int = 60) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for row, name in enumerate(proteins.names):
            sequence = proteins.sequence(row)
            lines = (sequence[i : i + line_width] for i in range(0, len(sequence), line_width))
            header = f">{name} {proteins.descriptions[row]}".rstrip()
            file.write("\n".join([header, *lines, ""]))


class _Database:
    """The growing text, which becomes the array without a copy."""

    def __init__(self) -> None:
        self.text = bytearray()
        self._offsets = [0]
        self._names: list[str] = []
        self._descriptions: list[str] = []
        self._first_with_name: dict[str, int] = {}
        self._oddities: dict[str, list[str]] = {}

    def add(self, header: str, sequence: bytes) -> None:
        words = header.split(None, 1) or [f"unnamed_{len(self._names) + 1}"]
        name = words[0]
        if not sequence:
            self._note("have no sequence and are left out", name)
            return
        first = self._first_with_name.setdefault(name, len(self._names))
        if first < len(self._names):
            if self.text[self._offsets[first] : self._offsets[first + 1] - 1] == sequence:
                self._note("repeat an earlier entry and are left out", name)
                return
            self._note("share their name with a different sequence; all are kept", name)
        self.text += sequence
        self.text.append(SEPARATOR)
        self._offsets.append(len(self.text))
        self._names.append(name)
        self._descriptions.append(words[1].rstrip() if len(words) > 1 else "")

    def finish(self) -> Proteins:
        if not self._names:
            raise InputError("No FASTA file was given")
        is_decoy = decoy_flags(self._names, self._sequence)
        for row in marked_rows(self._names, ~is_decoy):
            self._note("are named like decoys, but seem to be real and are kept", self._names[row])
        for oddity, names in self._oddities.items():
            logger.warning(
                "%d FASTA entries %s (first: %s)", len(names), oddity, ", ".join(names[:3])
            )
        return Proteins(
            text=np.frombuffer(self.text, np.uint8),
            offsets=np.array(self._offsets, np.int64),
            names=self._names,
            descriptions=self._descriptions,
            is_decoy=is_decoy,
        )

    def _sequence(self, row: int) -> str:
        return self.text[self._offsets[row] : self._offsets[row + 1] - 1].decode()

    def _note(self, oddity: str, name: str) -> None:
        self._oddities.setdefault(oddity, []).append(name)


def _read_entries(path: Path) -> Iterator[tuple[str, bytes]]:
    """Each header with its cleaned sequence. Python sees entries, never lines or residues."""
    header, parts, found_residues = None, list[bytes](), False
    for line, block in read_blocks(path):
        if block[0] in ";#" or "\n;" in block or "\n#" in block:
            block = _COMMENT.sub("", block)
        position = 0
        while position < len(block):
            # A ">" opens a header even in mid-line, where joining two files may have put it.
            if (mark := block.find(">", position)) < 0:
                mark = len(block)
            if header is not None:
                parts.append(_clean(path, line, block, position, mark))
                found_residues = found_residues or bool(parts[-1].strip(b"*"))
            elif stray := _SEQUENCE_LINE.search(block, position, mark):
                cause = f"{excerpt(stray[0])} has no header; put a line like >name above it"
                raise line_error(path, line + block.count("\n", 0, stray.start()), cause)
            if mark == len(block):
                break
            if header is not None:
                yield header, b"".join(parts).rstrip(b"*")
            if (position := block.find("\n", mark)) < 0:
                position = len(block)
            header, parts = block[mark + 1 : position], []
            last_header = (line, block, mark)
    if header is None or not found_residues:
        raise InputError(f"{path} holds no proteins; FASTA has a >name line, then the sequence")
    if not any(parts):
        line, block, mark = last_header
        cause = "the last header has no sequence; the file is cut off"
        raise line_error(path, line + block.count("\n", 0, mark), cause)
    yield header, b"".join(parts).rstrip(b"*")


def _clean(path: Path, line: int, block: str, start: int, end: int) -> bytes:
    text = block[start:end]
    residues = (text if text.isascii() else _INVISIBLE.sub("", text)).encode()
    residues = residues.translate(_TO_UPPER, _LAYOUT)
    if 0 in residues and (stray := _STRAY.search(block, start, end)):
        cause = f"{stray[0]!r} is not an amino acid"
        raise line_error(path, line + block.count("\n", 0, stray.start()), cause)
    return residues
