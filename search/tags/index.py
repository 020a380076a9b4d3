"""The database on the device: its residues as words, and two indexes of where to start."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.chem.digestion import Enzyme
from dmss.errors import InputError
from dmss.io.proteins import Proteins
from search.kernels.cpu import CpuDevice
from search.kernels.device import Array as DeviceArray
from search.kernels.device import Device
from search.kernels.tags import declarations as kernels
from search.kernels.tags.declarations import CODES, MASS_SHIFT, MAX_TEXT, SITE_BIT
from search.tags.alphabet import CODE_BY_ASCII, SEPARATOR, UNKNOWN
from search.tags.costs import CostModel
from search.tags.rows import NOMINAL_UNIT

NO_NOMINAL_MASS = 1023  # of an unknown residue or a separator: the most that a word holds


@dataclass(frozen=True, eq=False)
class SortedPositions:
    """Those with key k are `positions[bounds[k]:bounds[k + 1]]`."""

    positions: DeviceArray
    bounds: Array


class SeedIndex:
    """About seven bytes a residue. Positions count from the start of `words`, with its margin.

    The key of `kmers` is three residue classes as a base-CODES number. That of `peptides` is the
    mass of an enzymatic peptide, in bins of MASS_BIN mDa.
    """

    def __init__(
        self, proteins: Proteins, enzyme: Enzyme, model: CostModel, device: Device
    ) -> None:
        length, host = len(proteins.text), CpuDevice(threads=1)
        if length > MAX_TEXT:
            raise InputError(
                f"a tag search takes at most {MAX_TEXT:,} residues; split the database"
            )
        words, sites = kernels.ENCODE_TEXT(
            host,
            text=host.upload(proteins.text),
            word_of_pair=_word_table(enzyme, model),
            proteins=host.upload(proteins.offsets[:-1]),
        )
        self.host_words: Array = words
        self.words = device.keep(words)

        def kept(positions: Array, ends: Array) -> SortedPositions:
            return SortedPositions(device.keep(positions), np.append(0, ends.astype(np.int64)))

        self.sites = int(sites[0])
        room = kernels.PIECES * self.sites
        masses = model.alphabet.masses_by_code()
        self.peptides = kept(
            *kernels.INDEX_PEPTIDES(
                host, words=words, residue_mass=masses, length=length, room=room
            )
        )
        self.kmers = kept(
            *kernels.INDEX_KMERS(host, words=words, seed_code=model.classes, length=length)
        )
        self.residues = int(self.kmers.bounds[-1])


def _word_table(enzyme: Enzyme, model: CostModel) -> Array:
    """(256, 256) the word of a residue, by the byte before it and its own."""
    nominal = np.full(CODES, NO_NOMINAL_MASS)
    nominal[:UNKNOWN] = np.rint(model.alphabet.masses[:UNKNOWN] / NOMINAL_UNIT)
    before, own = np.ogrid[:256, :256]
    outside = CODE_BY_ASCII == SEPARATOR
    is_site = enzyme.cuts(before, own) | outside[before] | outside[own]
    words: Array = nominal[CODE_BY_ASCII] << MASS_SHIFT | CODE_BY_ASCII | is_site * SITE_BIT
    return words.astype(np.uint16)
