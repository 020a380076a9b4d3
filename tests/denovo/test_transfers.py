"""What de novo sequencing moves between the host and a device, and what it does without memory."""

import numpy as np
import pytest

from dmss.prediction.predictor import Predictor
from search.denovo.sequencer import Sequencer
from search.kernels.cpu import CpuDevice
from support.devices import QuickStandIn
from support.ladders import ladder_spectra, settings_with, tryptic_peptides

SPECTRA = ladder_spectra(tryptic_peptides(4), missing=[3])
SCORINGS = pytest.mark.parametrize("scoring", ["scoring=learned", "scoring=peaks"])


@SCORINGS
def test_ten_times_the_candidates_add_little_to_what_crosses(scoring, transfers):
    predictor, crossed = Predictor.load(None, "cpu"), []
    for k in (100, 1000):
        settings = settings_with(scoring, f"scoring.candidates={k}")
        sequencer = Sequencer(settings, predictor, QuickStandIn())
        sequencer.sequence(SPECTRA.take([0]))  # the weights go up on first use
        transfers.uploads.clear()
        transfers.downloads.clear()
        sequencer.sequence(SPECTRA)
        crossed.append(
            [sum(a.nbytes for a in way) for way in (transfers.uploads, transfers.downloads)]
        )
    (up, down), (more_up, more_down) = np.array(crossed) / len(SPECTRA)
    # Bytes for a spectrum. The letters of 900 more candidates alone would be 8,000.
    assert max(up, down) < 12_000
    assert more_up < up + 1000
    assert more_down < down + 2000


@SCORINGS
def test_batches_are_halved_without_changing_an_answer(scoring, limit_gpu_memory, monkeypatch):
    settings, device = settings_with(scoring, "instrument=iontrap"), QuickStandIn()
    expected = Sequencer(settings, None, CpuDevice(1)).sequence(SPECTRA).answers
    sequencer = Sequencer(settings, None, device)
    monkeypatch.setattr(device, "batch_bytes", lambda: 2**30)  # promises more than there is
    memory = limit_gpu_memory(700_000)
    found = sequencer.sequence(SPECTRA).answers
    assert memory.refusals > 0
    assert found.peptides.proforma() == expected.peptides.proforma()
    assert np.array_equal(found.confidences, expected.confidences)
