"""The declarations of the de novo kernels, and the constants that they share with Python."""

import numpy as np

from dmss.chem.fragments import ION_TYPES
from search.kernels.kernel import Kernel
from search.kernels.matching.declarations import (
    MATCH_FEATURES,
    MAX_PEAKS,
    MAX_RESIDUES,
    PEPTIDES,
    SPECTRA,
)
from search.kernels.parameters import In, Offsets, Out, Rule, Scalar, Scratch, Size, tiles

FEATURE_STEPS = 16  # a feature is a byte, in sixteenths
LETTERS = 20
MODIFIED, HAS_LOSS, ENZYME_SITE, BASIC = 1, 2, 4, 8  # the flags of a residue
CLEAVAGE_FEATURES = 80
SITE_FEATURES, SITE_NEIGHBOURS = CLEAVAGE_FEATURES + 16, 6
SITE_OUTPUTS = 1 + 2 * LETTERS
STEP_FEATURES, NAMED_LETTERS = 56, 3
STEP_COLUMNS = {"half_behind": 0, "letter_before": 15, "letter_after": 18, "peak_reused": 20}
RESIDUE_FEATURES, RESIDUE_NEIGHBOURS = CLEAVAGE_FEATURES + 2 * LETTERS + 36, 4
RELATIONS = 4 + LETTERS  # in which a neighbour can stand to a row
PREDICTION_FEATURES = 4 * ION_TYPES
PEPTIDE_FEATURES = (
    *MATCH_FEATURES,
    *("explained_ions", "explained_losses", "explained_internals", "explained_immonium"),
    *("explained_twice", "highest_left", "left_above"),
    *("precursor_error", "precursor_surprise", "recalibrated_surprise"),
    *("isotope_shifted", "isotope_far", "prior"),
)
# The inputs, named letters and two hidden layers of the networks that run inside kernels.
SITE_FILTER = (CLEAVAGE_FEATURES, 0, 32, 16)
STEP_NETWORK = (STEP_FEATURES, NAMED_LETTERS, 64, 16)
POINTS = 16  # whole-number steps in one unit of score
CLAIMED_RANKS = 64
MAX_SITES = 128
NO_LINK, COST_STEPS = -500.0, 64
INDEXED_MZ = 2048
MAX_GAIN = 1000
MAX_TOKENS = 255
MAX_BINS = 2**23
MAX_K = 10_000
MAX_LENGTH = 64  # residues

_READINGS = MAX_PEAKS * (ION_TYPES + 3)
_TRAITS_SHAPE = ("peaks", 3, 10)
_DESCRIBED_SPECTRA = SPECTRA | {
    "peak_index": In(np.int16, "spectra", INDEXED_MZ, at_least=0),
    "traits": In(np.int8, *_TRAITS_SHAPE),
}
_ROWS = In(np.int64, "hypotheses", below="spectra")
_CHARGES = In(np.int32, "hypotheses", at_least=1)
_TOTALS = In(np.float32, "hypotheses", finite=True)
_SITE_VALUES = In(np.float32, "sites", finite=True)
_REWARD = Scalar(np.int32, at_least=-MAX_GAIN, at_most=MAX_GAIN)
_CHEMISTRY = {"loss": Scalar(np.float32, at_least=0), "basic_end": Scalar(np.float32)}
_RANKED_SPECTRA = _DESCRIBED_SPECTRA | {"ranks": In(np.int32, "peaks")} | _CHEMISTRY
_TRIPLES = In(np.float32, LETTERS, LETTERS, LETTERS)
_STEPS = In(np.int32, "tokens", at_least=1, below=lambda call: call.longest_step + 1)
_COSTS = In(np.int32, "tokens", at_least=-MAX_GAIN, below=MAX_GAIN)
_TOKEN_RUNS = {
    "tokens": Scalar(np.int32, at_most=MAX_TOKENS),
    "inner_end": Scalar(np.int32, at_least=1),
    "n_terminal_end": Scalar(np.int32, at_least="inner_end", at_most="tokens"),
    "max_mods": Scalar(np.int32, at_least=0),
}
_TABLE = {
    "top_bin": Scalar(np.int32, at_least=0, at_most=MAX_BINS),
    "longest_step": Scalar(np.int32, at_least=1, at_most=MAX_BINS),
    "tables": Scratch(np.int16, lambda call: call.top_bin + call.longest_step + 1),
}
_K = Scalar(np.int32, at_least=1, at_most=MAX_K)
_MAX_LENGTH = Scalar(np.int32, at_least=2, at_most=MAX_RESIDUES)
# GROUND_PARAMETERS of guided.cu.
_GROUND = {
    **_RANKED_SPECTRA,
    "rows": _ROWS,
    "charges": _CHARGES,
    "stated": In(np.float64, "hypotheses"),
    "slacks": _TOTALS,
    "totals": _TOTALS,
    "site_offsets": Offsets("hypotheses", into="sites", longest=MAX_SITES),
    "site_masses": In(np.float32, "sites"),
    "widths": In(np.float32, "sites"),
    "claims": In(np.uint64, "sites"),
    "site_outputs": In(np.float32, "sites", SITE_OUTPUTS),
    "steps": _STEPS,
    "costs": _COSTS,
    "token_masses": In(np.float64, "tokens"),
    "letters": In(np.uint8, "tokens", below=LETTERS),
    "flags": In(np.uint8, "tokens"),
    "mods": In(np.uint8, "tokens"),
    **_TOKEN_RUNS,
    "triples": _TRIPLES,
    "bin_width": Scalar(np.float64, at_least=0),
    **_TABLE,
}


def _packed_weights(inputs: int, named: int, wide: int, narrow: int) -> In:
    return In(np.float32, (inputs + named * LETTERS + 1) * wide + (wide + 2) * narrow + 1)


DESCRIBE_PEAKS = Kernel(
    "denovo/traits.cu",
    "describe_peaks",
    blocks="spectra",
    lanes=128,
    rules=(),
    **SPECTRA,
    peak_index=Out(np.int16, "spectra", INDEXED_MZ),
    traits=Out(np.int8, *_TRAITS_SHAPE),
    ranks=Out(np.int32, "peaks"),
    weights=Out(np.int32, "peaks"),
)
REFINE_TOTALS = Kernel(
    "denovo/traits.cu",
    "refine_totals",
    blocks="hypotheses",
    lanes=64,
    rules=(),
    **SPECTRA,
    rows=_ROWS,
    totals=_TOTALS,
    slacks=_TOTALS,
    refined=Out(np.float32, "hypotheses"),
)
FIND_SITES = Kernel(
    "denovo/sites.cu",
    "find_sites",
    blocks="hypotheses",
    lanes=128,
    rules=[Rule("at least one gap cost", lambda call: call.gap_bins > 0)],
    **_RANKED_SPECTRA,
    weights=In(np.int32, "peaks"),
    rows=_ROWS,
    charges=_CHARGES,
    totals=_TOTALS,
    filter=_packed_weights(*SITE_FILTER),
    lowest=Scalar(np.float32),
    noise=Scalar(np.float32),
    chain_offset=Scalar(np.float32),
    gap_costs=In(np.int32, "gap_bins"),
    gap_letters=In(np.uint8, "gap_bins", below=LETTERS),
    gap_bins=Size(np.int32),
    per_dalton=Scalar(np.float32, at_least=0),
    seed_lists=Scratch(np.int32, 2 * _READINGS),
    key_lists=Scratch(np.int64, _READINGS),
    features=Out(np.int8, "hypotheses", MAX_SITES, 2 * SITE_NEIGHBOURS + SITE_FEATURES),
    masses=Out(np.float32, "hypotheses", MAX_SITES),
    widths=Out(np.float32, "hypotheses", MAX_SITES),
    claims=Out(np.uint64, "hypotheses", MAX_SITES),
    summary=Out(np.float32, "hypotheses", 2),  # the number of sites, and their best chain's score
)
LIKELY_SEQUENCES = Kernel(
    "denovo/guided.cu",
    "likely_sequences",
    blocks="hypotheses",
    lanes=128,
    rules=(),
    **_GROUND,
    network=_packed_weights(*STEP_NETWORK),
    margins=In(np.float32, "hypotheses"),
    k=_K,
    fewest=_K,
    max_length=_MAX_LENGTH,
    walk_lists=Scratch(np.uint64, lambda call: 6 * call.k * (1 + call.tokens)),
    integers=Scratch(np.int32, lambda call: call.k * (call.max_length + 4 + call.tokens)),
    key_lists=Scratch(np.int64, lambda call: call.k * call.tokens),
    sequences=Out(np.uint8, "hypotheses", "k", "max_length"),
    results=Out(np.float32, "hypotheses", "k", 3),
)
DESCRIBE_STEPS = Kernel(
    "denovo/guided.cu",
    "describe_steps",
    blocks="hypotheses",
    lanes=64,
    rules=(),
    **_GROUND,
    truths=In(np.uint8, "residues", below="tokens"),
    offsets=Offsets("hypotheses", into="residues", longest=MAX_LENGTH),
    features=Out(np.int8, "residues", "tokens", STEP_FEATURES + NAMED_LETTERS),
    offered=Out(np.bool_, "residues", "tokens"),
)
SUM_ROWS = Kernel(
    "denovo/sums.cu",
    "sum_rows",
    blocks=tiles("rows", 256),
    lanes=64,
    values=In(np.float64, "items"),
    offsets=Offsets("rows", into="items"),
    rows=Size(),
    sums=Out(np.float64, "rows"),
)
BEST_SEQUENCES = Kernel(
    "denovo/search.cu",
    "best_sequences",
    blocks="hypotheses",
    lanes=256,
    rules=(),
    lows=In(np.int32, "hypotheses", below=MAX_BINS),
    highs=In(np.int32, "hypotheses", below=lambda call: call.top_bin + 1),
    site_offsets=Offsets("hypotheses", into="sites"),
    site_masses=_SITE_VALUES,
    widths=In(np.float32, "sites", at_least=0, finite=True),
    bases=_SITE_VALUES,
    heights=_SITE_VALUES,
    series=In(np.uint8, "sites", below=2),
    claims=In(np.uint64, "sites"),
    steps=_STEPS,
    costs=_COSTS,
    token_masses=In(np.float32, "tokens", finite=True),
    mods=In(np.int32, "tokens", below=4),
    **_TOKEN_RUNS,
    bin_width=Scalar(np.float32, at_least=0),
    absent=_REWARD,
    k=_K,
    max_length=_MAX_LENGTH,
    **_TABLE,
    integers=Scratch(np.int32, lambda call: call.k * (8 + call.tokens + call.max_length)),
    floats=Scratch(np.float32, lambda call: 2 * call.k),
    paid=Scratch(np.uint64, lambda call: 2 * call.k),
    sequences=Out(np.uint8, "hypotheses", "k", "max_length"),
    lengths=Out(np.int32, "hypotheses", "k"),
    scores=Out(np.int32, "hypotheses", "k"),
)
DESCRIBE_RESIDUES = Kernel(
    "denovo/residues.cu",
    "describe_residues",
    blocks="peptides",
    lanes=32,
    rules=(),
    **_DESCRIBED_SPECTRA,
    **_CHEMISTRY,
    weights=In(np.int32, "peaks", below=1001),
    **PEPTIDES,
    letters=In(np.uint8, "residues", below=LETTERS),
    flags=In(np.uint8, "residues"),
    stated=In(np.float64, "peptides"),
    slacks=In(np.float32, "peptides"),
    isotopes=In(np.int32, "peptides"),
    matches=In(np.float32, "peptides", len(MATCH_FEATURES)),
    triples=_TRIPLES,
    features=Out(np.int8, "residues", 2 * RESIDUE_NEIGHBOURS + RESIDUE_FEATURES),
    peptide_features=Out(np.float32, "peptides", len(PEPTIDE_FEATURES)),
)
DESCRIBE_PREDICTIONS = Kernel(
    "denovo/residues.cu",
    "describe_predictions",
    blocks="peptides",
    lanes=64,
    observed=In(np.float32, "residues", ION_TYPES),
    predicted=In(np.float32, "residues", ION_TYPES),
    offsets=PEPTIDES["offsets"],
    floors=In(np.float32, "peptides"),
    features=Out(np.int8, "residues", PREDICTION_FEATURES),
)
FORMULA_HEIGHTS = Kernel(
    "denovo/formula.cu",
    "formula_heights",
    blocks="spectra",
    lanes=128,
    rules=(),
    **SPECTRA,
    heights=Out(np.float32, "peaks", 2),
)
REFINED_SCORES = Kernel(
    "denovo/formula.cu",
    "refined_scores",
    blocks="peptides",
    lanes=32,
    rules=(),
    **SPECTRA,
    heights=In(np.float32, "peaks", 2),
    masses=PEPTIDES["masses"],
    offsets=PEPTIDES["offsets"],
    rows=PEPTIDES["rows"],
    drifts=In(np.float32, "peptides"),
    shares=In(np.float32, 4),
    absent=Scalar(np.float32),
    scores=Out(np.float32, "peptides"),
)
