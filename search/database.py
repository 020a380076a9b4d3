"""The proteins to search, from plain or compressed FASTA, and where peptides stand in them."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmss.arrays import Array, offsets_from
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE
from dmss.io.fasta import read_fasta
from dmss.io.proteins import Proteins
from search.c3.side_file import is_compressed, read_compressed
from search.kernels import device as devices
from search.kernels.batching import count_first, with_all_memory
from search.kernels.candidates.declarations import ANCHOR, LOCATE_PEPTIDES, LOCATE_TILE
from search.kernels.cpu import CpuDevice
from search.kernels.device import Device

_SPARE_FILTER_BITS = 8  # so that under one place in 256 passes the filter by chance


class Occurrences(NamedTuple):
    """Peptide i starts at `positions[offsets[i]:offsets[i + 1]]` of the text, ascending."""

    offsets: Array
    positions: Array


def load_database(paths: Iterable[Path]) -> Proteins:
    """A compressed file gives back its original proteins whole.

    So names, positions and protein ends are the real ones, and no match can run from one protein
    into another where their paths were joined.
    """
    paths = [Path(path) for path in paths]
    compressed = {path for path in paths if is_compressed(path)}
    if not compressed:
        return read_fasta(paths)
    return merge([read_compressed(p)[1] if p in compressed else read_fasta([p]) for p in paths])


def merge(databases: Sequence[Proteins]) -> Proteins:
    """One database, without the entries whose name and sequence both came earlier."""
    if len(databases) == 1:
        return databases[0]
    entries: dict[tuple[str, str], str] = {}
    for proteins in databases:
        for row, name in enumerate(proteins.names):
            entries.setdefault((name, proteins.sequence(row)), proteins.descriptions[row])
    names, sequences = zip(*entries, strict=True)
    return Proteins.from_sequences(names, sequences, list(entries.values()))


def locate(
    peptides: PeptideBatch, text: devices.Array, device: Device | None = None
) -> Occurrences:
    """Every place of every peptide in a protein text, with I = L = J and whatever its ends."""
    device, lengths = device or CpuDevice(threads=1), peptides.lengths.clip(max=ANCHOR)
    found = [np.empty((2, 0), np.int64)]
    for length in (np.flatnonzero(np.bincount(lengths)[1:]) + 1).tolist():
        scan = partial(_scan, peptides, np.flatnonzero(lengths == length), length, text, device)
        found.append(with_all_memory(device, scan))
    rows, positions = np.hstack(found)
    offsets = offsets_from(np.bincount(rows, minlength=len(peptides)))
    return Occurrences(offsets, positions[np.argsort(rows, kind="stable")])


def _scan(
    peptides: PeptideBatch, rows: Array, length: int, text: devices.Array, device: Device
) -> Array:
    """(2, M) the rows and the positions of some peptides, looked up by `length` letters."""
    codes = ISOBARIC_CODE[peptides.letters[peptides.offsets[rows, None] + np.arange(length)]] % 32
    anchors = (codes @ 32 ** np.arange(length)[::-1]).astype(np.uint32)
    order, bits = np.argsort(anchors), min(len(rows).bit_length() + _SPARE_FILTER_BITS, 28)
    hashes = anchors * np.uint32(2654435761) >> 32 - bits
    is_hash = np.zeros(2**bits // 32, np.uint32)
    np.bitwise_or.at(is_hash, hashes // 32, 1 << hashes % 32)
    launch = partial(
        LOCATE_PEPTIDES,
        device,
        text=device.upload(text),
        letters=device.upload(peptides.letters),
        offsets=device.keep(peptides.offsets),
        anchors=device.upload(anchors[order]),
        rows=device.keep(rows[order]),
        anchor_length=length,
        filter=device.upload(is_hash),
        filter_bits=bits,
    )
    listed = launch(**count_first(device, launch, len(text) // LOCATE_TILE + 1))
    return np.array(device.download_all(listed.peptides, listed.positions))
