"""The side file of a compressed database: a zip archive of one JSON text and two integer arrays."""

import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.decompression import room_to_expand
from dmss.io.fasta import read_fasta
from dmss.io.proteins import Proteins
from dmss.io.text import format_suffix, read_start
from search.c3.compression import ENTRY_NAME, WayBack, checksum, expand
from search.c3.enumeration import Pieces

VERSION = 1
_FORMAT = "dmss c3map"
_INTEGER = "<i8"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, NotImplementedError)


def side_path(fasta: Path) -> Path:
    """`db.fasta.c3map`, also for a `db.fasta.gz` that was zipped afterwards."""
    is_zipped = format_suffix(fasta) != fasta.suffix.lower()
    return fasta.with_name((fasta.stem if is_zipped else fasta.name) + ".c3map")


def is_compressed(fasta: Path) -> bool:
    first_word = "".join(read_start(fasta).partition(">")[2].split(maxsplit=1)[:1])
    return ENTRY_NAME.fullmatch(first_word.removeprefix("rev_")) is not None


def write_side_file(path: Path, way_back: WayBack) -> None:
    pieces = way_back.pieces
    header = {"format": _FORMAT, "version": VERSION, "k": way_back.k, "sha256": way_back.checksum}
    header |= {"names": way_back.names, "descriptions": way_back.descriptions}
    members = {
        "header.json": json.dumps(header).encode(),
        "offsets": way_back.offsets.astype(_INTEGER).tobytes(),
        "pieces": np.array([pieces.original, pieces.compressed, pieces.length], _INTEGER).tobytes(),
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            # A ZipInfo has a fixed date, so that the same input gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


def read_compressed(fasta: Path) -> tuple[Proteins, Proteins]:
    """The entries of a compressed database, and the original proteins."""
    path = side_path(fasta)
    if not path.is_file():
        raise InputError(f"it is compressed, and its side file {path.name} is not beside it", fasta)
    entries = read_fasta([fasta])
    try:
        way_back = _read_side_file(path)
        if checksum(entries.text) != way_back.checksum:
            cause = f"it has changed since {path.name} was written; compress the proteins again"
            raise InputError(cause, fasta)
        return entries, expand(entries.text, way_back)
    except InputError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"the side file is damaged ({error})", path) from error


def _read_side_file(path: Path) -> WayBack:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > room_to_expand(path):
            raise ValueError(f"it expands to over {limits.MAX_EXPANSION} times its size")
        header = json.loads(archive.read("header.json"))
        if header["format"] != _FORMAT:
            raise ValueError("it has another format")
        if header["version"] > VERSION:
            cause = f"it has version {header['version']}, and this dmss reads up to {VERSION}"
            raise InputError(f"{cause}; update dmss", path)
        offsets, pieces = (
            np.frombuffer(archive.read(name), _INTEGER).astype(np.int64)
            for name in ("offsets", "pieces")
        )
    names, descriptions = header["names"], header["descriptions"]
    if not len(names) == len(descriptions) == len(offsets) - 1:
        raise ValueError("its names and offsets do not pair up")
    if offsets[0] != 0 or (np.diff(offsets) < 1).any() or offsets[-1] > limits.MAX_RESIDUES:
        raise ValueError("its offsets are impossible")
    found = Pieces(*pieces.reshape(3, -1))
    return WayBack(header["k"], header["sha256"], names, descriptions, offsets, found)
