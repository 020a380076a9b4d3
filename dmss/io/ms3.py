"""MS3 scans, each with the MS2 spectrum whose fragments it measures."""

import logging
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from dmss.io.scan import Scan
from dmss.io.spectrum_files import choose_reader

logger = logging.getLogger(__name__)

_REMEMBERED = 500  # MS2 scans; an MS3 scan follows its own within a cycle or two
_SAME_TARGET = 0.006  # m/z; filters give two or four decimals


def read_ms3(path: Path) -> Iterator[tuple[int, Scan]]:
    """Stream a file's MS3 scans, each after the `index` of its MS2 spectrum.

    Peaks are as in a `SpectrumBatch`, but a scan may have none. Several scans may belong to one
    spectrum. Those whose spectrum is not in the file are left out, and counted in a warning.
    """
    recent: deque[tuple[int, Scan]] = deque(maxlen=_REMEMBERED)  # the latest first
    index = orphans = 0
    for record in choose_reader(path)(path):
        if record.level == 2:
            recent.appendleft((index, _without_peaks(record.read())))
            index += 1
        elif record.level == 3:
            scan = record.read()
            if (parent := _parent(scan, recent)) is None:
                orphans += 1
            else:
                yield parent, _without_peaks(scan) if scan.clean_peaks() else scan
    if orphans:
        logger.warning("%s: %d MS3 scans belong to no MS2 scan in the file", path, orphans)


def _without_peaks(scan: Scan) -> Scan:
    scan.mz, scan.intensity = scan.mz[:0].copy(), scan.intensity[:0].copy()
    return scan


def _parent(scan: Scan, recent: deque[tuple[int, Scan]]) -> int | None:
    """The scan that it names; else the latest with its first target; else simply the latest.

    Some converters name the MS1 scan or the scan before, so a name must not contradict the filter.
    """
    fitting = None
    for index, other in recent:
        if abs(scan.first_target - other.first_target) > _SAME_TARGET:  # false if either is NaN
            continue
        if other.native_id in scan.parents or other.number in scan.parents:
            return index
        if fitting is None and (not scan.parents or scan.first_target > 0 < other.first_target):
            fitting = index
    return fitting
