"""The declarations of the kernels in this folder, and their limits."""

import numpy as np

from search.kernels.kernel import Kernel
from search.kernels.parameters import In, Offsets, Out, Parameter, Rule, Scalar, Scratch, tiles

MAX_LENGTH = 100  # residues
MAX_MODS = 5  # variable modifications on one peptide
MAX_KEEP = 256  # best peptides of one spectrum
MAX_BINS = 2**22
STRIP = 32  # letters
POINTS_PER_NAT = 64  # of a y ion, in the integer scores

_TEXT = In(np.uint8, "letters", below=128)
_DIGESTION: dict[str, Parameter] = {
    "text": _TEXT,
    "first": Scalar(np.int64, at_least=0, at_most="end"),
    "end": Scalar(np.int64, at_most="letters"),
    "cuts": In(np.bool_, 128, 128),
    "has_mass": In(np.bool_, 128),
    "ends_on_site": Scalar(np.int32, at_least=0, at_most=2),
    "missed_cleavages": Scalar(np.int32),
    "min_length": Scalar(np.int32),
    "max_length": Scalar(np.int32, at_most=MAX_LENGTH),
    "strips": Scalar(np.int64, at_least=0, at_most="letters"),
}
_FIXED_MASSES: dict[str, Parameter] = {
    "letter_mass": In(np.int64, 128, at_least=-(10**14), below=10**15),
    "end_mass": In(np.int64, 2, 2, 128, at_least=-(10**14), below=10**15),
}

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
    starts=Out(np.int64, "peptides"),
    lengths=Out(np.int32, "peptides"),
    ends=Out(np.uint8, "peptides"),
    masses=Out(np.int64, "peptides"),
    hashes=Out(np.uint64, "peptides"),
)
SCORE_WINDOWS = Kernel(
    "candidates/windows.cu",
    "score_windows",
    blocks="spectra",
    lanes=128,
    rules=[
        Rule("queries inside the index", lambda c: c.query_first + c.query_count <= c.peptides),
        Rule("windows inside the text", lambda c: c.starts + c.lengths <= c.letters),
    ],
    text=_TEXT,
    starts=In(np.int64, "peptides", below="letters"),
    lengths=In(np.int32, "peptides", at_least=1, below=MAX_LENGTH + 1),
    ends=In(np.uint8, "peptides", below=4),
    masses=In(np.int64, "peptides"),
    **_FIXED_MASSES,
    mod_counts=In(np.int32, "combinations", below=MAX_MODS + 1),
    mod_letters=In(np.uint32, "combinations", MAX_MODS),
    mod_sites=In(np.uint32, "combinations", MAX_MODS),
    mod_shifts=In(np.float32, "combinations", MAX_MODS),
    mz=In(np.float32, "peaks"),
    intensity=In(np.float32, "peaks"),
    peak_offsets=Offsets("spectra", into="peaks", shortest=1),
    absolute=Scalar(np.float32),
    relative=Scalar(np.float32),
    query_first=In(np.int64, "queries", below=lambda c: c.peptides + 1),
    query_count=In(np.int32, "queries", at_least=0),
    query_charge=In(np.int32, "queries"),
    query_mods=In(np.int32, "queries", below="combinations"),
    query_offsets=Offsets("spectra", into="queries"),
    bins_per_mz=Scalar(np.float32),
    bins=Scalar(np.int32, at_least=2, at_most=MAX_BINS),
    keep=Scalar(np.int32, at_least=1, at_most=MAX_KEEP),
    table=Scratch(np.uint8, "bins"),
    best_charges=Out(np.int32, "spectra", "keep"),
    best_starts=Out(np.int64, "spectra", "keep"),
    best_lengths=Out(np.int32, "spectra", "keep"),
    best_scores=Out(np.int32, "spectra", "keep"),
    counts=Out(np.int64, "spectra"),
)
