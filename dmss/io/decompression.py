"""The bytes of a file, unpacked if it is compressed, with a limit on how far it may expand."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import BufferedIOBase, BufferedReader
from pathlib import Path

from dmss.errors import InputError
from dmss.io import limits

CHUNK_SIZE = 2**20

_DECOMPRESSORS: dict[bytes, Callable[[BufferedReader], BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
}


def room_to_expand(path: Path) -> int:
    """How many bytes a compressed file may hold."""
    return max(limits.ALWAYS_ALLOWED_SIZE, limits.MAX_EXPANSION * path.stat().st_size)


def read_bytes(path: Path) -> Iterator[bytes]:
    size, is_vetted = 0, False
    try:
        with path.open("rb") as file, _decompressing(file) as stream:
            while data := stream.read(CHUNK_SIZE):
                size += len(data)
                if size > limits.MAX_EXPANSION * file.tell() and not is_vetted:
                    _refuse_bomb(path)
                    is_vetted = True
                yield data
    except EOFError as error:
        place = f"line {_last_line(path)}"
        raise InputError("the compressed file is cut off", path, place) from error
    except (OSError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged ({error})"
        raise InputError(f"{path} cannot be read: {cause}") from error


def _refuse_bomb(path: Path) -> None:
    """Measure a file that has begun to expand suspiciously, before a parser spends time on it."""
    room = room_to_expand(path)
    with path.open("rb") as file, _decompressing(file) as stream:
        while room >= 0 and (data := stream.read(CHUNK_SIZE)):
            room -= len(data)
    if room < 0:
        raise InputError(
            f"{path} expands to over {limits.MAX_EXPANSION} times its size, which is the limit; "
            "if it is sound, unpack it first"
        )


def _last_line(path: Path) -> int:
    """The line at which a truncated compressed file breaks off."""
    line = 1
    with path.open("rb") as file, _decompressing(file) as stream, suppress(EOFError):
        while data := stream.read1(CHUNK_SIZE):
            line += data.count(b"\n")
    return line


def _decompressing(file: BufferedReader) -> BufferedIOBase:
    """Compression is told by content, as browsers unpack downloads without renaming them."""
    for signature, decompressor in _DECOMPRESSORS.items():
        if file.peek(len(signature)).startswith(signature):
            return decompressor(file)
    return file
