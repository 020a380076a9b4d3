"""The declarations of the kernels in this folder, and their limits."""

import numpy as np

from search.kernels.kernel import Kernel
from search.kernels.matching.declarations import RANKED_SPECTRA
from search.kernels.parameters import (
    In,
    InOut,
    Offsets,
    Out,
    Parameter,
    Scalar,
    Scratch,
    Size,
    tiles,
)

MAX_LETTERS = 2**31 - 2048  # of a protein text
MAX_LENGTH = 100  # residues
MAX_MODS = 5  # variable modifications on one peptide
MAX_COMBINATIONS = 1024
MAX_KEEP = 64  # top candidates of one spectrum
MAX_BINS = 2**22
STRIP, TERMINI_STRIP = 32, 1024  # letters
DISTINCT_TILE = 1024  # peptides
FORMS = 8
NO_CANDIDATE = 2**63 - 1
FIRST_IONS, FIRST_ION_BINS = 8, 2**16
CODES = 20
TRIPLES, QUADS = CODES**3, CODES**4
LOCATE_TILE, ANCHOR = 2048, 6  # letters

_TEXT = In(np.uint8, "letters", below=128)
_CUTS = In(np.bool_, 128, 128)
_DIGESTION: dict[str, Parameter] = {
    "text": _TEXT,
    "first": Scalar(np.int64, at_least=0, at_most="end"),
    "end": Scalar(np.int64, at_most="letters"),
    "cuts": _CUTS,
    "has_mass": In(np.bool_, 128),
    "ends_on_site": Scalar(np.int32, at_least=0, at_most=2),
    "keeps_whole": Scalar(np.bool_),
    "missed_cleavages": Scalar(np.int32),
    "min_length": Scalar(np.int32),
    "max_length": Scalar(np.int32, at_most=MAX_LENGTH),
    "strips": Scalar(np.int64, at_least=0, at_most="letters"),
}
_FIXED_MASSES: dict[str, Parameter] = {
    "letter_mass": In(np.int64, 128, at_least=-(10**14), below=10**15),
    "end_mass": In(np.int64, 2, 2, 128, at_least=-(10**14), below=10**15),
}
_MODS: dict[str, Parameter] = {
    "mod_counts": In(np.int32, "combinations", below=MAX_MODS + 1),
    "mod_letters": In(np.uint32, "combinations", MAX_MODS),
    "mod_sites": In(np.uint32, "combinations", MAX_MODS),
    "mod_shifts": In(np.float32, "combinations", MAX_MODS),
}
_PEPTIDES: dict[str, Parameter] = {
    "text": In(np.uint8, "text_size", below=128),
    "text_size": Size(),
    "starts": In(np.int32, "peptides", below="text_size"),
    "lengths": In(np.uint8, "peptides", at_least=1, below=MAX_LENGTH + 1),
    "contents": In(np.uint32, "peptides"),
}
_TABLE: dict[str, Parameter] = {
    "bins_per_mz": Scalar(np.float32, at_least=0, at_most=1000),
    "bins": Scalar(np.int32, at_least=2, at_most=MAX_BINS),
}
_LISTING: dict[str, Parameter] = {  # see `count_first`
    "slots": Offsets("tiles", into="room"),
    "room": Scalar(np.int64, at_least=0),
    "counts": Out(np.int32, "tiles"),
}
_KEEP = Scalar(np.int32, at_least=1, at_most=MAX_KEEP)
_ROW_BITS = Scalar(np.int32, at_least=0, at_most=31)

COUNT_PEPTIDES = Kernel(
    "candidates/digestion.cu",
    "count_peptides",
    blocks=tiles("strips", 512),
    lanes=128,
    rules=(),
    **_DIGESTION,
    counts=Out(np.int32, "strips"),
    left_out=Out(np.int32, "strips"),
)
LIST_PEPTIDES = Kernel(
    "candidates/digestion.cu",
    "list_peptides",
    blocks=tiles("strips", 512),
    lanes=128,
    rules=(),
    **_DIGESTION,
    **_FIXED_MASSES,
    peptides=Scalar(np.int64, at_least=0),
    offsets=Offsets("strips", into="peptides"),
    row_bits=_ROW_BITS,
    starts=Out(np.int32, "peptides"),
    lengths=Out(np.uint8, "peptides"),
    contents=Out(np.uint32, "peptides"),
    masses=Out(np.int64, "peptides"),
    hashes=Out(np.uint64, "peptides"),
    keys=Out(np.int64, "peptides"),
)
LIST_DISTINCT = Kernel(
    "candidates/digestion.cu",
    "list_distinct",
    blocks="tiles",
    lanes=128,
    rules=(),
    starts=In(np.int32, "peptides"),
    lengths=In(np.uint8, "peptides"),
    contents=In(np.uint32, "peptides"),
    masses=In(np.int64, "peptides"),
    hashes=In(np.uint64, "peptides"),
    keys=In(np.int64, "peptides"),
    peptides=Size(),
    row_bits=_ROW_BITS,
    **_LISTING,
    kept_starts=Out(np.int32, "room"),
    kept_lengths=Out(np.uint8, "room"),
    kept_contents=Out(np.uint32, "room"),
    kept_masses=Out(np.int64, "room"),
)
LIST_FIRST_IONS = Kernel(
    "candidates/windows.cu",
    "list_first_ions",
    blocks=tiles("peptides", 512),
    lanes=128,
    rules=(),
    **_PEPTIDES,
    **_FIXED_MASSES,
    peptides=Size(),
    first_ions=Out(np.uint16, "peptides", FIRST_IONS),
)
SCORE_WINDOWS = Kernel(
    "candidates/windows.cu",
    "score_windows",
    blocks="spectra",
    lanes=128,
    rules=(),
    **_PEPTIDES,
    masses=In(np.int64, "peptides"),
    peptides=Size(np.int32),
    first_ions=In(np.uint16, "listed", FIRST_IONS),
    listed=Size(np.int32),
    selectivity=Scalar(np.float32),
    **_FIXED_MASSES,
    **_MODS,
    combinations=Size(np.int32),
    **RANKED_SPECTRA,
    query_low=In(np.int64, "queries", at_least=-(2**60), below=2**60),
    query_high=In(np.int64, "queries", at_least=-(2**60), below=2**60),
    query_charge=In(np.int32, "queries"),
    query_offsets=Offsets("spectra", into="queries"),
    order=In(np.int64, "spectra", below="spectra"),
    **_TABLE,
    keep=_KEEP,
    table=Scratch(np.uint8, "bins"),
    first_table=Scratch(np.uint8, FIRST_ION_BINS),
    top=InOut(np.int64, "spectra", "keep"),
    counts=InOut(np.int32, "spectra"),
)
PLACE_MODS = Kernel(
    "candidates/forms.cu",
    "place_mods",
    blocks="peptides",
    lanes=32,
    rules=(),
    text=_TEXT,
    letters=Size(),
    **_FIXED_MASSES,
    **_MODS,
    **RANKED_SPECTRA,
    rows=In(np.int64, "peptides", below="spectra"),
    starts=In(np.int64, "peptides", below="letters"),
    lengths=In(np.int32, "peptides", at_least=1, below=MAX_LENGTH + 1),
    charges=In(np.int32, "peptides"),
    combination=In(np.int32, "peptides", below="combinations"),
    shift=In(np.float32, "peptides"),
    forms=Out(np.int64, "peptides", FORMS),
)
LIST_TERMINI = Kernel(
    "candidates/termini.cu",
    "list_termini",
    blocks="tiles",
    lanes=128,
    rules=(),
    text=_TEXT,
    letters=Size(),
    cuts=_CUTS,
    anywhere=Scalar(np.bool_),
    codes=In(np.uint8, 128, below=CODES),
    **_LISTING,
    keys=Out(np.uint64, "room"),
)
BOUND_TERMINI = Kernel(
    "candidates/termini.cu",
    "bound_termini",
    blocks=2 * (QUADS // TERMINI_STRIP + 1),
    lanes=128,
    rules=(),
    keys=In(np.uint64, "termini"),
    termini=Size(np.int32),
    starts=Scalar(np.int32, at_least=0, at_most="termini"),
    bounds=Out(np.int32, 2, QUADS + 1),
)
SCORE_TERMINI = Kernel(
    "candidates/termini.cu",
    "score_termini",
    blocks="spectra",
    lanes=128,
    rules=(),
    text=_TEXT,
    letters=Size(),
    cuts=_CUTS,
    anywhere=Scalar(np.bool_),
    half_enzymatic=Scalar(np.bool_),
    missed_cleavages=Scalar(np.int32),
    min_length=Scalar(np.int32),
    max_length=Scalar(np.int32, at_most=MAX_LENGTH),
    keys=In(np.uint64, "termini"),
    bounds=In(np.int32, 2, QUADS + 1, below=lambda call: call.termini + 1),
    code_mass=In(np.float32, CODES, finite=True),
    usual_end_mass=In(np.float32, 2, finite=True),
    has_mass=In(np.bool_, 128),
    **_FIXED_MASSES,
    **RANKED_SPECTRA,
    query_mass=In(np.float32, "queries", finite=True),
    query_slack=In(np.float32, "queries"),
    query_charge=In(np.int32, "queries"),
    query_offsets=Offsets("spectra", into="queries"),
    shift_low=In(np.float32, "shifts"),
    shift_high=In(np.float32, "shifts"),
    shifts=Size(np.int32),
    **_TABLE,
    budget=Scalar(np.int32, at_least=1, at_most=2**22),
    keep=_KEEP,
    table=Scratch(np.uint8, "bins"),
    score_space=Scratch(np.int16, lambda call: TRIPLES + QUADS + call.budget),
    number_space=Scratch(np.int32, lambda call: TRIPLES + 3 * QUADS + call.budget),
    top=Out(np.int64, "spectra", "keep", fill=NO_CANDIDATE),
)
LOCATE_PEPTIDES = Kernel(
    "candidates/locate.cu",
    "locate_peptides",
    blocks="tiles",
    lanes=128,
    rules=(),
    text=In(np.uint8, "size"),
    size=Size(),
    letters=In(np.uint8, "residues"),
    offsets=Offsets("batch", into="residues"),
    anchors=In(np.uint32, "count"),
    rows=In(np.int64, "count", below="batch"),
    count=Size(np.int32),
    anchor_length=Scalar(np.int32, at_least=1, at_most=ANCHOR),
    filter=In(np.uint32, lambda call: 2**call.filter_bits // 32),
    filter_bits=Scalar(np.int32, at_least=5, at_most=30),
    **_LISTING,
    peptides=Out(np.int64, "room"),
    positions=Out(np.int64, "room"),
)
