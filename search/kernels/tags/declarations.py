"""Declarations of the tag kernels, with the constants that they share with Python."""

import numpy as np

from search.kernels.kernel import Kernel
from search.kernels.parameters import (
    In,
    InOut,
    Offsets,
    Out,
    Parameter,
    Rule,
    Scalar,
    Scratch,
    Size,
)

# words.h
CODES = 24
MARGIN = 128
MAX_ROWS = 100
NEVER = 16_000
SITE_BIT, MASS_SHIFT = 32, 6
# index.cu
PIECES = 3
MASS_BIN, MASS_BINS = 16, 2**18
# extend.cu
LANES = 64
SEED = 3
CUT_REACH = 20
# align.cu
TILE = 32
BAND = 9
GOOD_BLOCK = 3
LONG_BLOCK = 15
ROW_SHIFT, KIND_SHIFT = 4, 11
# s4.cu
ABSENT = 22
PADDED_PAIRS, S4_COLUMNS = 288, 2301

MAX_TEXT = 2**31 - 1024  # positions are 32-bit
MAX_RESIDUE_MASS = 10_000_000  # mDa; a window of them still adds up within 32 bits
MAX_TAG_MASS = 30_000_000  # mDa

_COLUMNS, _CELLS = MAX_ROWS + BAND, (MAX_ROWS + 1) * BAND
_TABLE_SIZE = TILE * (3 * _CELLS + 3 * BAND + (6 + GOOD_BLOCK) * _COLUMNS)
_DEPTH = Scalar(np.int32, at_least=1, at_most=1024)
_COST = Scalar(np.int32, at_least=0, at_most=NEVER)

ENCODE_TEXT = Kernel(
    "tags/index.cu",
    "encode_text",
    blocks=1,
    rules=[Rule("a text that fits 32 bits", lambda call: 0 < call.length <= MAX_TEXT)],
    text=In(np.uint8, "length"),
    word_of_pair=In(np.uint16, 256, 256),
    proteins=In(np.int64, "count", below="length"),
    length=Size(),
    count=Size(),
    words=Out(np.uint16, lambda call: call.length + 2 * MARGIN, fill=None),
    sites=Out(np.int32, 1),
)

INDEX_KMERS = Kernel(
    "tags/index.cu",
    "index_kmers",
    blocks=1,
    words=In(np.uint16, lambda call: call.length + 2 * MARGIN),
    seed_code=In(np.uint8, CODES, below=CODES),
    length=Scalar(np.int64, at_least=0, at_most=MAX_TEXT),
    positions=Out(np.int32, "length", fill=MARGIN),
    ends=Out(np.int32, CODES**SEED),
)

INDEX_PEPTIDES = Kernel(
    "tags/index.cu",
    "index_peptides",
    blocks=1,
    words=In(np.uint16, lambda call: call.length + 2 * MARGIN),
    residue_mass=In(np.int32, CODES, at_least=0),
    length=Scalar(np.int64, at_least=0, at_most=MAX_TEXT),
    room=Scalar(np.int64, at_least=0, at_most=MAX_TEXT),
    positions=Out(np.int32, "room", fill=MARGIN),
    ends=Out(np.int32, MASS_BINS),
)

EXTEND_SEEDS = Kernel(
    "tags/extend.cu",
    "extend_seeds",
    blocks="kmers",
    lanes=LANES,
    text=In(np.uint16, "words"),
    positions=In(np.int32, "indexed", at_least=MARGIN, below=lambda call: call.words - MARGIN),
    first=In(np.int32, "kmers", below=MAX_TEXT),
    end=In(np.int32, "kmers", below=lambda call: call.indexed + 1),
    length=In(np.int32, "kmers", below=SEED + 1),
    offsets=Offsets("kmers", into="seeds"),
    cuts=In(np.int16, "seeds", 2 * CUT_REACH + SEED + 1),
    before=In(np.int32, "seeds", below=MAX_ROWS + 1),
    after=In(np.int32, "seeds", below=MAX_ROWS + 1),
    has_gap=In(np.bool_, "seeds"),
    first_score=In(np.int32, "seeds", below=1024),
    repeats=In(np.int32, "seeds"),
    depth=_DEPTH,
    keys=Out(np.int32, "seeds", "depth", LANES, fill=-1),
    origins=Out(np.int32, "seeds", "depth", LANES),
)

MERGE_SEEDS = Kernel(
    "tags/extend.cu",
    "merge_seeds",
    blocks="tags",
    lanes=LANES,
    offsets=Offsets("tags", into="seeds", longest=2**20),
    lists=In(np.int64, "seeds", below="seeds"),
    seed_keys=In(np.int32, "seeds", "seed_depth", LANES),
    seed_origins=In(np.int32, "seeds", "seed_depth", LANES),
    depth=_DEPTH,
    seed_depth=Size(np.int32),
    keys=InOut(np.int32, "tags", "depth", LANES),
    origins=InOut(np.int32, "tags", "depth", LANES),
)

ALIGN_WINDOWS = Kernel(
    "tags/align.cu",
    "align_windows",
    blocks=lambda call: call.tags * call.tiles,
    lanes=TILE,
    words=In(np.uint16, "text"),
    origins=In(np.int32, "tags", "tiles", TILE, below=lambda call: call.text - MARGIN),
    cut_offsets=Offsets("tags", into="cuts", shortest=2, longest=MAX_ROWS + 1),
    cut_masses=In(np.int32, "cuts", below=MAX_TAG_MASS),
    has_gap=In(np.bool_, "tags"),
    letters=In(np.int32, "cuts", below=CODES),
    keep_costs=In(np.int32, "cuts", below=NEVER + 1),
    bad_costs=In(np.int32, "cuts", below=NEVER + 1),
    block_costs=In(np.int32, "cuts", LONG_BLOCK, below=NEVER + 1),
    s4_rows=In(np.int32, "cuts", GOOD_BLOCK, below="masses"),
    s4=In(np.int32, "masses", "segments", below=NEVER + 1),
    s4_column=In(np.int32, CODES + CODES**2 + CODES**3, below="segments"),
    letter_costs=In(np.int32, CODES, CODES, below=NEVER + 1),
    residue_mass=In(np.int32, CODES, below=MAX_RESIDUE_MASS + 1),
    residue_cost=In(np.int32, CODES, below=NEVER // 100),
    tolerance=Scalar(np.int32, at_least=0, at_most=MAX_RESIDUE_MASS),
    use_s4=Scalar(np.bool_),
    indel=_COST,
    bad_indel=_COST,
    bad_open=_COST,
    inner_bad_close=_COST,
    off_site=_COST,
    path_room=Scalar(np.int32, at_least=0),
    tiles=Size(),
    segments=Size(),
    tables=Scratch(np.int32, _TABLE_SIZE),
    cost=Out(np.int32, "tags", lambda call: call.tiles * TILE, fill=NEVER),
    start=Out(np.int32, "tags", lambda call: call.tiles * TILE),
    end=Out(np.int32, "tags", lambda call: call.tiles * TILE),
    paths=Out(np.int16, "tags", lambda call: call.tiles * TILE, "path_room", fill=-1),
)

_POSITIONS = In(np.int32, "tags", "places", below="text")

BEST_ALIGNMENTS = Kernel(
    "tags/best.cu",
    "best_alignments",
    blocks="tags",
    rules=[Rule("at most 65,536 places", lambda call: call.places <= 2**16)],
    words=In(np.uint16, "text"),
    origin=In(np.int32, "tags", "places"),
    cost=In(np.int32, "tags", "places", below=NEVER + 1),
    start=_POSITIONS,
    end=_POSITIONS,
    paths=In(np.int16, "tags", "places", "path_room"),
    limits=In(np.int32, "tags"),
    distinct=Scalar(np.bool_),
    kept=Scalar(np.int32, at_least=0),
    places=Size(np.int32),
    path_room=Size(np.int32),
    keys=Scratch(np.int64, lambda call: 2 * call.places),
    origins=Out(np.int32, "tags", "kept"),
    costs=Out(np.int32, "tags", "kept", fill=NEVER),
    starts=Out(np.int32, "tags", "kept"),
    ends=Out(np.int32, "tags", "kept"),
    best_paths=Out(np.int16, "tags", "kept", "path_room"),
)

_CHOICES: dict[str, Parameter] = {
    "choice_masses": In(np.int32, "choices", below=MAX_RESIDUE_MASS),
    "choice_costs": In(np.int16, "choices", ABSENT + 1, below=NEVER + 1),
    "choices": Size(np.int32),
    "insertion_costs": In(np.int16, "bins", below=NEVER + 1),
    "bins": Size(np.int32),
    "tolerance": Scalar(np.int32, at_least=0, at_most=MAX_RESIDUE_MASS),
}

FILL_S4 = Kernel(
    "tags/s4.cu",
    "fill_s4",
    blocks="count",
    lanes=PADDED_PAIRS // 3,
    rules=(),
    masses=In(np.int32, "count", below=MAX_TAG_MASS),
    pair_masses=In(np.int32, "choice_pairs", below=2 * MAX_RESIDUE_MASS),
    pair_costs=In(np.int16, "choice_pairs", PADDED_PAIRS, below=NEVER + 1),
    choice_pairs=Size(np.int32),
    **_CHOICES,
    lists=Scratch(np.int32, lambda call: 2 * call.choice_pairs),
    s4=Out(np.int32, "count", S4_COLUMNS, fill=NEVER),
)

SPELL_S4 = Kernel(
    "tags/s4.cu",
    "spell_s4",
    blocks="count",
    lanes=64,
    rules=[Rule("at most 1024 choices", lambda call: call.choices <= 1024)],
    masses=In(np.int32, "count", below=MAX_TAG_MASS),
    segments=In(np.int32, "count", GOOD_BLOCK, below=ABSENT + 1),
    **_CHOICES,
    chosen=Out(np.int32, "count", GOOD_BLOCK),
)

FILL_ALPHA = Kernel(
    "tags/alpha.cu",
    "fill_alpha",
    blocks="starts",
    lanes=256,
    empty=In(np.int16, "bins", below=NEVER + 1),
    choice_masses=In(np.int32, "choices", below=lambda call: call.heaviest + 1),
    choice_costs=In(np.int16, "choices", CODES, below=NEVER + 1),
    codes=In(np.int32, "residues", below=CODES),
    wanted=In(np.int32, "reported", below="bins"),
    starts=Scalar(np.int32, at_least=1),
    heaviest=Scalar(np.int32, at_least=0, at_most=MAX_RESIDUE_MASS),
    bins=Size(np.int32),
    choices=Size(np.int32),
    residues=Size(np.int32),
    reported=Size(np.int32),
    tables=Scratch(np.int16, lambda call: 2 * (call.heaviest + call.bins)),
    alpha=Out(np.int16, "starts", lambda call: call.residues + 1, "reported", fill=NEVER),
)
