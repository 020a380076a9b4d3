"""The declarations of the matching kernels, and the limits of spectrum.h."""

import numpy as np

from dmss.chem.fragments import ION_TYPES
from search.kernels.kernel import Kernel
from search.kernels.parameters import In, Offsets, Out, Parameter, Scalar, Scratch

MAX_PEAKS = 1024
MAX_RESIDUES = 128
MAX_COLUMNS = 24  # of an ion array
DECLARED_LOSS = -1.0  # a column loses what a modification in the ion declares

MATCH_FEATURES = (
    "hyperscore",  # log(1 + 100 * explained intensity) + log(b!) + log(y!)
    "matched_b",  # cleavages with a b ion
    "matched_y",
    "longest_b",  # the longest run of them
    "longest_y",
    "coverage",  # share of the cleavages with either
    "explained",  # share of the spectrum's intensity; a peak counts once
    "drift",  # mean error in ppm, weighted by the root of the intensity
    "scatter",  # mean deviation of the errors, in tolerances
)
SIMILARITY_FEATURES = (
    "spectral_angle",
    "root_angle",  # of the square roots, which gives weak ions a say
    "angle_b",
    "angle_y",
    "pearson",
    "entropy_similarity",
    "missing",  # share of the predicted intensity that has no peak
    "highest_missing",  # the highest such ion, against the highest predicted one
    "unexpected",  # share of the observed intensity in ions predicted below 1%
)

SPECTRA: dict[str, Parameter] = {
    "mz": In(np.float32, "peaks"),
    "intensity": In(np.float32, "peaks"),
    "peak_offsets": Offsets("spectra", into="peaks", longest=MAX_PEAKS),
    "absolute": Scalar(np.float32, at_least=0),
    "relative": Scalar(np.float32, at_least=0),
}
RANKED_SPECTRA = SPECTRA | {"ranks": In(np.uint8, "peaks")}
PEPTIDES: dict[str, Parameter] = {
    "masses": In(np.float64, "residues"),
    "offsets": Offsets("peptides", into="residues", longest=MAX_RESIDUES),
    "rows": In(np.int64, "peptides", below="spectra"),
    "charges": In(np.int32, "peptides", at_least=1),
}

MATCH_FRAGMENTS = Kernel(
    "matching/fragments.cu",
    "match_fragments",
    blocks="peptides",
    lanes=64,
    rules=(),
    **SPECTRA,
    **PEPTIDES,
    observed=Out(np.float32, "residues", ION_TYPES, fill=-1),
    errors=Out(np.float32, "residues", ION_TYPES),
)
SUMMARISE_MATCHES = Kernel(
    "matching/fragments.cu",
    "summarise_matches",
    blocks="peptides",
    lanes=32,
    rules=(),
    **SPECTRA,
    **PEPTIDES,
    summary=Out(np.float32, "peptides", len(MATCH_FEATURES)),
)
RANK_PEAKS = Kernel(
    "matching/ranks.cu",
    "rank_peaks",
    blocks="spectra",
    lanes=128,
    rules=(),
    **(SPECTRA | {"peak_offsets": Offsets("spectra", into="peaks")}),
    highest_charge=Scalar(np.int32, at_most=3),
    deepest=Scalar(np.int32, at_least=1, at_most=254),
    heights=Out(np.float32, "peaks"),
    ranks=Out(np.uint8, "peaks"),
)
SCORE_PEPTIDES = Kernel(
    "matching/scores.cu",
    "score_peptides",
    blocks="peptides",
    lanes=32,
    rules=(),
    **RANKED_SPECTRA,
    **PEPTIDES,
    quick=Out(np.float32, "peptides"),
    binomial=Out(np.float32, "peptides"),
    seen=Out(np.uint8, "residues"),
)
WEIGH_IONS = Kernel(
    "matching/scores.cu",
    "weigh_ions",
    blocks="peptides",
    lanes=64,
    rules=(),
    **RANKED_SPECTRA,
    **PEPTIDES,
    losses=In(np.float32, "residues"),
    column_is_y=In(np.bool_, "columns"),
    column_charge=In(np.int32, "columns", at_least=1),
    column_loss=In(np.float32, "columns"),
    columns=Scalar(np.int32, at_least=1, at_most=MAX_COLUMNS),
    predicted=In(np.float32, "residues", "columns"),
    drift=Scalar(np.float32),
    spread=Scalar(np.float32),
    matches=Scratch(np.int32, lambda call: MAX_RESIDUES * call.columns),
    observed=Out(np.float32, "residues", "columns", fill=-1),
    likelihood=Out(np.float32, "peptides"),
    log_scale=Out(np.float32, "peptides"),
)
REMOVE_PEPTIDES = Kernel(
    "matching/scores.cu",
    "remove_peptides",
    blocks="spectra",
    lanes=64,
    rules=(),
    **SPECTRA,
    masses=PEPTIDES["masses"],
    offsets=Offsets("spectra", into="residues", longest=MAX_RESIDUES),
    charges=In(np.int32, "spectra", at_least=1),
    losses=In(np.float32, "residues"),
    remaining=Out(np.float32, "peaks"),
)
COMPARE_IONS = Kernel(
    "matching/similarity.cu",
    "compare_ions",
    blocks="peptides",
    lanes=32,
    observed=In(np.float32, "residues", "columns"),
    predicted=In(np.float32, "residues", "columns"),
    offsets=Offsets("peptides", into="residues", longest=MAX_RESIDUES),
    columns=Scalar(np.int32, at_least=1, at_most=MAX_COLUMNS),
    y_columns=Scalar(np.uint32),
    similarity=Out(np.float32, "peptides", len(SIMILARITY_FEATURES)),
)
FIND_ENVELOPES = Kernel(
    "matching/isotopes.cu",
    "find_envelopes",
    blocks="spectra",
    lanes=128,
    rules=(),
    **SPECTRA,
    highest_charges=In(np.int32, "spectra", at_least=1, below=4),
    charges=Out(np.int32, "peaks"),
    parents=Out(np.int32, "peaks"),
)
