"""psms.mzid: every PSM, and the protein groups of the accepted ones."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dmss.arrays import Array, row_numbers, take_rows
from dmss.chem.masses import PROTON
from dmss.io.lines import filled, in_parts, joined, numbers
from dmss.io.psi import mzid
from dmss.io.psi.modifications import modification_lists
from dmss.io.psi.mzid import all_escaped, booleans, escaped, optional
from search.psms import FDR
from search.results.tables import Tables


def write_mzid(path: Path, tables: Tables) -> None:
    search, links = tables.results.provenance, _Links(tables)
    mzid.write_document(
        path,
        *(search.spectra_files, search.fasta_files, search.mod_rules, search.digestion),
        tolerances=(search.precursors.precursor_tolerance, search.fragment_tolerance),
        fdr=str(FDR),
        sequences=_sequences(tables, links),
        psms=_psms(tables, links),
        groups=_groups(tables, links),
        group_count=str(tables.proteins.is_accepted.sum()),
    )


class _Links:
    """Peptides, and pairs of a peptide and a protein, are listed once and referred to by number."""

    def __init__(self, tables: Tables) -> None:
        psms, places = tables.psms, tables.places
        self.psm = row_numbers(places.offsets)  # of each pair
        self.first_psms, self.peptide = _distinct(psms.peptides.identities())
        keys = (self.peptide * 2 + psms.is_decoy)[self.psm] * len(places.names) + places.protein
        self.first_pairs, self.evidence = _distinct(keys)


def _distinct(keys: Array) -> tuple[Array, Array]:
    """The rows that have a key first, and for every row that first one, which serves as its id."""
    _, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(first), first[copy_of]


def _sequences(tables: Tables, links: _Links) -> Iterator[str]:
    places, psms = tables.places, tables.psms
    yield from filled(
        mzid.PROTEIN,
        np.arange(len(places.names)),
        (escaped(name or "unknown") for name in places.names),
        optional(mzid.DESCRIPTION, places.descriptions),
    )
    for rows in in_parts(links.first_psms):
        peptides = psms.peptides.take(rows)
        mods = modification_lists(peptides, mzid.modification_element, "")
        yield "".join(filled(mzid.PEPTIDE, rows, peptides.sequences(), mods))
    for pairs in in_parts(links.first_pairs):
        rows = links.psm[pairs]
        cells = (
            *(pairs, links.peptide[rows], places.protein[pairs], booleans(psms.is_decoy[rows])),
            *(numbers(' start="%d"', places.start[pairs]), numbers(' end="%d"', places.end[pairs])),
            (letter and f' pre="{letter}"' for letter in places.before[pairs]),
            (letter and f' post="{letter}"' for letter in places.after[pairs]),
        )
        yield "".join(filled(mzid.EVIDENCE, *cells))


def _psms(tables: Tables, links: _Links) -> Iterator[str]:
    psms, spectra, accepted = tables.psms, tables.results.spectra, tables.psms.accepted()
    for own in in_parts(np.unique(psms.spectrum)):
        bounds = np.searchsorted(psms.spectrum, np.append(own, own[-1] + 1))
        rows = np.arange(bounds[0], bounds[-1])
        pairs, offsets = take_rows(tables.places.offsets, rows)
        items = filled(
            mzid.PSM,
            *(rows, psms.rank[rows], psms.charge[rows], links.peptide[rows]),
            psms.precursor_mz[rows],
            psms.peptides.take(rows).masses() / psms.charge[rows] + PROTON,
            booleans(accepted[rows]),
            joined("", filled(mzid.EVIDENCE_REFERENCE, links.evidence[pairs]), offsets),
            *(psms.score[rows], psms.q_value[rows]),
            numbers(mzid.PEP, psms.pep[rows]),
            tables.psm_columns["kind"][rows],
            missing="NaN",
        )
        names = zip(all_escaped(spectra.native_ids[own]), spectra.index[own].tolist(), strict=True)
        cells = (
            *(own, (name or f"index={i}" for name, i in names), spectra.file[own]),
            joined("", items, bounds - bounds[0]),
            optional(mzid.TITLE, spectra.titles[own]),
            numbers(mzid.SCAN, tables.psm_columns["scan"][bounds[:-1]]),
            numbers(mzid.RETENTION_TIME, spectra.retention_time[own]),
        )
        yield "".join(filled(mzid.SPECTRUM, *cells))


def _groups(tables: Tables, links: _Links) -> Iterator[str]:
    """Group > protein > peptide > PSM, for the accepted PSMs of the groups' peptides."""
    places, proteins, peptide = tables.places, tables.proteins, tables.peptides.of_psm[links.psm]
    member_of = np.full(len(places.names), -1)
    member_of[proteins.proteins] = np.arange(len(proteins.proteins))
    group_of = np.append(row_numbers(proteins.protein_offsets), -1)
    member, count = member_of[places.protein], len(tables.peptides.best_psm)
    held = row_numbers(proteins.peptide_offsets) * count + proteins.peptides
    is_held = np.isin(group_of[member] * count + peptide, held)
    pairs = np.flatnonzero(is_held & tables.psms.accepted()[links.psm])
    pairs = pairs[np.lexsort((links.evidence[pairs], member[pairs]))]

    evidence, member = links.evidence[pairs], member[pairs]
    group, passes = group_of[member], booleans(proteins.is_accepted)
    for own in in_parts(np.unique(group), 256):
        at = np.arange(*np.searchsorted(group, [own[0], own[-1] + 1]))
        at, inner = _runs(evidence, at, filled(mzid.PSM_REFERENCE, links.psm[pairs[at]]))
        at, inner = _runs(member, at, filled(mzid.GROUP_PEPTIDE, evidence[at], inner))
        cells = member[at], proteins.proteins[member[at]], passes[group[at]], inner
        _, inner = _runs(group, at, filled(mzid.GROUP_MEMBER, *cells))
        yield "".join(filled(mzid.GROUP, own, inner, passes[own], proteins.q_value[own]))


def _runs(keys: Array, rows: Array, elements: list[str]) -> tuple[Array, list[str]]:
    """Join the elements of neighbouring rows with one key; also give the first row of each run."""
    starts = np.flatnonzero(np.diff(keys[rows], prepend=-1))
    return rows[starts], joined("", elements, np.append(starts, len(rows)))
