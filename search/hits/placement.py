"""Hits on their spectra, with what their files leave unsaid filled in."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON
from dmss.chem.rules import ModRule, ModRules
from dmss.errors import InputError
from dmss.io.proteins import Proteins
from dmss.io.spectra import SpectrumBatch
from dmss.prediction.predictor import Predictor
from search.database import locate
from search.hits.join import join, known_charges
from search.hits.reader import Hits, UnusedHit
from search.results.psms import ProteinLists

logger = logging.getLogger(__name__)

_SAME_MASS = 4.0  # Da: beyond any isotope error, and below any fixed modification


@dataclass(frozen=True, eq=False)
class Placed:
    hits: Hits  # in the order of their spectra, each with a charge and a precursor m/z
    rows: Array  # of the spectra
    unused: list[UnusedHit]


def place_hits(
    hits: Hits, spectra: SpectrumBatch, files: Sequence[Path], rules: ModRules
) -> Placed:
    rows = join(hits, spectra, files)
    faults = np.where(rows < 0, "its spectrum is not among the usable ones given", "").astype(
        object
    )
    measured = np.where(rows < 0, np.nan, spectra.precursor_mz[rows])
    charges = known_charges(hits.charge, hits.peptides.masses(), spectra.precursor_mz[rows])
    hits = _completed(replace(hits, charge=charges), measured, rules)
    faults = np.where(faults == "", Predictor.unsupported(hits.peptides, hits.charge), faults)

    bad = hits.take(faults != "")
    columns = bad.source.tolist(), bad.line.tolist(), [ids[0] for ids in bad.ids]
    unused = list(map(UnusedHit, *columns, bad.peptides.proforma(), faults[faults != ""]))
    kept = np.flatnonzero(faults == "")
    if not len(kept):
        raise InputError(f"none of the {len(hits):,} hits can be used; the first: {faults[0]}")
    kept = kept[np.argsort(rows[kept], kind="stable")]
    return Placed(hits.take(kept), rows[kept], unused)


def _completed(hits: Hits, measured: Array, rules: ModRules) -> Hits:
    """Settle two questions by which answer fits the peptides' masses better.

    Are fixed modifications left out, as by MaxQuant and in most PIN files? And is the engine's
    precursor better than the spectrum file's, as after recalibration, or worse, as OMSSA's is?
    """
    stated = np.where(hits.precursor_mz > 0, hits.precursor_mz, measured)

    def errors(peptides: PeptideBatch, mz: Array) -> Array:
        found: Array = np.abs((mz - PROTON) * hits.charge - peptides.masses())[measured > 0]
        return found

    def fitting(peptides: PeptideBatch) -> int:
        return int(
            (np.minimum(*(errors(peptides, mz) for mz in (stated, measured))) < _SAME_MASS).sum()
        )

    fixed = rules.fix(hits.peptides)
    peptides = fixed if fitting(fixed) > fitting(hits.peptides) else hits.peptides
    if peptides is fixed:
        logger.info("The hits leave out fixed modifications, so fixed_mods are added")
    if (share := 1 - fitting(peptides) / (measured > 0).sum()) > 0.05:
        logger.warning(
            f"{share:.0%} of the hits are over {_SAME_MASS:g} Da from their precursor; "
            "unless this was an open search, check fixed_mods"
        )
    mz = min((stated, measured), key=lambda mz: float(np.median(errors(peptides, mz))))
    return replace(hits, peptides=peptides, precursor_mz=mz)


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


def rules_in_use(peptides: PeptideBatch, rules: ModRules) -> ModRules:
    """For mzTab: the fixed modifications that hold, and every other one seen as a variable one."""
    holds = np.allclose(rules.fix(peptides).masses(), peptides.masses(), rtol=0)
    fixed = rules.fixed_mods if holds else ()
    table, modified = peptides.table, peptides.mods > 0
    sites = set(
        zip(peptides.mods[modified].tolist(), peptides.letters[modified].tolist(), strict=True)
    )
    seen = [ModRule(mod, chr(letter)) for number, letter in sorted(sites) if (mod := table[number])]
    seen += [ModRule(mod, "", "n") for i in np.unique(peptides.n_term) if (mod := table[i])]
    seen += [ModRule(mod, "", "c") for i in np.unique(peptides.c_term) if (mod := table[i])]
    return ModRules(fixed, tuple(rule for rule in seen if rule not in fixed), 0)
