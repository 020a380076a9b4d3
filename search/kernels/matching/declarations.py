"""The declarations of the matching kernels, and the limits of spectrum.h."""

import numpy as np

from dmss.chem.fragments import ION_TYPES
from search.kernels.kernel import Kernel
from search.kernels.parameters import In, Offsets, Out, Parameter, Scalar, Size

MAX_PEAKS = 1024
MAX_RESIDUES = 128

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
MATCH_AT_DEPTHS = Kernel(
    "matching/depths.cu",
    "match_at_depths",
    blocks="peptides",
    lanes=64,
    rules=(),
    **SPECTRA,
    **PEPTIDES,
    window=Scalar(np.float32, at_least=1),
    depths=In(np.int32, "depth_count"),
    depth_count=Size(np.int32),
    ions=Out(np.int32, "peptides"),
    matched=Out(np.int32, "peptides", "depth_count"),
)
COMPARE_IONS = Kernel(
    "matching/similarity.cu",
    "compare_ions",
    blocks="peptides",
    lanes=32,
    observed=In(np.float32, "residues", ION_TYPES),
    predicted=In(np.float32, "residues", ION_TYPES),
    offsets=Offsets("peptides", into="residues", longest=MAX_RESIDUES),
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
