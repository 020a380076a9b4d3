"""Prosit / ProteomeTools HDF5 files, and their column layout.

Prosit keeps a spectrum in 174 columns, ordered by ion number: y1+ y1++ y1+++ b1+ b1++ b1+++ y2+
and so on, with -1 for ions that are impossible or not reported.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from dmss.arrays import Array, offsets_from, positions, row_numbers, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ION_TYPES
from dmss.chem.masses import AMINO_ACIDS
from dmss.chem.modifications import CARBAMIDOMETHYL, OXIDATION
from dmss.errors import InputError

MAX_LENGTH = 30
MAX_CHARGE = 6
COLUMNS = (MAX_LENGTH - 1) * ION_TYPES
IRT_MEAN, IRT_DEVIATION = 56.35363441, 1883.0160689**0.5  # published labels are standard scores

SEQUENCES = "sequence_integer"
CHARGES = "precursor_charge_onehot"
ENERGIES = "collision_energy_aligned_normed"
INTENSITIES = "intensities_raw"

_MODIFICATIONS = (None, CARBAMIDOMETHYL, OXIDATION)
_LETTER_BY_TOKEN = np.frombuffer(f" {AMINO_ACIDS}M".encode(), np.uint8)
_MOD_BY_TOKEN = np.array([0, *(int(letter == "C") for letter in AMINO_ACIDS), 2], np.uint16)
_MAX_ROW_VALUES = 4096


def is_hdf5(path: Path) -> bool:
    """By its content, or by its name so that a damaged file is reported as one."""
    return path.suffix.lower() in (".h5", ".hdf5", ".hdf") or bool(h5py.is_hdf5(path))


def decode_sequences(tokens: Array) -> PeptideBatch:
    """From (N, 30) `sequence_integer`. Every C is carbamidomethylated."""
    residues = tokens[tokens > 0]
    n_term, c_term = np.zeros((2, len(tokens)), np.uint16)
    offsets = offsets_from((tokens > 0).sum(1))
    letters, mods = _LETTER_BY_TOKEN[residues], _MOD_BY_TOKEN[residues]
    return PeptideBatch(letters, mods, offsets, n_term, c_term, _MODIFICATIONS)


def encode_sequences(peptides: PeptideBatch) -> tuple[Array, Array]:
    """(N, 30) `sequence_integer`, and (N,) bool: which peptides it spells. The others are all 0."""
    by_residue = np.zeros((256, len(peptides.table)), np.int8)
    for number, modification in enumerate(peptides.table):
        if modification in _MODIFICATIONS:
            tokens = np.flatnonzero(_MODIFICATIONS.index(modification) == _MOD_BY_TOKEN)
            by_residue[_LETTER_BY_TOKEN[tokens], number] = tokens
    residues = by_residue[peptides.letters, peptides.mods]
    fits = (row_sums(residues == 0, peptides.offsets) == 0) & (peptides.lengths <= MAX_LENGTH)
    fits &= (peptides.n_term == 0) & (peptides.c_term == 0)
    encoded = np.zeros((len(peptides), MAX_LENGTH), np.int8)
    kept = np.arange(MAX_LENGTH) < (peptides.lengths * fits)[:, None]
    encoded[kept] = residues[np.repeat(fits, peptides.lengths)]
    return encoded, fits


def _cells(offsets: Array) -> tuple[Array, Array, Array]:
    """For each residue: its peptide, and the zero-based numbers of the b and y ion after it.

    After the last residue, the y ion's is -1.
    """
    rows, b = row_numbers(offsets), positions(offsets)
    return rows, b, np.diff(offsets)[rows] - 2 - b


def to_ion_array(columns: Array, offsets: Array) -> Array:
    """(N, 174) -> (R, 6) float32. -1 is kept, and fills each peptide's last row."""
    rows, b, y = _cells(offsets)
    numbers = columns.shape[1] // ION_TYPES
    triples = columns.astype(np.float32, copy=False).reshape(-1, 3)  # y1, b1, y2, ... of each row
    at = np.column_stack([2 * (rows * numbers + b) + 1, 2 * (rows * numbers + y)])
    ions: Array = triples.take(at.ravel(), axis=0, mode="clip").reshape(-1, ION_TYPES)
    ions[y < 0] = -1
    return ions


def to_columns(ions: Array, offsets: Array, charges: Array) -> Array:
    """(R, 6) -> (N, 174), with -1 for impossible ions. Ions beyond b29 and y29 have no column."""
    rows, b, y = _cells(offsets)
    values = np.where(charges[rows, None] >= (1, 2, 3, 1, 2, 3), ions, -1)
    columns = np.full((len(charges), MAX_LENGTH - 1, 2, 3), -1, ions.dtype)
    for slot, numbers, series in ((0, y, values[:, 3:]), (1, b, values[:, :3])):
        fits = (y >= 0) & (numbers < MAX_LENGTH - 1)
        columns[rows[fits], numbers[fits], slot] = series[fits]
    return columns.reshape(len(charges), COLUMNS)


@dataclass(frozen=True, eq=False)
class Precursors:
    """Rows of a file, in its order."""

    peptides: PeptideBatch
    charges: Array  # (N,) int64; 0 where the file marks none
    nce: Array  # (N,) float32, such as 30; NaN where unknown


class PrositFile:
    """Reads ranges of rows. It holds no open handle, so loader workers can share it."""

    def __init__(self, path: Path, *, needs_intensities: bool) -> None:
        self.path = path
        with _opened(path) as file:
            names = [SEQUENCES, CHARGES, *([INTENSITIES] if needs_intensities else [])]
            names += [ENERGIES] if ENERGIES in file else []
            shapes = {name: _dataset(file, name, path).shape for name in names}
            chunks = file[INTENSITIES].chunks if needs_intensities else None
        self.stored_chunk_rows: int = chunks[0] if chunks else 1
        self._rows: int = shapes[SEQUENCES][0]
        for name, shape in shapes.items():
            width = (*shape, 1)[1]
            wanted = {INTENSITIES: COLUMNS, ENERGIES: 1}.get(name, width)
            if shape[0] != self._rows or width != wanted or (len(shape) < 2 and name != ENERGIES):
                cause = f"has the shape {shape}, not ({self._rows}, {wanted})"
                raise InputError(cause, path, f"dataset {name}")

    def __len__(self) -> int:
        return self._rows

    def precursors(self, start: int, stop: int) -> Precursors:
        with _opened(self.path) as file:
            tokens, onehot = file[SEQUENCES][start:stop], file[CHARGES][start:stop]
            stated = file[ENERGIES][start:stop] if ENERGIES in file else np.nan * onehot[:, 0]
        energies = stated.ravel()
        self._check((energies < 0) | (energies > 2), start, ENERGIES, "must hold NCE / 100")
        self._check((onehot != 0).sum(1) > 1, start, CHARGES, "marks several charges")
        charges = np.where(onehot.any(1), onehot.argmax(1) + 1, 0)
        nce = np.where(energies > 0, energies * 100, np.nan).astype(np.float32)
        return Precursors(_checked_peptides(tokens, self.path, start), charges, nce)

    def intensities(self, start: int, peptides: PeptideBatch) -> Array:
        """The (R, 6) ion array of `peptides`, which were read from row `start` on."""
        with _opened(self.path) as file:
            columns = file[INTENSITIES][start : start + len(peptides)]
        self._check(~np.isfinite(columns).all(1), start, INTENSITIES, "holds NaN or infinity")
        self._check(peptides.lengths > MAX_LENGTH, start, SEQUENCES, "has over 30 residues")
        return to_ion_array(columns, peptides.offsets)

    def _check(self, wrong: Array, start: int, dataset: str, cause: str) -> None:
        _refuse_rows(wrong, self.path, start, f"{dataset} {cause}")


def read_retention_times(path: Path, split: str | None = None) -> tuple[PeptideBatch, Array]:
    """Peptides and iRT from the datasets `X_<split>` and `Y_<split>`, in either order.

    Without `split`, or if the file lacks it, the file must hold one split only.
    """
    with _opened(path) as file:
        splits = [name[2:] for name in file if name.startswith("X_")]
        if split not in splits and len(splits) != 1:
            wanted = f"X_{split or '<split>'} and Y_{split or '<split>'}"
            raise InputError(f"retention times need {wanted}; it has {', '.join(file)}", path)
        chosen = split if split in splits else splits[0]
        pair = [_dataset(file, f"{side}_{chosen}", path)[()] for side in "XY"]
    labels, tokens = sorted(pair, key=lambda values: values.size)
    if tokens.ndim != 2 or labels.size != len(tokens):
        raise InputError(f"X_{chosen} and Y_{chosen} are not sequences with one label each", path)
    _refuse_rows(~np.isfinite(labels.ravel()), path, 0, "the retention time is NaN or infinite")
    irt = labels.ravel() * IRT_DEVIATION + IRT_MEAN
    return _checked_peptides(tokens, path, 0), irt.astype(np.float32)


def _checked_peptides(tokens: Array, path: Path, start: int) -> PeptideBatch:
    codes = np.nan_to_num(tokens).clip(0, len(_LETTER_BY_TOKEN) - 1).astype(np.uint8)
    _refuse_rows((codes != tokens).any(1), path, start, "residue codes must be 0 to 21")
    has_hole = ((codes[:, :-1] == 0) & (codes[:, 1:] > 0)).any(1)
    _refuse_rows(has_hole, path, start, "a residue follows the padding code 0")
    return decode_sequences(codes)


def _refuse_rows(wrong: Array, path: Path, start: int, cause: str) -> None:
    if wrong.any():
        raise InputError(cause, path, f"row {start + int(wrong.argmax())} (from 0)")


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    path.open("rb").close()  # a missing file is reported as that, not as bad HDF5
    try:
        with h5py.File(path, "r") as file:
            yield file
    except OSError as error:
        raise InputError(f"not a whole HDF5 file ({error})", path) from None


def _dataset(file: h5py.File, name: str, path: Path) -> h5py.Dataset:
    dataset = file.get(name)
    if not isinstance(dataset, h5py.Dataset):
        raise InputError(f"the dataset {name} is missing; it has {', '.join(file) or 'none'}", path)
    is_table = dataset.ndim == 1 or (dataset.ndim == 2 and 0 < dataset.shape[1] <= _MAX_ROW_VALUES)
    if dataset.dtype.kind not in "biuf" or not is_table:
        raise InputError("is not a table of numbers", path, f"dataset {name}")
    return dataset
