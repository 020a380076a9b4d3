"""Keeps what a reader gave, compressed, so that every epoch can read any rows of it quickly.

Text has no row numbers to seek to, and a Parquet row group may hold a million rows. So a file is
parsed once, into a temporary file. That has no name, so nothing stays however the process ends.
"""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from multiprocessing.reduction import DupFd
from threading import Lock
from typing import Any, Self

import numpy as np
import pyarrow as pa

from dmss.errors import InputError
from dmss.io.measured.record import PART_ROWS, Measured


class _TemporaryFile:
    """Loader workers and ranks read it too, so it is used without a position of its own."""

    def __init__(self) -> None:
        with tempfile.TemporaryFile() as file:
            self._own(os.dup(file.fileno()))

    def append(self, data: bytes) -> int:
        """Returns where the data begins."""
        with _appending:
            start, written = os.fstat(self._descriptor).st_size, 0
            while written < len(data):
                written += os.pwrite(self._descriptor, data[written:], start + written)
        return start

    def read(self, start: int, size: int) -> bytes:
        return os.pread(self._descriptor, size, start)

    def _own(self, descriptor: int) -> None:
        self._descriptor = descriptor
        weakref.finalize(self, os.close, descriptor)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __getstate__(self) -> object:
        return DupFd(self._descriptor)

    def __setstate__(self, handle: Any) -> None:
        self._own(handle.detach())


_appending = Lock()
# One for each process, as a data set may have more files than a process can keep open.
_files: weakref.WeakValueDictionary[int, _TemporaryFile] = weakref.WeakValueDictionary()


class MeasuredStore:
    """The rows of one file, in pages of `PART_ROWS`."""

    def __init__(self, parts: Iterable[Measured]) -> None:
        self._rows = 0
        self._pages: list[tuple[int, int, int]] = []  # the start, the size and the unpacked size
        for page in _pages(parts):
            data = pickle.dumps(page, pickle.HIGHEST_PROTOCOL)
            packed = pa.compress(data, "zstd", asbytes=True)
            self._pages.append((self._append(packed), len(packed), len(data)))
            self._rows += len(page)

    def __len__(self) -> int:
        return self._rows

    def read(self, start: int, stop: int) -> Measured:
        stop, first = min(stop, self._rows), start // PART_ROWS
        pages = [self._page(*place) for place in self._pages[first : -(-stop // PART_ROWS)]]
        rows = pages[0] if len(pages) == 1 else Measured.concatenate(pages)
        is_whole = len(rows) == stop - start
        return rows if is_whole else rows.take(np.arange(start, stop) - first * PART_ROWS)

    def _page(self, start: int, size: int, unpacked: int) -> Measured:
        page: Measured = pickle.loads(pa.decompress(self._file.read(start, size), unpacked, "zstd"))
        return page

    def _append(self, data: bytes) -> int:
        try:
            self._file = _files[os.getpid()] = _files.get(os.getpid()) or _TemporaryFile()
            return self._file.append(data)
        except OSError as error:
            cause = f"cannot hold the rows that were read ({error.strerror}); set TMPDIR to another"
            raise InputError(f"{cause} folder", tempfile.gettempdir()) from None


def _pages(parts: Iterable[Measured]) -> Iterator[Measured]:
    held: list[Measured] = []
    for part in parts:
        held.append(part)
        if sum(map(len, held)) >= PART_ROWS:
            rows = held[0] if len(held) == 1 else Measured.concatenate(held)
            whole = len(rows) - len(rows) % PART_ROWS
            for page in np.arange(whole).reshape(-1, PART_ROWS):
                yield rows if len(rows) == PART_ROWS else rows.take(page)
            held = [rows.take(np.arange(whole, len(rows)))] if whole < len(rows) else []
    if held:
        yield Measured.concatenate(held)
