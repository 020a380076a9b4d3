"""mzMLb (Bhamber et al. 2021): an mzML document in HDF5, with its arrays in datasets beside it."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.decompression import CHUNK_SIZE, room_to_expand
from dmss.io.formats.mzml import NUMPRESS, Terms, decode_array, read_document, term_value
from dmss.io.native import undo_prediction
from dmss.io.scan import Record
from dmss.io.text import excerpt, first_bytes, format_suffix

DATASET, OFFSET, LENGTH = "MS:1002841", "MS:1002842", "MS:1002843"
DELTA_PREDICTION, LINEAR_PREDICTION = "MS:1003089", "MS:1003090"

_WINDOW = 2**18  # values read at once, as a call into HDF5 costs more than a spectrum's peaks
_CONVERT = 'if the file is sound, convert it: msconvert "{}" --mzML'


def is_mzmlb(path: Path) -> bool:
    if first_bytes(path, 4) != b"\x89HDF":
        return False
    if format_suffix(path) == ".mzmlb":
        return True
    import h5py  # slow to load

    try:
        with h5py.File(path) as file:
            return "mzML" in file
    except OSError:
        return False


def read_mzmlb(path: Path) -> Iterator[Record]:
    import h5py

    try:
        with h5py.File(path) as file:
            store = _Store(path, file)
            yield from read_document(path, store.text(), store.array)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = f"the mzMLb file cannot be read ({error}); {_CONVERT.format(path)}"
        raise InputError(cause, path) from error


class _Store:
    """The datasets of one file. Faults raise ValueError."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file = path, file
        self._windows: dict[str, tuple[int, NDArray[Any]]] = {}  # each after its start

    def text(self) -> Iterator[str]:
        document = self._dataset("mzML")
        if document.dtype.itemsize != 1:
            raise ValueError("the dataset 'mzML' is not text")
        decoder = codecs.getincrementaldecoder("utf-8")("replace")
        for start in range(0, len(document), CHUNK_SIZE):
            yield decoder.decode(document[start : start + CHUNK_SIZE].tobytes().rstrip(b"\0"))

    def array(self, array: Element, terms: Terms) -> NDArray[np.float64]:
        if DATASET not in terms:
            if array.get("encodedLength", "0") != "0" and not array.findtext("binary"):
                cause = "an array of this mzMLb file names no dataset"
                raise ValueError(f"{cause}; {_CONVERT.format(self._path)}")
            return decode_array(array, terms)
        offset, length = int(term_value(terms, OFFSET)), int(term_value(terms, LENGTH))
        decode = next((each for accession, each in NUMPRESS.items() if accession in terms), None)
        if decode:  # the dataset holds bytes, of which the array states the number
            length = int(array.get("encodedLength") or 0) or length
        if not length:
            return np.empty(0)
        if offset < 0 or not 0 < length <= limits.MAX_PEAKS * (8 if decode else 1):
            raise ValueError(f"an array is not within the limit of {limits.MAX_PEAKS:,} peaks")
        values = self._values(term_value(terms, DATASET), offset, length)
        if decode:
            return decode(values.tobytes())
        if values.dtype.kind not in "fiu":
            raise ValueError("an array does not hold numbers")
        if DELTA_PREDICTION in terms or LINEAR_PREDICTION in terms:
            values = values.astype(np.float32 if values.dtype.itemsize == 4 else np.float64)
            undo_prediction(values, LINEAR_PREDICTION in terms)
        return values.astype(np.float64)

    def _values(self, name: str, offset: int, length: int) -> NDArray[Any]:
        start, window = self._windows.get(name, (0, np.empty(0)))
        if not start <= offset <= start + len(window) - length:
            try:
                start, window = offset, self._dataset(name)[offset : offset + max(length, _WINDOW)]
            except OSError as error:  # such as a compression filter that HDF5 lacks
                raise ValueError(f"{error}; {_CONVERT.format(self._path)}") from error
            self._windows[name] = start, window
        if len(window) < length:
            raise ValueError(f"an array runs past the end of the dataset {excerpt(name)}")
        return window[offset - start : offset - start + length]

    def _dataset(self, name: str) -> Any:
        """Only one that the file holds itself, as HDF5 can point into other files."""
        import h5py

        is_own = "/" not in name and isinstance(self._file.get(name, getlink=True), h5py.HardLink)
        dataset = self._file[name] if is_own else None
        if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
            raise ValueError(f"it has no dataset {excerpt(name)}")
        if dataset.ndim != 1 or dataset.nbytes > room_to_expand(self._path):
            raise ValueError(f"the dataset {excerpt(name)} is too large for its file, or not flat")
        return dataset
