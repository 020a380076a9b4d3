"""Hits from any supported engine, as flat arrays."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import filterfalse
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.chem.peptide import Peptide
from dmss.columns import Columns
from dmss.errors import InputError
from dmss.io.decoy_names import decoys_among, is_certain_decoy, target_name
from dmss.io.delimited import Header, find_header
from dmss.io.hits import pin
from dmss.io.hits.engine_tables import LAYOUTS
from dmss.io.hits.hit import Hit
from dmss.io.hits.mzid import read_mzid
from dmss.io.hits.pepxml import read_pepxml
from dmss.io.hits.scores import as_features, leading_score
from dmss.io.limits import MAX_CHARGE
from dmss.io.proteins import ProteinLists
from dmss.io.repeated_runs import run_name
from dmss.io.tables import read_table_parts
from dmss.io.text import read_start

_FORMATS = "the tables of Sage, Comet, MSFragger, FragPipe and MaxQuant, PIN, pepXML and mzIdentML"
_PEPXML, _MZID = r"<(\w+:)?msms_pipeline_analysis[\s>]", r"<(\w+:)?MzIdentML[\s>]"
_HEADER_KEYS = ("peptide", "plain_peptide", "modified_peptide", "Modified sequence")


@dataclass(frozen=True, eq=False)
class Hits(Columns):
    """N hits, often several for one spectrum. See `Hit` for the columns that it has too."""

    source: Array  # the position of the hit's file among those read
    line: Array
    run: Array  # object array of str
    ids: Array  # object array of tuples
    scan: Array
    peptides: PeptideBatch
    charge: Array
    precursor_mz: Array
    is_decoy: Array
    proteins: ProteinLists  # decoys for a decoy and targets for a target
    score: Array  # the engine's main one; higher is better
    features: Mapping[str, Array]  # NaN where a hit lacks one
    q_value: Array
    pep: Array
    label_state: Array


@dataclass(frozen=True, order=True)
class UnusedHit:
    source: int
    line: int
    spectrum: str
    peptide: str
    reason: str


def read_hits(paths: Sequence[Path], decoy_prefix: str = "") -> tuple[Hits, list[UnusedHit]]:
    """Read files of one engine. `decoy_prefix` starts or ends the names of unusual decoys."""
    parse = cache(_parse)
    rows: list[tuple[int, Hit, Peptide]] = []
    unused: list[UnusedHit] = []
    for source, path in enumerate(paths):
        before = len(rows) + len(unused)
        for hit in _read_file(path):
            peptide = parse(hit.peptide, hit.charge)
            if isinstance(peptide, str):
                unused.append(UnusedHit(source, hit.line, hit.ids[0], hit.peptide, peptide))
            else:
                rows.append((source, hit, peptide))
        if len(rows) + len(unused) == before:
            raise InputError("it holds no hits", path)
    if not rows:
        first = unused[0]
        raise InputError(first.reason, paths[first.source], f"line {first.line}")
    return _pack(rows, paths, decoy_prefix), unused


def is_hits_file(path: Path) -> bool:
    """Whether its XML root or its header is that of a known file of hits."""
    if re.search(f"{_PEPXML}|{_MZID}", read_start(path)):
        return True
    header = find_header(path, _HEADER_KEYS)
    return header is not None and any(all(map(header.has, k)) for k in (*LAYOUTS, pin.KEY_COLUMNS))


def _read_file(path: Path) -> Iterator[Hit]:
    start = read_start(path)
    if not start.strip():
        raise InputError("it is empty", path)
    if re.search(_PEPXML, start):
        yield from read_pepxml(path)
    elif re.search(_MZID, start):
        yield from read_mzid(path)
    else:
        yield from _read_table(path)


def _read_table(path: Path) -> Iterator[Hit]:
    header = find_header(path, _HEADER_KEYS) or Header(0, "", [])
    layout = next((each for keys, each in LAYOUTS.items() if all(map(header.has, keys))), None)
    if layout is None and not all(map(header.has, pin.KEY_COLUMNS)):
        nearest = max((*LAYOUTS, pin.KEY_COLUMNS), key=lambda keys: sum(map(header.has, keys)))
        missing = [key for key in nearest if not header.has(key)]
        hint = f" (is the column {missing[0]!r} missing?)" if len(missing) == 1 else ""
        raise InputError(f"it is not a known file of hits{hint}; dmss reads {_FORMATS}", path)
    for table in read_table_parts(path, _HEADER_KEYS, ragged=layout is None):
        yield from layout(table).hits(table) if layout else pin.read_pin(table)


def _parse(text: str, charge: int) -> Peptide | str:
    """The peptide, or why the hit cannot be used."""
    if not 0 <= charge <= MAX_CHARGE:
        return f"the charge {charge} is not from 1 to {MAX_CHARGE}"
    try:
        return parse_peptide(text)
    except InputError as error:
        return error.cause


def _pack(rows: list[tuple[int, Hit, Peptide]], paths: Sequence[Path], decoy_prefix: str) -> Hits:
    sources, hits, peptides = zip(*rows, strict=True)
    source = np.array(sources)
    decoys = _decoy_names(hits, decoy_prefix)
    labels, proteins = zip(
        *(_labelled(hit, peptide, decoys) for _, hit, peptide in rows), strict=True
    )
    is_decoy = np.array(labels)
    names = dict.fromkeys(name for hit in hits for name in hit.features)
    features = as_features(
        {name: np.array([hit.features.get(name, np.nan) for hit in hits]) for name in names}
    )
    own_runs = [run_name(path) for path in paths]
    return Hits(
        source=source,
        line=np.array([hit.line for hit in hits]),
        run=np.array([hit.run or own_runs[number] for number, hit, _ in rows], object),
        ids=np.fromiter((hit.ids for hit in hits), object),
        scan=np.array([hit.scan for hit in hits]),
        peptides=PeptideBatch.from_peptides(peptides),
        charge=np.array([hit.charge for hit in hits]),
        precursor_mz=np.array([hit.precursor_mz for hit in hits]),
        is_decoy=is_decoy,
        proteins=ProteinLists.from_names(proteins),
        score=_score(features, is_decoy, source, paths),
        features=features,
        q_value=np.array([hit.q_value for hit in hits]),
        pep=np.array([hit.pep for hit in hits]),
        label_state=np.array([hit.label_state for hit in hits]),
    )


def _decoy_names(hits: Sequence[Hit], decoy_prefix: str) -> dict[str, str]:
    """The decoy proteins, each with its name less any `decoy_prefix`."""
    names = list(dict.fromkeys(name for hit in hits for name in hit.proteins))
    decoys = {name: name for name in decoys_among(names)}
    if any(hit.is_decoy for hit in hits):
        # The engine knows its own decoys, so a protein that it calls a target's only one is real.
        for hit in hits:
            if not hit.is_decoy and all(name in decoys for name in hit.proteins):
                for name in filterfalse(is_certain_decoy, hit.proteins):
                    decoys.pop(name, None)
    for name in names if decoy_prefix else ():
        if name.startswith(decoy_prefix):
            decoys[name] = name.removeprefix(decoy_prefix) if name not in decoys else name
        elif name.endswith(decoy_prefix):
            decoys[name] = name.removesuffix(decoy_prefix) if name not in decoys else name
    return decoys


def _labelled(hit: Hit, peptide: Peptide, decoys: Mapping[str, str]) -> tuple[bool, list[str]]:
    """Whether it is a decoy (a peptide of both kinds is not), and its proteins of that kind."""
    targets = [name for name in hit.proteins if name not in decoys]
    if not hit.is_decoy and (targets or not hit.proteins):
        return False, targets
    # MaxQuant names no protein for a decoy. Left so, the protein FDR would count no decoys.
    names = [decoys.get(name, name) for name in hit.proteins] or [f"unnamed_{peptide.sequence}"]
    return True, [name if target_name(name) != name else f"rev_{name}" for name in names]


def _score(
    features: Mapping[str, Array], is_decoy: Array, source: Array, paths: Sequence[Path]
) -> Array:
    if not features:
        raise InputError("its hits have no scores", paths[0])
    name, sign = leading_score(features, is_decoy)
    score = sign * features[name]
    is_known = np.isfinite(score)
    for number in np.setdiff1d(source, source[is_known]):
        cause = f"it lacks the score {name!r} of the other files; rescore each engine by itself"
        raise InputError(cause, paths[number])
    return np.where(is_known, score, score[is_known].min())
