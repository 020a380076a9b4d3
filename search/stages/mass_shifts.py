"""Stage 3: is it a database peptide plus one mass, at one site? Or with several that recur?"""

from dataclasses import replace

import numpy as np

from dmss.chem.digestion import protein_ends
from dmss.chem.masses import ISOTOPE_STEP, PROTON
from search.candidates.candidates import Candidates, charge_states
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

# For each spectrum: the stretches from the kernel, those of them that the proteins' priors favour,
# and their forms. Twice as many of each found no more on the HEK293 and HeLa runs.
KEPT, STRETCHES, FORMS = 32, 4, 24
TOP_CANDIDATES = 10  # the sites of an unnamed shift share one prediction


def search(spectra: PreprocessedSpectra, run: Run) -> Psms:
    settings = run.settings
    low, high = np.array(settings.mass_shift_range, float)[:, None]
    found = run.indexes.by_terminus.search(
        spectra,
        charge_states(spectra.headers, settings.default_charges),
        (low, high),
        settings.precursors.precursor_tolerance,
        half_enzymatic=False,
        keep=KEPT,
    )
    return shifted(run.priors.favoured(found).top(STRETCHES, CLOSE), spectra, run)


def search_odd_precursors(spectra: PreprocessedSpectra, run: Run) -> Psms:
    """These spectra's peptides are sure, so no other need be looked for."""
    return shifted(Candidates.under(run.best.of_spectra(spectra.rows)), spectra, run)


def shifted(stretches: Candidates, spectra: PreprocessedSpectra, run: Run) -> Psms:
    """The stretches with the mass that they lack at its best sites, named and unnamed."""
    text, (low, high) = run.text, run.settings.mass_shift_range
    masses = (spectra.headers.precursor_mz[stretches.spectrum] - PROTON) * stretches.charge
    lacking = masses - text.fixed_peptides(stretches.start, stretches.length).masses()
    found = stretches.with_every_combination(len(text.mods.shifts))
    shifts = np.subtract.outer(lacking, text.mods.shifts)
    is_shift = np.abs(shifts) > run.settings.precursors.precursor_tolerance.width(masses)[:, None]
    is_shift &= (shifts >= low) & (shifts <= high) & text.mods.has_room
    found = replace(found, mass_shift=shifts.ravel()).take(is_shift.ravel())
    forms = text.forms(found, spectra, text.mods).top(FORMS, 2 * CLOSE)
    unnamed = text.psms(forms, text.mods, kind=Kind.MODIFIED)
    both = Psms.concatenate([unnamed, _named(unnamed, spectra, run)])
    return run.scored(both, spectra, TOP_CANDIDATES)


def search_recurring(spectra: PreprocessedSpectra, run: Run) -> Psms:
    """The shifts that recur, as variable modifications beside the user's own."""
    settings, text, hits = run.settings, run.text, run.best.take(run.best.q_value <= LEARNING_FDR)
    rules = recurring_rules(hits, *text.sites(hits), settings.mod_rules)
    combinations = likeliest_combinations(rules, settings.mod_rules, run.priors.rates)
    mods = ModTables(rules, text.device, combinations)
    ranges = MassRanges.of_precursors(
        spectra.headers, settings.default_charges, settings.precursors
    )
    found, _ = run.indexes.by_mass.search(spectra, ranges, mods, KEPT)
    forms = text.forms(run.priors.favoured(found).top(2 * STRETCHES, 2 * CLOSE), spectra, mods)
    psms = text.psms(forms.top(FORMS, 2 * CLOSE), mods, kind=Kind.MODIFIED)
    return run.scored(_untold(psms, spectra, run), spectra, TOP_CANDIDATES // 2)


def _named(psms: Psms, spectra: PreprocessedSpectra, run: Run) -> Psms:
    """The forms in which a modification of Unimod has the shift, after any isotope error."""
    precursors, names = run.settings.precursors, shift_names(run.settings.mod_rules)
    isotopes = np.unique(precursors.isotope_errors) * ISOTOPE_STEP
    rows, copies = np.divmod(np.arange(len(psms) * len(isotopes)), len(isotopes))
    peptides, sites = psms.peptides, psms.shift_site[rows].astype(int)
    masses = spectra.headers.precursor_mz[psms.spectrum] * psms.charge
    fitting, numbers = names.fitting(
        psms.mass_shift[rows] - isotopes[copies],
        precursors.precursor_tolerance.width(masses[rows]),
        peptides.letters[peptides.offsets[rows] + sites],
        np.column_stack([sites == 0, sites == peptides.lengths[rows] - 1]),
        protein_ends(run.text.proteins.text, psms.start, peptides.lengths)[rows],
    )
    named = psms.take(rows[fitting])
    placed = names.place(named.peptides, numbers, sites[fitting])
    named = Psms.of(named.spectrum, placed, named.charge, start=named.start, kind=Kind.MODIFIED)
    return _untold(named, spectra, run)


def _untold(psms: Psms, spectra: PreprocessedSpectra, run: Run) -> Psms:
    """Those that fit their precursor with modifications that stage 1 did not look for."""
    (sites, site_mods), rules = run.text.sites(psms), run.settings.mod_rules
    is_new = ~is_searched(site_mods, rules)[sites.number]
    is_untold = np.bincount(sites.row, is_new, len(psms)) > 0
    is_untold |= np.bincount(sites.row, minlength=len(psms)) > rules.max_variable_mods
    return psms.take(is_untold & run.fits(psms, spectra))


MASS_SHIFTS = Stage("mass-shifts", "mass_shifts", search)
ODD_PRECURSORS = Stage(
    "odd-precursors", "mass_shifts", search_odd_precursors, Run.with_odd_precursor
)
RECURRING_SHIFTS = Stage("recurring-shifts", "mass_shifts", search_recurring)
