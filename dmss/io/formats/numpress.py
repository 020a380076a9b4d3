"""The three MS-Numpress codings of mzML arrays (Teleman et al. 2014). Faults raise ValueError."""

import struct

import numpy as np

from dmss.arrays import Array
from dmss.io import limits


def decode_linear(data: bytes) -> Array:
    """A scale, two scaled values, then each value's distance from the line through the last two."""
    scale = _read_scale(data)
    if len(data) < 16 and len(data) % 4:
        raise ValueError("a Numpress array is cut off")
    first = np.frombuffer(data[8:16], "<u4").astype(np.int64)
    residuals = _unpack_integers(data[16:]).view(np.int32)
    steps = np.cumsum(np.concatenate([np.diff(first), residuals]))
    values: Array = np.cumsum(np.concatenate([first[:1], steps])) / scale
    return values


def decode_integers(data: bytes) -> Array:
    """Intensities rounded to whole counts."""
    return _unpack_integers(data).astype(np.float64)


def decode_logarithms(data: bytes) -> Array:
    """A scale, then log(1 + intensity) in 16 bits."""
    scale = _read_scale(data)
    if len(data) % 2:
        raise ValueError("a Numpress array is cut off")
    with np.errstate(over="ignore"):  # an infinite intensity is reported with its spectrum
        intensities: Array = np.expm1(np.frombuffer(data[8:], "<u2") / scale)
    return intensities


def _read_scale(data: bytes) -> float:
    scale: float = struct.unpack(">d", data[:8])[0] if len(data) >= 8 else 0.0
    if not scale > 1e-100 and len(data) != 8:
        raise ValueError("a Numpress array has no valid scale")
    return scale


def _unpack_integers(data: bytes) -> Array:
    """Read 32-bit integers of one to nine hexadecimal digits.

    A head digit h <= 8 stands for h leading zeros, and h > 8 for h - 8 leading f's. The remaining
    digits follow, lowest first: `671` is 0x00000017, and `fe` is 0xfffffffe.
    """
    digits = data.hex()
    values: list[int] = []
    position = 0
    # Where a number starts depends on all before it, so this cannot be vectorised.
    while position < len(digits) and digits[position : position + 2] != "0":  # a last 0 pads
        head = int(digits[position], 16)
        leading = "0" * head if head <= 8 else "f" * (head - 8)
        end = position + 9 - len(leading)
        if end > len(digits):
            raise ValueError("a Numpress array is cut off")
        if len(values) == limits.MAX_PEAKS:
            raise ValueError(f"it is over the limit of {limits.MAX_PEAKS:,} peaks")
        values.append(int(leading + digits[position + 1 : end][::-1], 16))
        position = end
    return np.array(values, np.uint32)
