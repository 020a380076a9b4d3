"""Hits on their spectra, with what their files leave unsaid filled in."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.rules import ModRules
from dmss.errors import InputError
from dmss.io.hits.completion import complete
from dmss.io.hits.join import join
from dmss.io.hits.reader import Hits, UnusedHit
from dmss.io.proteins import ProteinLists, Proteins
from dmss.io.spectra import SpectrumBatch
from dmss.prediction.predictor import Predictor
from search.database import locate


@dataclass(frozen=True, eq=False)
class Placed:
    hits: Hits  # in the order of their spectra, each with a charge and a precursor m/z
    rows: Array  # of the spectra
    unused: list[UnusedHit]


def place_hits(
    hits: Hits, spectra: SpectrumBatch, files: Sequence[Path], rules: ModRules
) -> Placed:
    rows = join(hits, spectra, files, rules)
    hits, faults = complete(hits, spectra, rows, rules)
    faults = np.where(faults == "", Predictor.unsupported(hits.peptides, hits.charge), faults)

    bad = hits.take(faults != "")
    columns = bad.source.tolist(), bad.line.tolist(), [ids[0] for ids in bad.ids]
    unused = list(map(UnusedHit, *columns, bad.peptides.proforma(), faults[faults != ""]))
    kept = np.flatnonzero(faults == "")
    if not len(kept):
        raise InputError(f"none of the {len(hits):,} hits can be used; the first: {faults[0]}")
    kept = kept[np.argsort(rows[kept], kind="stable")]
    return Placed(hits.take(kept), rows[kept], unused)


def with_database_names(hits: Hits, database: Proteins) -> ProteinLists:
    """Look up the targets whose proteins the database does not know, such as compressed entries."""
    lists, known = hits.proteins.lists(), set(database.names)
    strangers = np.flatnonzero(np.array([known.isdisjoint(n) for n in lists]) & ~hits.is_decoy)
    offsets, positions = locate(hits.peptides.take(strangers), database.text)
    owners = database.protein_at(positions)
    for place, row in enumerate(strangers.tolist()):
        own = owners[offsets[place] : offsets[place + 1]]
        lists[row] = [database.names[i] for i in own[~database.is_decoy[own]]] or lists[row]
    return ProteinLists.from_names(lists)
