"""MS2 spectra as flat arrays, streamed in batches from files of any supported format."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dmss.arrays import Array, offsets_from, take_rows
from dmss.errors import InputError
from dmss.io.activation import Activation
from dmss.io.dia import looks_like_dia
from dmss.io.limits import MAX_CHARGE
from dmss.io.scan import Record, Scan
from dmss.io.skipped import Skipped
from dmss.io.spectrum_files import choose_reader, spectrum_files

logger = logging.getLogger(__name__)

_PEAKS_PER_BATCH = 8_000_000  # ends a batch early, so that dense spectra cannot fill memory
_MIXED_ACTIVATION = "has EThcD or ETciD spectra; only their b and y ions are used"
_DIA = (
    "looks like a DIA run: its MS2 scans cover fixed or wide windows. dmss takes each for the "
    "spectrum of one precursor, so its results will mean little; give a predicted library to a "
    "DIA engine instead"
)


@dataclass(frozen=True, eq=False)
class SpectrumBatch:
    """N spectra. Each has at least one peak, centroided, of positive intensity, in m/z order."""

    mz: NDArray[np.float64]  # (P,)
    intensity: NDArray[np.float32]  # (P,)
    offsets: NDArray[np.int64]  # (N + 1,): spectrum i has the peaks offsets[i]:offsets[i + 1]
    precursor_mz: NDArray[np.float64]  # (N,), like all that follow
    charges: NDArray[np.int64]  # bit z is set if the file states charge z; 0 if it states none
    retention_time: NDArray[np.float64]  # seconds; NaN if unknown
    nce: NDArray[np.float32]  # the collision energy as stated; NaN if unknown
    file: NDArray[np.int32]  # position in `spectrum_files(paths)`
    index: NDArray[np.int64]  # position among the file's MS2 spectra, skipped ones included
    scans: NDArray[np.int64]  # scan number; -1 if unknown
    titles: NDArray[np.object_]  # str; "" if absent, like the next two
    native_ids: NDArray[np.object_]
    labels: NDArray[np.object_]  # the peptide of an MGF's SEQ line, as written
    isolation_low: NDArray[np.float64]  # the bounds of the isolation window in m/z; NaN if unknown
    isolation_high: NDArray[np.float64]
    fragmentation: NDArray[np.uint8]  # a `Fragmentation`
    analyser: NDArray[np.uint8]  # an `Analyser`
    positions: NDArray[np.int64]  # like `index`, but among the file's spectra of every MS level

    @classmethod
    def from_scans(
        cls,
        scans: Sequence[Scan],
        file: ArrayLike = 0,
        index: ArrayLike | None = None,
        positions: ArrayLike | None = None,
    ) -> Self:
        """Pack scans whose peaks are clean. By default they are the spectra of one file."""
        index = range(len(scans)) if index is None else index
        return cls(
            mz=np.concatenate([np.empty(0), *(scan.mz for scan in scans)]),
            intensity=np.concatenate([[], *(scan.intensity for scan in scans)], dtype=np.float32),
            offsets=offsets_from([len(scan.mz) for scan in scans]),
            precursor_mz=np.array([scan.precursor_mz for scan in scans], np.float64),
            charges=np.array([charge_mask(scan.charges) for scan in scans], np.int64),
            retention_time=np.array([_plausible(scan.retention_time) for scan in scans]),
            nce=np.array([_plausible(scan.nce) or np.nan for scan in scans], np.float32),
            file=np.full(len(scans), file, np.int32),
            index=np.array(index, np.int64),
            scans=np.array([scan.number for scan in scans], np.int64),
            titles=np.array([scan.title for scan in scans], object),
            native_ids=np.array([scan.native_id for scan in scans], object),
            labels=np.array([scan.label for scan in scans], object),
            isolation_low=np.array([scan.isolation_low for scan in scans], np.float64),
            isolation_high=np.array([scan.isolation_high for scan in scans], np.float64),
            fragmentation=np.array([scan.fragmentation for scan in scans], np.uint8),
            analyser=np.array([scan.analyser for scan in scans], np.uint8),
            positions=np.array(index if positions is None else positions, np.int64),
        )

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        batches = batches or [cls.from_scans([])]
        arrays = {
            field.name: np.concatenate([getattr(batch, field.name) for batch in batches])
            for field in fields(cls)
        }
        counts = np.concatenate([np.diff(batch.offsets) for batch in batches])
        return cls(**arrays | {"offsets": offsets_from(counts)})

    def __len__(self) -> int:
        return len(self.precursor_mz)

    def take(self, rows: Array | list[int] | slice) -> Self:
        """The spectra chosen by row numbers (which may repeat), a mask or a slice."""
        chosen = np.arange(len(self))[rows]
        peaks, offsets = take_rows(self.offsets, chosen)
        by_spectrum = (getattr(self, field.name)[chosen] for field in fields(self)[3:])
        return type(self)(self.mz[peaks], self.intensity[peaks], offsets, *by_spectrum)

    def peaks(self, row: int) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        """The m/z values and intensities of one spectrum."""
        span = slice(self.offsets[row], self.offsets[row + 1])
        return self.mz[span], self.intensity[span]

    def charge_states(self, defaults: Iterable[int]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The (row, charge) pairs to try: each spectrum's stated charges, or else `defaults`."""
        masks = np.where(self.charges == 0, charge_mask(defaults), self.charges)
        rows, charges = np.nonzero(masks[:, None] >> np.arange(MAX_CHARGE + 1) & 1)
        return rows, charges

    def skip(self, row: int, reason: str) -> Skipped:
        """The entry for skipped.tsv of a spectrum that a later stage cannot use."""
        return Skipped(int(self.file[row]), int(self.index[row]), self.titles[row], reason)


ReadBatch: TypeAlias = tuple[SpectrumBatch, list[Skipped]]


def charge_mask(charges: Iterable[int]) -> int:
    """Charges as bits: 2+ and 3+ make 0b1100."""
    return sum(1 << charge for charge in set(charges))


def spectrum_keys(file: Array | int, index: Array) -> Array:
    """One number for a spectrum, which ascends through the files."""
    keys: Array = np.asarray(file, np.int64) << 40 | index
    return keys


def read_spectra(paths: Iterable[Path], batch_size: int = 1024) -> Iterator[ReadBatch]:
    """Stream the MS2 spectra of files and folders, each batch with those left out along the way.

    Missing files and unknown formats are refused at once. A batch covers `batch_size` spectra,
    skipped ones included, or fewer if they are dense. It may span files, and may be empty.
    """
    return filter(None, read_own_spectra(paths, batch_size, lambda _: True))


def read_own_spectra(
    paths: Iterable[Path], batch_size: int, owns: Callable[[int], bool]
) -> Iterator[ReadBatch | None]:
    """Like `read_spectra`, with None for each batch whose number (from 0) `owns` refuses.

    Those spectra are found but not parsed. Batches begin and end alike whatever is owned.
    """
    return _read_batches(spectrum_files(paths), batch_size, owns)


def read_all_spectra(paths: Iterable[Path]) -> ReadBatch:
    batches, skipped = zip(*read_spectra(paths), strict=True)
    return SpectrumBatch.concatenate(batches), [entry for part in skipped for entry in part]


def _read_batches(
    files: Sequence[Path], batch_size: int, owns: Callable[[int], bool]
) -> Iterator[ReadBatch | None]:
    number = count = size = 0
    batch = _GrowingBatch(files) if owns(0) else None
    for file, index, position, record in _ms2_records(files):
        if count == batch_size or size > _PEAKS_PER_BATCH:
            yield batch.finish() if batch else None
            number, count, size = number + 1, 0, 0
            batch = _GrowingBatch(files) if owns(number) else None
        count, size = count + 1, size + record.size
        if batch:
            batch.add(file, index, position, record.read())
    yield batch.finish() if batch else None


def _ms2_records(files: Sequence[Path]) -> Iterator[tuple[int, int, int, Record]]:
    """Each after its file, its index among MS2 spectra and its position among all."""
    found_any = False
    for file, path in enumerate(files):
        index = 0
        for position, record in enumerate(choose_reader(path)(path)):
            if record.level == 2:
                yield file, index, position, record
                index += 1
        found_any |= index > 0
        if index == 0 and len(files) > 1:
            logger.warning("%s holds no MS2 spectra", path)
    if not found_any:
        raise InputError(f"There are no MS2 spectra in {', '.join(map(str, files[:5]))}")


class _GrowingBatch:
    def __init__(self, files: Sequence[Path]) -> None:
        self._files = files
        self._kept: list[tuple[Scan, int, int, int]] = []
        self._skipped: list[Skipped] = []
        self._peak_count = 0

    def add(self, file: int, index: int, position: int, scan: Scan) -> None:
        if fault := scan.tidy():
            self._skipped.append(Skipped(file, index, scan.title, fault))
            return
        if scan.activation is Activation.BOTH:
            _warn_once(self._files[file], _MIXED_ACTIVATION)
        self._kept.append((scan, file, index, position))
        self._peak_count += len(scan.mz)
        if self._peak_count > 5 * _PEAKS_PER_BATCH:
            raise InputError("its spectra hold far more peaks than they state", self._files[file])

    def finish(self) -> ReadBatch:
        scans, files, indices, positions = zip(*self._kept, strict=True) if self._kept else [()] * 4
        batch = SpectrumBatch.from_scans(scans, files, indices, positions)
        self._kept = []
        for file in set(files):
            own = batch.file == file
            widths = (batch.isolation_high - batch.isolation_low)[own]
            if looks_like_dia(batch.precursor_mz[own], widths, batch.charges[own] != 0):
                _warn_once(self._files[file], _DIA)
        return batch, self._skipped


@cache
def _warn_once(path: Path, message: str) -> None:
    logger.warning("%s %s", path, message)


def _plausible(value: float) -> float:
    """A time or an energy, or NaN where a file holds a placeholder like -1."""
    return value if 0 <= value < 1e9 else np.nan
