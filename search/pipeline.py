"""The whole search.

spectra -> de novo answers -> SPIDER ------------+
   |                                             +-> candidates     (batch by batch, any rank)
   +-----> peptides in the precursor window -----+

candidates -> DMSS and iRT, adapted to the run -> learned score -> variant or not -> FDR
"""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, offsets_from, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.errors import InputError
from dmss.io.proteins import ProteinLists, Proteins
from dmss.io.skipped import summarise_skipped
from dmss.prediction.predictor import Predictor
from dmss.qvalues import require_decoys
from search.candidates.findings import Findings
from search.candidates.settings import SearchSettings
from search.database import locate
from search.kernels.device import Device
from search.rescoring.learner import confident_targets
from search.rescoring.psms import to_psms
from search.rescoring.rescorer import Rescored, Rescorer
from search.results.psms import Psms
from search.results.rollups import FDR
from search.variants.descriptions import describe_chosen
from search.variants.judgement import choose, window_log_prior

SINGLE_SCORES = ("hyperscore", "evidence", "full_score", "quick_score")


def identify(
    findings: Findings,
    proteins: Proteins,
    settings: SearchSettings,
    predictor: Predictor,
    device: Device,
) -> tuple[Psms, Rescored]:
    """One PSM for each spectrum that has candidates, under one FDR for each kind."""
    candidates, is_variant = findings.candidates, findings.is_variant
    rows, is_decoy = candidates.rows, candidates.is_decoy
    _require_competition(findings)

    rescorer = Rescorer(
        predictor, settings.rescoring, settings.sequencing.instrument, device, settings.seed
    )
    rescored = rescorer.rescore(findings.spectra, candidates, SINGLE_SCORES, compete=~is_variant)

    windows = PeptideBatch.from_text(proteins.text, findings.starts, candidates.peptides.lengths)
    sources = _proteins_with(windows, is_decoy, proteins)
    identified = sources.take(confident_targets(rows, rescored.scores, is_decoy, FDR)).numbers
    odds = rescored.features["evidence"] + window_log_prior(sources, identified, proteins)
    rescored = replace(rescored, scores=np.where(is_variant, odds, rescored.scores))

    chosen = choose(rows, rescored.scores, odds, is_variant, is_decoy)
    psms = to_psms(
        findings.spectra, candidates, rescored, chosen, is_variant[chosen], sources.take(chosen)
    )
    denovo, variants = describe_chosen(
        findings, chosen, proteins, settings.mod_rules, settings.sequencing.fragment_tolerance
    )
    return replace(psms, denovo=denovo, variants=variants), rescored


def _require_competition(findings: Findings) -> None:
    if not len(findings.spectra):
        raise InputError(f"no spectrum is usable: {summarise_skipped(findings.skipped)}")
    spectra = f"any of the {len(findings.spectra):,} usable spectra"
    check = "check the FASTA, the enzyme, the tolerances and the modifications"
    enlarge = "add the organism's proteins to --fasta, or use dmss denovo and then dmss tags"
    if not len(findings.candidates):
        raise InputError(f"no peptide of the database fits {spectra}: {check}")
    if findings.is_variant.all():
        raise InputError(f"only variants fit {spectra}: {check}; if they are right, {enlarge}")
    require_decoys(findings.candidates.is_decoy, f"the search is too small, so {enlarge}")


def _proteins_with(windows: PeptideBatch, is_decoy: Array, proteins: Proteins) -> ProteinLists:
    """The targets that hold a target's window, and the decoys that hold a decoy's."""
    offsets, positions = locate(windows, proteins.text)
    owners, numbers = row_numbers(offsets), proteins.protein_at(positions)
    alike = proteins.is_decoy[numbers] == is_decoy[owners]
    counts = np.bincount(owners[alike], minlength=len(windows))
    return ProteinLists(proteins.names, numbers[alike], offsets_from(counts))
