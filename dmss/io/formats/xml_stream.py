"""Streaming chosen elements out of a large XML file, and decoding the arrays inside them.

Nothing that the file refers to is fetched: no schema, no vocabulary and no entity.
"""

import binascii
import zlib
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, fromstring
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.native import parse_plain_xml
from dmss.io.text import line_error, read_chunks

_ELEMENT_SIZE = 200  # what an element costs in memory, counted against the size limit
_STAND_IN = "dmss-cut-out"
_LARGEST_CUT = 2**21  # characters
_MAX_ARRAY_SIZE = 16 * limits.MAX_PEAKS  # bytes: pairs of doubles


def read_elements(path: Path, tags: Collection[str]) -> Iterator[tuple[int, Element]]:
    """Each outermost element with one of `tags`, after the line on which it starts."""
    return _collect(_Collector(path, tags), read_chunks(path))


def read_unparsed(
    path: Path, chunks: Iterable[str], tag: str, other_tags: Collection[str]
) -> Iterator[tuple[int, Element | str]]:
    """Like `read_elements`, but most elements with `tag` stay text, for `parse_element`.

    The parser's calls into Python cost several times the rest of reading. So each such element is
    cut out, and the parser, which still checks the document around it, gets an empty stand-in.
    A tag in `other_tags` that ends in `>` gives its attributes without its content.
    """
    cut_out: dict[str, str] = {}
    collector = _Collector(path, {tag, _STAND_IN, *other_tags})
    for line, element in _collect(collector, _with_stand_ins(chunks, tag, cut_out)):
        if element.tag != _STAND_IN:
            yield line, element
        elif text := cut_out.pop(element.get("n", ""), ""):
            yield line, text


def parse_element(path: Path, line: int, text: str) -> Element:
    if (element := parse_plain_xml(text)) is not None:
        return element
    try:
        return fromstring(text)
    except ParseError as error:
        raise _damage(path, line + error.position[0] - 1, error.code) from error


def stated_size(count: str, characters: int) -> int:
    """About how many peaks a spectrum has: what it states, unless its text suggests more."""
    return max(int(count) if count.isdecimal() and len(count) < 10 else 0, characters // 16)


def _with_stand_ins(chunks: Iterable[str], tag: str, cut_out: dict[str, str]) -> Iterator[str]:
    opening, closing = f"<{tag} ", f"</{tag}>"
    rest, count = "", 0
    for chunk in chunks:
        text, parts, done = rest + chunk, list[str](), 0
        start = text.find(opening)
        while start >= 0 and (end := text.find(closing, start)) >= 0:
            following = text.find(opening, start + 1)
            end += len(closing)
            # An element that another interrupts is damaged, and the parser will say so.
            if not start < following < end and "xmlns" not in text[start : start + 300]:
                count += 1
                element = cut_out[str(count)] = text[start:end]
                parts += text[done:start], f'<{_STAND_IN} n="{count}"/>', "\n" * element.count("\n")
                done = end
            start = following
        # Keep an unfinished element for the next round, unless it is so large as to need limits.
        kept = start if start >= 0 and len(text) - start < _LARGEST_CUT else len(text)
        yield "".join([*parts, text[done:kept]])
        rest = text[kept:]
    yield rest


def _collect(collector: "_Collector", chunks: Iterable[str]) -> Iterator[tuple[int, Element]]:
    parser = collector.parser
    stalled = 0  # characters fed since the parser last moved on
    try:
        for position, chunk in enumerate(chunks):
            before = parser.CurrentByteIndex
            parser.Parse(chunk if position else chunk.lstrip(), False)
            stalled = stalled + len(chunk) if parser.CurrentByteIndex == before else 0
            if stalled > limits.MAX_LINE_LENGTH:
                collector.refuse(
                    f"a tag is over the limit of {limits.MAX_LINE_LENGTH:,} characters"
                )
            yield from collector.take()
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise _damage(collector.path, error.lineno, error.code) from error
    yield from collector.take()


def _damage(path: Path, line: int, code: int) -> InputError:
    return line_error(path, line, f"the XML is cut off or damaged ({expat.ErrorString(code)})")


def decode_binary(text: str | None, is_compressed: bool) -> bytes:
    """Base64, then zlib. Faults raise ValueError."""
    try:
        data = binascii.a2b_base64(text or "")
    except ValueError as error:
        raise ValueError("an array is not valid Base64") from error
    if not (data and is_compressed):
        return data
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(data, _MAX_ARRAY_SIZE + 1)
    except zlib.error as error:
        raise ValueError(f"a compressed array is damaged ({error})") from error
    if len(data) > _MAX_ARRAY_SIZE:
        raise ValueError(f"the spectrum is over the limit of {limits.MAX_PEAKS:,} peaks")
    if not inflater.eof:
        raise ValueError("a compressed array is cut off")
    return data


def as_doubles(data: bytes, dtype: str) -> NDArray[np.float64]:
    if len(data) % np.dtype(dtype).itemsize:
        raise ValueError("an array ends in the middle of a number")
    if dtype == "<f8":
        return np.frombuffer(data, dtype)
    with np.errstate(invalid="ignore"):  # damaged data may hold signalling NaNs
        return np.frombuffer(data, dtype).astype(np.float64)


class _Collector:
    """Builds trees for the wanted elements only, so that memory does not grow with the file."""

    def __init__(self, path: Path, tags: Collection[str]) -> None:
        self.path, self._tags = path, tags
        self._finished: list[tuple[int, Element]] = []
        self._builder: TreeBuilder | None = None
        self._depth = self._start_depth = self._start_line = self._size = 0
        # The text layer has decoded the file already, whatever encoding it declares.
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = lambda *_: self.refuse("XML entities are not allowed")

    def take(self) -> list[tuple[int, Element]]:
        finished, self._finished = self._finished, []
        return finished

    def refuse(self, cause: str) -> None:
        raise line_error(self.path, self.parser.CurrentLineNumber, cause)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        self._depth += 1
        if self._depth > limits.MAX_XML_DEPTH:
            self.refuse(f"elements are nested over the limit of {limits.MAX_XML_DEPTH} deep")
        if self._builder is None and f"{tag}>" in self._tags:
            self._finished.append((self.parser.CurrentLineNumber, Element(tag, attributes)))
        if self._builder is None and tag in self._tags:
            self._builder, self._size = TreeBuilder(), 0
            self._start_depth, self._start_line = self._depth, self.parser.CurrentLineNumber
        if self._builder is not None:
            self._builder.start(tag, attributes)
            self._grow(_ELEMENT_SIZE + sum(map(len, attributes.values())))

    def _end(self, name: str) -> None:
        if self._builder is not None:
            element = self._builder.end(name.rpartition(":")[2])
            if self._depth == self._start_depth:
                self._finished.append((self._start_line, element))
                self._builder = None
        self._depth -= 1

    def _text(self, text: str) -> None:
        if self._builder is not None:
            self._builder.data(text)
            self._grow(len(text))

    def _grow(self, size: int) -> None:
        self._size += size
        if self._size > limits.MAX_RECORD_SIZE:
            self.refuse(f"a spectrum is over the limit of {limits.MAX_RECORD_SIZE:,} characters")
