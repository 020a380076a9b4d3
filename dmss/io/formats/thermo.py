"""Thermo raw files, through opentfraw."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.scan import Record, Scan
from dmss.io.text import first_bytes

_SIGNATURE = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
_LEVEL = re.compile(r" ms(\d*)\b")
_CONVERT = (
    'convert it with ThermoRawFileParser, or msconvert "{}" --mzML --filter "peakPicking vendor"'
)
_USUAL_SIZE = 1000  # peaks; the true number is known only once they are decoded
_FURTHEST_ISOTOPE = 3.0  # m/z below the window; old firmware can state an unrelated ion


def is_thermo_raw(path: Path) -> bool:
    return first_bytes(path, len(_SIGNATURE)) == _SIGNATURE


def require_thermo_reader(path: Path) -> None:
    if find_spec("opentfraw") is None:
        raise InputError(
            f'{path} is a Thermo raw file, which needs an extra: pip install "dmss[thermo]". '
            f"Or {_CONVERT.format(path)}"
        )


def read_thermo(path: Path) -> Iterator[Record]:
    import opentfraw  # type: ignore[import-untyped, import-not-found, unused-ignore]

    with _explained(path):
        raw = opentfraw.RawFile(str(path))
    for number in range(raw.first_scan, raw.last_scan + 1):
        with _explained(path, number):
            stated = _LEVEL.search(raw.scan_filter(number) or "")
            level = int(stated[1] or 1) if stated else raw.scan(number)["ms_level"]
        yield Record(level, _USUAL_SIZE, partial(_read_scan, path, raw, number))


@contextmanager
def _explained(path: Path, number: int | None = None) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic of the Rust library is no Exception, and its class cannot be imported.
        if not isinstance(error, OSError | ValueError) and type(error).__name__ != "PanicException":
            raise
        cause = f"the raw file is cut off, damaged or too new ({error}); {_CONVERT.format(path)}"
        raise InputError(cause, path, None if number is None else f"scan {number}") from error


def _read_scan(path: Path, raw: Any, number: int) -> Scan:
    with _explained(path, number):
        stated = raw.scan(number)
        mz, intensity = stated["mz"], stated["intensity"]
        # Orbitrap scans always hold centroids, but an ion trap's profile scans do not.
        is_profile = not len(mz) and stated["scan_mode"] == "profile"
        if is_profile:
            mz, intensity = raw.profile(number)
    if len(mz) > limits.MAX_PEAKS:
        raise InputError(
            f"it is over the limit of {limits.MAX_PEAKS:,} peaks", path, f"scan {number}"
        )
    native_id = f"controllerType=0 controllerNumber=1 scan={number}"
    scan = Scan(
        mz=np.asarray(mz, np.float64),
        intensity=np.asarray(intensity, np.float64),
        precursor_mz=stated["precursor_mz"] or math.nan,
        charges=(stated["charge"],) if stated["charge"] else (),
        retention_time=60 * stated["retention_time"],
        nce=stated["collision_energy"] or math.nan,
        number=number,
        title=native_id,
        native_id=native_id,
        is_profile=is_profile,
        is_negative=stated["polarity"] == "-",
        parents=(stated["master_scan_number"],) if stated["master_scan_number"] else (),
    )
    scan_filter = stated["filter_string"] or ""
    scan.set_conditions(stated["activation"] or "", "", scan_filter, stated["analyzer"] or "")
    # The library's own isolation target can be the monoisotopic m/z; the filter has the centre.
    half = (stated["isolation_width"] or 0.0) / 2
    scan.set_isolation(scan.first_target, half, half)
    if abs(scan.precursor_mz - scan.first_target) > half + _FURTHEST_ISOTOPE:
        scan.precursor_mz = scan.first_target
    return scan
