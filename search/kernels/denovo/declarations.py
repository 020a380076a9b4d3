"""The declarations of the de novo kernels, and the constants that they share with Python."""

import numpy as np

from dmss.chem.fragments import ION_TYPES
from search.kernels.kernel import Kernel
from search.kernels.matching.declarations import MAX_PEAKS, MAX_RESIDUES, PEPTIDES, SPECTRA
from search.kernels.parameters import In, Offsets, Out, Rule, Scalar, Scratch, Size, tiles

FEATURE_STEPS = 16  # a feature is a byte, in sixteenths
LETTERS = 20
CLEAVAGE_FEATURES = 68
LINK_FEATURES = 12
RESIDUE_FEATURES = CLEAVAGE_FEATURES + 2 * LETTERS + 24
PREDICTION_FEATURES = 4 * ION_TYPES
EXPLAINED = ("ions", "losses", "internals", "immonium", "twice", "highest_left", "left_above")
CLAIMED_RANKS = 64
MAX_SITES = 256
NO_LINK, COST_STEPS = -500.0, 64
INDEXED_MZ = 2048
MAX_WIDTH = 192
MAX_GAIN = 1000
MAX_TOKENS = 255
MAX_BINS = 2**23
MAX_K = 10_000
MAX_LENGTH = 64  # residues
LONGEST_PIECE = 3
NEIGHBOURS = 12 * 61 + 12  # places for those of one sequence

_TRAITS_SHAPE = ("peaks", 3, 10)
_DESCRIBED_SPECTRA = SPECTRA | {
    "peak_index": In(np.int16, "spectra", INDEXED_MZ, at_least=0),
    "traits": In(np.int8, *_TRAITS_SHAPE),
}
_ROWS = In(np.int64, "hypotheses", below="spectra")
_CHARGES = In(np.int32, "hypotheses", at_least=1)
_TOTALS = In(np.float32, "hypotheses", finite=True)
_SITE_VALUES = In(np.float32, "sites", finite=True)
_WIDTH = Scalar(np.int32, at_least=1, at_most=MAX_WIDTH)
_REWARD = Scalar(np.int32, at_least=-MAX_GAIN, at_most=MAX_GAIN)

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
SEED_SITES = Kernel(
    "denovo/sites.cu",
    "seed_sites",
    blocks="hypotheses",
    lanes=128,
    rules=(),
    **_DESCRIBED_SPECTRA,
    weights=In(np.int32, "peaks"),
    rows=_ROWS,
    charges=_CHARGES,
    totals=_TOTALS,
    most_peaks=Scalar(np.int32, at_least=0, at_most=MAX_PEAKS),
    seeds=Out(np.bool_, "hypotheses", "most_peaks", ION_TYPES),
)
DESCRIBE_SITES = Kernel(
    "denovo/sites.cu",
    "describe_sites",
    blocks=tiles("sites", 128),
    lanes=128,
    rules=(),
    **_DESCRIBED_SPECTRA,
    ranks=In(np.int32, "peaks"),
    rows=_ROWS,
    charges=_CHARGES,
    totals=_TOTALS,
    owners=In(np.int64, "sites", below="hypotheses"),
    seed_peaks=In(np.int32, "sites", below=MAX_PEAKS),
    seed_ions=In(np.int32, "sites", below=ION_TYPES),
    sites=Size(),
    features=Out(np.int8, "sites", CLEAVAGE_FEATURES),
    masses=Out(np.float32, "sites"),
    widths=Out(np.float32, "sites"),
    claims=Out(np.uint64, "sites"),
)
LINK_SITES = Kernel(
    "denovo/links.cu",
    "link_sites",
    blocks="hypotheses",
    lanes=32,
    rules=[Rule("at least one gap cost", lambda call: call.gap_bins > 0)],
    masses=_SITE_VALUES,
    gains=_SITE_VALUES,
    seed_peaks=In(np.int32, "sites"),
    site_offsets=Offsets("hypotheses", into="sites", longest=MAX_SITES),
    totals=_TOTALS,
    gap_costs=In(np.int32, "gap_bins"),
    gap_bins=Size(np.int32),
    per_dalton=Scalar(np.float32, at_least=0),
    features=Out(np.int8, "sites", LINK_FEATURES),
    chains=Out(np.float32, "hypotheses"),
)
RUN_NETWORK = Kernel(
    "denovo/network.cu",
    "run_network",
    blocks=tiles("rows", 32),
    lanes=32,
    words=In(np.int32, "rows", "row_words"),
    rows=Size(),
    row_words=_WIDTH,
    wide=_WIDTH,
    narrow=_WIDTH,
    outputs=_WIDTH,
    first=In(np.float32, "wide", lambda call: 4 * call.row_words + 1),
    second=In(np.float32, "narrow", lambda call: call.wide + 1),
    third=In(np.float32, "outputs", lambda call: call.narrow + 1),
    values=Scratch(np.float32, lambda c: 32 * (4 * c.row_words + c.wide + c.narrow + c.outputs)),
    results=Out(np.float32, "rows", "outputs"),
)
FIND_TWINS = Kernel(
    "denovo/network.cu",
    "find_twins",
    blocks=tiles("rows", 2**12),
    lanes=256,
    words=In(np.int32, "rows", "row_words"),
    rows=Size(),
    row_words=Size(np.int32),
    tables=Scratch(np.int32, 2**14 + 2**12),
    twins=Out(np.int64, "rows"),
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
REWRITE_SEQUENCES = Kernel(
    "denovo/rewrite.cu",
    "rewrite_sequences",
    blocks="count",
    lanes=64,
    seeds=In(np.uint8, "count", MAX_LENGTH, below="tokens"),
    seed_lengths=In(np.int32, "count", at_least=1, below=MAX_LENGTH + 1),
    doubts=In(np.float64, "count", MAX_LENGTH, finite=True),
    bare=In(np.uint8, "tokens", below="tokens"),
    placed=In(np.uint8, "tokens", "tokens"),
    token_masses=In(np.float64, "tokens"),
    mods=In(np.int32, "tokens", below=4),
    tokens=Size(np.int32),
    max_mods=Scalar(np.int32, at_least=0),
    pieces=In(np.uint8, "piece_count", LONGEST_PIECE, below="tokens"),
    piece_lengths=In(np.int32, "piece_count", below=LONGEST_PIECE + 1),
    piece_masses=In(np.float64, "piece_count"),
    piece_count=Size(np.int32),
    width=Scalar(np.float64, at_least=0),
    sequences=Out(np.uint8, "count", NEIGHBOURS, MAX_LENGTH),
    lengths=Out(np.int32, "count", NEIGHBOURS),
)
BEST_SEQUENCES = Kernel(
    "denovo/search.cu",
    "best_sequences",
    blocks="hypotheses",
    lanes=256,
    lows=In(np.int32, "hypotheses", below=MAX_BINS),
    highs=In(np.int32, "hypotheses", below=lambda call: call.top_bin + 1),
    site_offsets=Offsets("hypotheses", into="sites"),
    site_masses=_SITE_VALUES,
    widths=In(np.float32, "sites", at_least=0, finite=True),
    bases=_SITE_VALUES,
    heights=_SITE_VALUES,
    series=In(np.uint8, "sites", below=2),
    claims=In(np.uint64, "sites"),
    effects=In(np.int32, "sites", 2, LETTERS, at_least=-MAX_GAIN, below=MAX_GAIN),
    steps=In(np.int32, "tokens", at_least=1, below=lambda call: call.longest_step + 1),
    costs=In(np.int32, "tokens", at_least=-MAX_GAIN, below=MAX_GAIN),
    token_masses=In(np.float32, "tokens", finite=True),
    letters=In(np.int32, "tokens", below=LETTERS),
    mods=In(np.int32, "tokens", below=4),
    tokens=Scalar(np.int32, at_most=MAX_TOKENS),
    inner_end=Scalar(np.int32, at_least=1),
    n_terminal_end=Scalar(np.int32, at_least="inner_end", at_most="tokens"),
    max_mods=Scalar(np.int32, at_least=0),
    bin_width=Scalar(np.float32, at_least=0),
    absent=_REWARD,
    absent_first=_REWARD,
    first_residue_bins=Scalar(np.int32, at_least=0, at_most=MAX_BINS),
    disagreement_cost=Scalar(np.float32, at_least=0),
    k=Scalar(np.int32, at_least=1, at_most=MAX_K),
    max_length=Scalar(np.int32, at_least=2, at_most=MAX_RESIDUES),
    top_bin=Scalar(np.int32, at_least=0, at_most=MAX_BINS),
    longest_step=Scalar(np.int32, at_least=1, at_most=MAX_BINS),
    tables=Scratch(np.int16, lambda call: call.top_bin + call.longest_step + 1),
    integers=Scratch(np.int32, lambda call: call.k * (12 + call.tokens + call.max_length)),
    floats=Scratch(np.float32, lambda call: 4 * call.k),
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
    weights=In(np.int32, "peaks", below=1001),
    **PEPTIDES,
    drifts=In(np.float32, "peptides"),
    letters=In(np.uint8, "residues", below=LETTERS),
    modified=In(np.bool_, "residues"),
    triples=In(np.float32, LETTERS, LETTERS, LETTERS),
    basic_letters=Scalar(np.uint32),
    features=Out(np.int8, "residues", RESIDUE_FEATURES),
    explained=Out(np.float32, "peptides", len(EXPLAINED)),
    priors=Out(np.float32, "peptides"),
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
