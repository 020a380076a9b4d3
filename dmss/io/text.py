"""The one way from a file to text. Encodings and line ends are settled here."""

import bz2
import codecs
import gzip
import logging
import lzma
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from io import BufferedIOBase, IncrementalNewlineDecoder
from pathlib import Path

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.decompression import read_bytes

logger = logging.getLogger(__name__)

_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an Excel workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV or plain text",
    b"\x89HDF": "an HDF5 file, not text",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it, or use gzip",
    b"{\\rtf": "rich text; save it as plain text",
}
_BYTE_ORDER_MARKS = {  # UTF-32 first, as its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western code pages are not believed: converters declare them for UTF-8 too.
_DECLARED_CODE_PAGE = re.compile(
    rb"""\s*<\?xml[^>]*encoding=["'](?!.{0,8}1252|iso-8859-1["'])"""
    rb"((?:windows|cp|iso-8859|koi8|gb|big5|shift|euc)[\w-]*)",
    re.IGNORECASE,
)
# Bytes that are not UTF-8 are first decoded to lone surrogates, which this table then replaces.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


def line_error(path: Path, line: int, cause: str) -> InputError:
    return InputError(cause, path, f"line {line}")


def excerpt(text: str) -> str:
    """Text from a file, quoted and short enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def format_suffix(path: Path) -> str:
    """The suffix that names the format: `.mgf` for `run.MGF.gz`."""
    compressed = path.suffix.lower() in (".gz", ".bz2", ".xz")
    return (Path(path.stem) if compressed else path).suffix.lower()


def open_for_writing(path: Path) -> BufferedIOBase:
    """A binary file that compresses if its name ends in .gz, .bz2 or .xz."""
    match path.suffix.lower():
        case ".gz":
            return gzip.GzipFile(path, "wb", compresslevel=4, mtime=0)
        case ".bz2":
            return bz2.BZ2File(path, "wb")
        case ".xz":
            return lzma.LZMAFile(path, "wb")
    return path.open("wb")


def require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder, but a file is needed")
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device; save its content to a file first")


def first_bytes(path: Path, count: int) -> bytes:
    """Nothing if the file cannot be read, which its reader will then explain."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(count)
    return b""


def read_start(path: Path) -> str:
    """About the first megabyte, for telling formats apart."""
    return next(read_chunks(path), "")


def read_lines(path: Path, needs_last_line_end: bool = False) -> Iterator[tuple[int, str]]:
    """Each line, without its line end, after its number (from 1)."""
    for first, block in read_blocks(path, needs_last_line_end):
        yield from enumerate(block.removesuffix("\n").split("\n"), first)


def read_blocks(path: Path, needs_last_line_end: bool = False) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each after the number of its first line.

    In formats that do not close their records, a missing last line end is the only sign of a cut.
    """
    line, unfinished = 1, ""
    for chunk in read_chunks(path):
        first_end = chunk.find("\n")
        if len(unfinished) + (len(chunk) if first_end < 0 else first_end) > limits.MAX_LINE_LENGTH:
            cause = f"the line is over the limit of {limits.MAX_LINE_LENGTH:,} characters"
            raise line_error(path, line, cause)
        if first_end < 0:
            unfinished += chunk
            continue
        end = chunk.rfind("\n") + 1
        yield line, unfinished + chunk[:end]
        line += chunk.count("\n")
        unfinished = chunk[end:]
    if unfinished:
        yield line, unfinished
    if unfinished.strip() and needs_last_line_end:
        logger.warning("%s, line %d: the last line has no end; is the file cut off?", path, line)


def read_chunks(path: Path) -> Iterator[str]:
    """The file's text in pieces that may end anywhere. Every line end becomes a line feed."""
    ended_in_return = False
    for chunk in _decode(path):
        if "\0" in chunk:
            raise InputError(f"{path} holds binary data, not text")
        if ended_in_return:
            chunk = chunk.removeprefix("\n")
        ended_in_return = chunk.endswith("\r")
        if "\r" in chunk:
            newlines = IncrementalNewlineDecoder(None, translate=True)  # faster than replace()
            chunk = newlines.decode(chunk, final=True)
        # Joined files have byte-order marks in the middle, and DOS programs end with Ctrl-Z.
        if chunk := chunk.replace("\ufeff", "").replace("\x1a", ""):
            yield chunk


def _decode(path: Path) -> Iterator[str]:
    require_file(path)
    decoder = None
    try:
        for data in read_bytes(path):
            decoder = decoder or _choose_decoder(path, data)
            yield _mend(path, decoder.decode(data))
        if decoder:
            yield _mend(path, decoder.decode(b"", final=True))
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is cut off or is not valid {error.encoding} text") from error


def _choose_decoder(path: Path, start: bytes) -> codecs.IncrementalDecoder:
    for signature, kind in _NOT_TEXT.items():
        if start.startswith(signature):
            raise InputError(f"{path} is {kind}")
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return codecs.getincrementaldecoder(encoding)()
    # In UTF-16 without a mark, every other byte of Latin text is zero.
    for encoding, high_bytes in (("utf-16-le", start[1:200:2]), ("utf-16-be", start[0:200:2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return codecs.getincrementaldecoder(encoding)()
    if declared := _DECLARED_CODE_PAGE.match(start):
        with suppress(LookupError):
            return codecs.getincrementaldecoder(declared[1].decode())("replace")
    return codecs.getincrementaldecoder("utf-8")("surrogateescape")


def _mend(path: Path, text: str) -> str:
    if text.isascii() or "\0" in text:
        return text
    try:
        text.encode()
    except UnicodeEncodeError:
        _warn_of_code_page(path)
        return text.translate(_WINDOWS_1252)
    return text


@cache
def _warn_of_code_page(path: Path) -> None:
    logger.warning("%s is not UTF-8; reading it as Windows-1252", path)
