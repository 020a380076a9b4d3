"""Modified rows in words and numbers: their shifts, how sure the sites are, and what recurs."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array, log_sums_in_groups, mix_bits, positions, row_sums
from dmss.chem.modifications import Modification, stack
from search.candidates.sites import TERMINI, SiteMod, Sites, is_searched
from search.candidates.text import ProteinText
from search.modifications.names import rules_for
from search.modifications.recurring import RECURRING_PEPTIDES, shift_clusters
from search.psms import Kind, Psms

# A batch holds only so many different masses, so those of the worst rows are rounded to 0.1 Da.
EXACT_SHIFTS = 20_000
# Neighbouring ions are not independent, so a difference in their log likelihood says only this
# share of what it seems to. It is a guess, not fitted to labelled sites.
SITE_WEIGHT = 0.6
SUGGESTED_SHARE = 0.003  # of the accepted PSMs; a rarer modification costs more than it finds


@dataclass(frozen=True)
class ShiftCount:
    """A mass shift that the search found untold, among the accepted PSMs."""

    shift: float  # Da
    name: str  # "" if it has none
    sites: dict[str, int]  # PSMs for each site, such as "K" or "N-term"
    psms: int
    peptides: int
    rules: tuple[str, ...]  # for variable_mods=; none if it is too rare to suggest


def with_site_probabilities(best: Psms, candidates: Psms) -> Psms:
    """Among a spectrum's forms of the winning peptide, the share that modify the same residues."""
    has_sites = (best.feature("variable_mods") > 0) | (best.mass_shift != 0)
    rows = np.flatnonzero(has_sites & (best.rank == 1) & (best.kind != Kind.VARIANT))
    forms = candidates.take(np.isin(candidates.spectrum, best.spectrum[rows]))
    owners = np.searchsorted(best.spectrum[rows], forms.spectrum)
    (letters, sites), (own_letters, own_sites) = map(_form_hashes, (forms, best.take(rows)))
    is_form = letters == own_letters[owners]
    owners, is_alike = owners[is_form], (sites == own_sites[owners])[is_form]
    odds = SITE_WEIGHT * forms.feature("evidence")[is_form].astype(float)
    shares = np.exp(odds - log_sums_in_groups(owners, odds))
    probabilities = best.site_probability.copy()
    probabilities[rows] = np.bincount(owners, shares * is_alike, len(rows))
    return replace(best, site_probability=probabilities)


def _form_hashes(psms: Psms) -> tuple[Array, Array]:
    """Of the letters, and of the residues that carry anything."""
    peptides, firsts = psms.peptides, psms.peptides.offsets[:-1]
    is_modified = peptides.mods > 0
    is_modified[firsts[peptides.n_term > 0]] = True
    is_modified[(firsts + psms.shift_site)[psms.shift_site >= 0]] = True
    places = mix_bits(positions(peptides.offsets).view(np.uint64) + 1).view(np.int64)
    return peptides.letter_hashes(), row_sums(places * is_modified, peptides.offsets)


def with_shifts_placed(psms: Psms) -> Psms:
    """Write each unnamed shift on its residue, as a modification that is only a mass."""
    peptides, rows = psms.peptides, np.flatnonzero(psms.mass_shift)
    rows = rows[np.argsort(psms.q_value[rows], kind="stable")]
    shifts, at = psms.mass_shift[rows].round(4), peptides.offsets[rows] + psms.shift_site[rows]
    shifts[EXACT_SHIFTS:] = shifts[EXACT_SHIFTS:].round(1)
    pairs, numbers = np.unique(
        np.column_stack([peptides.mods[at], shifts]), axis=0, return_inverse=True
    )
    added = (stack(peptides.table[int(old)], Modification(shift)) for old, shift in pairs.tolist())
    mods = peptides.mods.copy()
    mods[at] = len(peptides.table) + numbers.ravel()
    placed = replace(peptides, mods=mods, table=(*peptides.table, *added))
    return replace(psms, peptides=placed)


def describe_modified(psms: Psms, text: ProteinText) -> tuple[Psms, list[ShiftCount]]:
    """Fill `modification` and the total shift of the modified rows, and count the accepted."""
    rows = np.flatnonzero(psms.kind == Kind.MODIFIED)
    own = psms.take(rows)
    sites, site_mods = text.sites(own)
    is_told = is_searched(site_mods, text.mods.rules)[sites.number]
    is_told &= np.isin(sites.row, sites.row[~is_told])  # else it has more of them than were allowed
    masses = np.array([each.modification.mass for each in site_mods])[sites.number]
    shifts, words = np.zeros(len(psms)), np.full(len(psms), "", object)
    shifts[rows] = (
        own.peptides.masses() - text.fixed_peptides(own.start, own.peptides.lengths).masses()
    )
    shifts[rows] -= np.bincount(sites.row, masses * is_told, len(rows))

    sites = sites.take(~is_told)
    sites = sites.take(np.lexsort((sites.position, sites.row)))
    for row, position, number in zip(
        rows[sites.row], sites.position.tolist(), sites.number.tolist(), strict=True
    ):
        modification, site = site_mods[number]
        place = site.removeprefix("Protein-") if site in TERMINI else f"{site}{position + 1}"
        words[row] += f"{';' * bool(words[row])}{_name(modification)}@{place}"
    first_sites = np.full(len(psms), -1, np.int16)
    first_sites[rows[sites.row[::-1]]] = sites.position[::-1]
    annotations = psms.annotations | {"modification": words}
    counts = _counts(own, sites.take(own.accepted()[sites.row]), site_mods, psms.accepted().sum())
    return replace(psms, mass_shift=shifts, shift_site=first_sites, annotations=annotations), counts


def _counts(psms: Psms, sites: Sites, site_mods: list[SiteMod], accepted: int) -> list[ShiftCount]:
    found = [site_mods[number] for number in sites.number.tolist()]
    names = np.array([each.modification.name for each in found], str)
    masses, hashes = np.array([each.modification.mass for each in found]), psms.peptides.hashes()
    unnamed = np.flatnonzero(names == "")
    groups = [np.flatnonzero(names == name) for name in np.unique(names[names != ""])]
    counts = []
    for group in [*groups, *(unnamed[rows] for rows in shift_clusters(masses[unnamed]))]:
        shift, first = float(np.median(masses[group])), found[group[0]].modification
        modification = first if first.name else Modification(round(shift, 4))
        by_site = Counter(site for _, site in {(sites.row[at], found[at].site) for at in group})
        rows = np.unique(sites.row[group])
        peptides = len(np.unique(hashes[rows]))
        least = max(RECURRING_PEPTIDES, SUGGESTED_SHARE * accepted, 0.1 * len(rows))
        common = _sites_to_suggest(by_site, least) if peptides >= RECURRING_PEPTIDES else []
        rules = (rule for site in common for rule in rules_for(SiteMod(modification, site)))
        words = tuple(dict.fromkeys(f"{_name(modification, 4)}@{rule.site()}" for rule in rules))
        ordered = dict(sorted(by_site.items(), key=lambda item: (-item[1], item[0])))
        counts.append(ShiftCount(shift, first.name, ordered, len(rows), peptides, words))
    return sorted(counts, key=lambda count: (-count.psms, count.shift))


def _sites_to_suggest(psms: Counter[str], least: float) -> list[str]:
    """A rule for any peptide's terminus covers the protein's too."""
    common = {site for site, count in psms.items() if count >= least}
    return sorted(common - {f"Protein-{site}" for site in common})


def _name(modification: Modification, decimals: int = 3) -> str:
    return modification.name or f"{modification.mass:+.{decimals}f}"
