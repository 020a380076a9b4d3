"""Loops over peaks, tags and cells, in C++. module.cpp and lines.h say what each one does."""

from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import _dmss_io  # type: ignore[import-not-found, unused-ignore]
import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

split_lines: Callable[[str, int, Callable[[str], bool | None]], list[tuple[int, str, bool]]]
split_lines = _dmss_io.split_lines
parse_peaks: Callable[[str], Values | None] = _dmss_io.parse_peaks
are_tidy: Callable[[Values, Values, float, float], bool] = _dmss_io.are_tidy
undo_prediction: Callable[[NDArray[np.floating], bool], None] = _dmss_io.undo_prediction
fill_lines: Callable[[list[Any], int, str, str], list[str]] = _dmss_io.fill_lines


def parse_plain_xml(text: str) -> Element | None:
    element: Element | None = _dmss_io.parse_plain_xml(text, Element, SubElement)
    return element
