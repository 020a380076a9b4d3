"""The database on the device: its residues as words, and where each 3-mer occurs."""

import numpy as np

from dmss.arrays import Array
from dmss.chem.digestion import Enzyme
from dmss.errors import InputError
from dmss.io.proteins import Proteins
from search.kernels.cpu import CpuDevice
from search.kernels.device import Device
from search.kernels.tags.launch import BUILD_INDEX, CODES, MARGIN, MASS_SHIFT, MAX_TEXT, SEED, SITE_BIT
from search.tags.alphabet import CODE_BY_ASCII, SEPARATOR, UNKNOWN
from search.tags.costs import CostModel
from search.tags.rows import NOMINAL_UNIT

NO_NOMINAL_MASS = 1023  # of an unknown residue or a separator: the most that a word holds


class SeedIndex:
    """Six bytes a residue. Positions count from the start of `words`, which has a margin."""

    def __init__(self, proteins: Proteins, enzyme: Enzyme, model: CostModel, device: Device) -> None:
        text = proteins.text
        if len(text) > MAX_TEXT:
            raise InputError(f"a tag search takes at most {MAX_TEXT:,} residues; split the database")
        words, positions, ends = BUILD_INDEX(
            CpuDevice(threads=1),
            text=np.ascontiguousarray(text),
            word_of_pair=_word_table(enzyme, model),
            seed_code=model.classes,
        )
        first = proteins.offsets[:-1] + MARGIN
        loses_methionine = words[first] % SITE_BIT == CODE_BY_ASCII[ord("M")]
        words[first[loses_methionine] + 1] |= SITE_BIT
        self.host_words = words
        self.words = device.keep(words)
        self.positions = device.keep(positions)
        self.residues = int(ends[-1])
        self._bounds = np.append(0, ends)

    def lookup(self, kmers: Array, lengths: Array) -> tuple[Array, Array]:
        """Where in `positions` the 3-mers lie that share their first `lengths` letters with these.

        A 3-mer is a base-CODES number of residue classes. A length of 0 gives every position.
        """
        span = CODES ** (SEED - lengths)
        first = kmers // span * span
        return self._bounds[first], self._bounds[first + span]


def _word_table(enzyme: Enzyme, model: CostModel) -> Array:
    """(256, 256) the word of a residue, by the byte before it and its own."""
    nominal = np.full(CODES, NO_NOMINAL_MASS)
    nominal[:UNKNOWN] = np.rint(model.alphabet.masses[:UNKNOWN] / NOMINAL_UNIT)
    before, own = np.ogrid[:256, :256]
    outside = CODE_BY_ASCII == SEPARATOR
    is_site = enzyme.cuts(before, own) | outside[before] | outside[own]
    words: Array = nominal[CODE_BY_ASCII] << MASS_SHIFT | CODE_BY_ASCII | is_site * SITE_BIT
    return words.astype(np.uint16)
