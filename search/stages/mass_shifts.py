"""Stage 3: is it a database peptide plus one mass, at one site? Or with several that recur?"""

from dataclasses import replace

import numpy as np

from dmss.chem.digestion import protein_ends
from dmss.chem.masses import ISOTOPE_STEP
from search.candidates.candidates import charge_states
from search.candidates.index import MassRanges
from search.candidates.mod_tables import ModTables
from search.candidates.sites import is_searched
from search.confidence.competition import LEARNING_FDR
from search.matching.preprocessed import PreprocessedSpectra
from search.modifications.names import shift_names
from search.modifications.recurring import likeliest_combinations, recurring_rules
from search.psms import Kind, Psms
from search.run_state import CLOSE, Run
from search.stages.stage import Stage

KEPT, STRETCHES = 32, 4  # of a spectrum: from the kernel, and then by the proteins' priors
TOP_CANDIDATES = 10  # the sites of an unnamed shift share one prediction


def search(spectra: PreprocessedSpectra, run: Run) -> Psms:
    settings, text, tolerance = (
        run.settings,
        run.indexes.text,
        run.settings.precursors.precursor_tolerance,
    )
    low, high = np.array(settings.mass_shift_range, float)[:, None]
    states = charge_states(spectra.headers, settings.default_charges)
    found = run.indexes.by_terminus.search(
        spectra, states, (low, high), tolerance, half_enzymatic=False, keep=KEPT
    )
    found = run.priors.favoured(found).top(STRETCHES, CLOSE)
    found = found.with_every_combination(len(text.mods.shifts))
    found = replace(found, mass_shift=found.mass_shift - text.mods.shifts[found.combination])
    widths = tolerance.width(spectra.headers.precursor_mz[found.spectrum] * found.charge)
    found = found.take((np.abs(found.mass_shift) > widths) & text.mods.has_room[found.combination])
    forms = text.forms(found, spectra, text.mods).top(4 * TOP_CANDIDATES, 2 * CLOSE)
    unnamed = text.psms(forms, text.mods, kind=Kind.MODIFIED)
    return run.scored(
        Psms.concatenate([unnamed, _named(unnamed, spectra, run)]), spectra, TOP_CANDIDATES
    )


def _named(psms: Psms, spectra: PreprocessedSpectra, run: Run) -> Psms:
    """The forms in which a modification of Unimod has the shift, after any isotope error."""
    settings, text = run.settings, run.indexes.text
    names = shift_names(text.mods.rules)
    isotopes = np.unique(settings.precursors.isotope_errors) * ISOTOPE_STEP
    rows, copies = np.divmod(np.arange(len(psms) * len(isotopes)), len(isotopes))
    peptides, sites = psms.peptides, psms.shift_site[rows].astype(int)
    masses = spectra.headers.precursor_mz[psms.spectrum] * psms.charge
    fitting, numbers = names.fitting(
        psms.mass_shift[rows] - isotopes[copies],
        settings.precursors.precursor_tolerance.width(masses[rows]),
        peptides.letters[peptides.offsets[rows] + sites],
        np.column_stack([sites == 0, sites == peptides.lengths[rows] - 1]),
        protein_ends(text.proteins.text, psms.start, peptides.lengths)[rows],
    )
    named = psms.take(rows[fitting])
    placed = names.place(named.peptides, numbers, sites[fitting])
    named = Psms.of(named.spectrum, placed, named.charge, start=named.start, kind=Kind.MODIFIED)
    return _untold(named, spectra, run)


def search_recurring(spectra: PreprocessedSpectra, run: Run) -> Psms:
    """The shifts that recur, as variable modifications beside the user's own."""
    text, hits = run.indexes.text, run.best.take(run.best.q_value <= LEARNING_FDR)
    rules = recurring_rules(hits, *text.sites(hits), text.mods.rules)
    mods = ModTables(
        rules, text.device, likeliest_combinations(rules, text.mods.rules, run.priors.rates)
    )
    found, _ = run.indexes.by_mass.search(
        spectra,
        MassRanges.of_precursors(
            spectra.headers, run.settings.default_charges, run.settings.precursors
        ),
        mods,
        KEPT,
    )
    forms = text.forms(run.priors.favoured(found).top(2 * STRETCHES, 2 * CLOSE), spectra, mods)
    psms = text.psms(forms.top(4 * TOP_CANDIDATES, 2 * CLOSE), mods, kind=Kind.MODIFIED)
    return run.scored(_untold(psms, spectra, run), spectra, TOP_CANDIDATES // 2)


def _untold(psms: Psms, spectra: PreprocessedSpectra, run: Run) -> Psms:
    """Those that fit their precursor with a modification that stage 1 did not look for."""
    (sites, site_mods), mz = (
        run.indexes.text.sites(psms),
        spectra.headers.precursor_mz[psms.spectrum],
    )
    is_new = ~is_searched(site_mods, run.settings.mod_rules)[sites.number]
    is_kept = np.bincount(sites.row, is_new, len(psms)) > 0
    is_kept |= (
        np.bincount(sites.row, minlength=len(psms)) > run.settings.mod_rules.max_variable_mods
    )
    return psms.take(is_kept & run.settings.precursors.fit(psms.peptides.masses(), mz, psms.charge))


MASS_SHIFTS = Stage("mass-shifts", "mass_shifts", search)
RECURRING_SHIFTS = Stage("recurring-shifts", "mass_shifts", search_recurring)
