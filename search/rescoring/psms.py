"""From rescored candidates to the table that the writers take."""

import numpy as np

from dmss.arrays import Array
from dmss.io.proteins import ProteinLists
from dmss.io.spectra import SpectrumBatch
from dmss.qvalues import q_values, winners
from search.rescoring.candidates import Candidates
from search.rescoring.rescorer import Rescored
from search.results.psms import Psms


def to_psms(
    spectra: SpectrumBatch,
    candidates: Candidates,
    rescored: Rescored,
    chosen: Array,
    is_variant: Array,
    proteins: ProteinLists,
) -> Psms:
    """The table of the `chosen` candidates, one a spectrum; the last two arguments are theirs."""
    best, own = candidates.take(chosen), spectra.take(candidates.rows[chosen])
    plain = winners(candidates.rows, rescored.scores_without_dmss, candidates.is_decoy)
    plain_scores, plain_is_decoy = rescored.scores_without_dmss[plain], candidates.is_decoy[plain]
    # Both competitions are over the same spectra: those that did not go to a variant.
    plain_q = q_values(plain_scores, plain_is_decoy, is_variant)
    return Psms(
        file=own.file,
        index=own.index,
        title=own.titles,
        native_id=own.native_ids,
        precursor_mz=own.precursor_mz,
        retention_time=own.retention_time,
        peptides=best.peptides,
        charge=best.charges,
        is_variant=is_variant,
        is_decoy=best.is_decoy,
        proteins=proteins,
        score=rescored.scores[chosen],
        q_value=q_values(rescored.scores[chosen], best.is_decoy, is_variant),
        q_value_without_dmss=np.where(is_variant, 1.0, plain_q),
        is_decoy_without_dmss=plain_is_decoy,
        spectral_angle=rescored.features["spectral_angle"][chosen],
        precursor_error_ppm=best.errors_ppm,
        isotope_error=best.isotope_errors,
        predicted_retention_time=rescored.predicted_retention_time[chosen],
        features={name: values[chosen] for name, values in rescored.features.items()},
    )
