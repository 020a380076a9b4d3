"""Reading values out of the XML formats."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element

from dmss.io.text import line_error

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


@contextmanager
def explained(path: Path, line: int, element: Element) -> Iterator[None]:
    """Turn a missing attribute, a dangling reference or a bad number into an `InputError`."""
    try:
        yield
    except KeyError as error:
        raise line_error(path, line, f"<{element.tag}> needs {error}, which is missing") from error
    except ValueError as error:
        raise line_error(path, line, f"<{element.tag}> has a bad value: {error}") from error


def numbers_among(values: Iterable[tuple[str, str | None]]) -> dict[str, float]:
    """Engines list scores together with words, such as the name of a fragmentation method."""
    return {name: float(text) for name, text in values if text and _NUMBER.fullmatch(text.strip())}
