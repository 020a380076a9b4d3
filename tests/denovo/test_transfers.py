"""What de novo sequencing moves between the host and a device, and what it does without memory."""

import gc

import numpy as np
import pytest

from dmss.prediction.predictor import Predictor
from search.denovo.sequencer import Sequencer
from search.kernels.cpu import CpuDevice
from support.devices import QuickStandIn
from support.ladders import ladder_spectra, settings_with, tryptic_peptides

SPECTRA = ladder_spectra(tryptic_peptides(4), missing=[3])
KINDS = ("launches", "waits")
SCORINGS = pytest.mark.parametrize("scoring", ["scoring=learned", "scoring=peaks"])


@pytest.mark.parametrize(
    ("scoring", "most_launches", "most_waits"), [("quick", 30, 8), ("learned", 50, 14)]
)
def test_a_batch_makes_few_launches_and_waits(scoring, most_launches, most_waits, costs):
    settings = settings_with(f"scoring={scoring}")
    sequencer, counts = Sequencer(settings, Predictor.load(None, "cpu"), QuickStandIn()), []
    for spectra in (SPECTRA, SPECTRA, ladder_spectra(tryptic_peptides(20), missing=[3])):
        costs.clear()
        sequencer.sequence(spectra)
        counts.append([sum(n for key, n in costs.items() if key[0] == kind) for kind in KINDS])
    _, few, many = counts  # the first also checks the constants
    assert few == many
    assert 0 < many[0] <= most_launches
    assert 0 < many[1] <= most_waits


def test_the_papers_candidates_stay_on_the_device(transfers):
    crossed = []
    for k in (100, 1000):
        settings = settings_with("scoring=peaks", f"scoring.candidates={k}")
        sequencer = Sequencer(settings, None, QuickStandIn())
        transfers.downloads.clear()
        sequencer.sequence(SPECTRA)
        crossed.append(sum(array.nbytes for array in transfers.downloads) / len(SPECTRA))
    assert crossed[1] < crossed[0] + 2000  # the letters of 900 more candidates would be 8,000 bytes


@SCORINGS
def test_batches_are_halved_without_changing_an_answer(scoring, limit_gpu_memory, monkeypatch):
    settings, device = settings_with(scoring, "instrument=iontrap"), QuickStandIn()
    spectra = ladder_spectra(tryptic_peptides(12), missing=[3])
    expected = Sequencer(settings, None, CpuDevice(1)).sequence(spectra).answers
    sequencer = Sequencer(settings, None, device)
    monkeypatch.setattr(device, "batch_bytes", lambda: 2**30)  # promises more than there is
    gc.collect()
    memory = limit_gpu_memory(700_000)
    found = sequencer.sequence(spectra).answers
    assert memory.refusals > 0
    assert found.peptides.proforma() == expected.peptides.proforma()
    assert np.array_equal(found.confidences, expected.confidences)
