"""Noticing that two files hold one run, as `run.mzML`, `run_uncalibrated.mzML` and `run.mgf` do.

Every PSM would count twice, and the FDR would be wrong. Converters round, recalibrate and filter,
so the first spectra of each file are compared by what survives that.
"""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import islice
from pathlib import Path, PureWindowsPath

import numpy as np

from dmss.errors import InputError
from dmss.io.scan import Record
from dmss.io.text import format_suffix

logger = logging.getLogger(__name__)

Reader = Callable[[Path], Iterator[Record]]

_SAMPLE_SIZE = 100  # spectra
_LEAST_SHARE = 0.3  # of the smaller sample; rounding and filtering spoil some matches
_EXTENSIONS = re.compile(
    r"(?:\.(?:gz|bz2|xz|mzmlb?|mzxml|mgf|ms2|pkl|raw|d|wiff|pin|tsv|txt|csv|sage|pep|pepxml|xml|mzid)"
    r"|_(?:un)?calibrated|-calib)+$",
    re.IGNORECASE,
)
_FULLEST_FIRST = (".mzml", ".mzmlb", ".mzxml", ".raw", ".mgf", ".ms2", ".pkl")


def run_name(path: str | Path) -> str:
    r"""`D:\data\Run1.mzML.gz` and `/data/Run1.raw` are both `Run1`."""
    return _EXTENSIONS.sub("", PureWindowsPath(path).name)


def without_copies(files: Sequence[Path], read: Reader) -> list[Path]:
    """Of a folder's files with one run name and the same spectra, keep the one that says most."""
    namesakes = defaultdict(list)
    for file in files:
        namesakes[run_name(file).casefold()].append(file)
    copies = set()
    for group in namesakes.values():
        for copy, original in _repeats(sorted(group, key=_preference), read):
            _warn_once(f"{copy} holds the same run as {original.name}; only the latter is read")
            copies.add(copy)
    return [file for file in files if file not in copies]


def warn_of_repeated_runs(files: Sequence[Path], read: Reader) -> None:
    for copy, original in _repeats(files, read):
        _warn_once(
            f"{copy} and {original} hold the same run, or parts of it. Both are read, so those "
            "spectra count twice and any FDR is too low; give only one of them"
        )


def _preference(file: Path) -> tuple[int, int, str]:
    suffix = format_suffix(file)
    rank = _FULLEST_FIRST.index(suffix) if suffix in _FULLEST_FIRST else len(_FULLEST_FIRST)
    return rank, len(file.name), file.name


def _repeats(files: Sequence[Path], read: Reader) -> Iterator[tuple[Path, Path]]:
    """Each file that repeats an earlier one, with that one."""
    first_with: dict[Hashable, tuple[Path, int]] = {}  # and the size of its sample
    for file in files if len(files) > 1 else ():
        try:
            status = file.stat()
        except OSError:
            continue
        sample = _sample(file, read, (status.st_size, status.st_mtime_ns))
        votes = Counter(
            other for keys in sample for other in {first_with[k] for k in keys if k in first_with}
        )
        for (original, size), count in votes.most_common(1):
            if count >= max(2, _LEAST_SHARE * min(size, len(sample))):
                yield file, original
        for keys in sample:
            for key in keys:
                first_with.setdefault(key, (file, len(sample)))


@lru_cache(maxsize=1024)
def _sample(file: Path, read: Reader, version: Hashable) -> list[list[int]]:
    """For each of the first spectra, the keys under which a copy of it would be found."""
    name, sample = run_name(file).casefold(), []
    with suppress(InputError):  # the reading proper will report it
        for record in islice((each for each in read(file) if each.level == 2), _SAMPLE_SIZE):
            scan = record.read()
            if scan.tidy() or len(scan.mz) < 2:
                continue
            second, top = np.argsort(scan.intensity, kind="stable")[-2:]
            ratio = round(scan.intensity[second] / scan.intensity[top], 3)
            precursor, base_peak = round(scan.precursor_mz, 1), round(scan.mz[top], 1)
            keys = [hash((precursor, base_peak, ratio))]
            # Deisotoping changes the peaks. Replicates share times too, but not their name.
            if scan.retention_time > 0:
                keys.append(hash((name, precursor, round(scan.retention_time, 1))))
            sample.append(keys)
    return sample


@cache
def _warn_once(message: str) -> None:
    logger.warning("%s", message)
