import numpy as np
import torch

from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from search.rescoring.run_model import Conditions, RunModel, half_of

TEXTS = ["PEPTIDEK", "GASK", "PEPTIDEK", "PEPTLDEK", "GASR", "GASK", "AAK"]
PEPTIDES = PeptideBatch.from_peptides(map(parse_peptide, TEXTS))
CHARGES = np.array([2, 2, 2, 2, 1, 3, 2])


class Echo:
    """Predicts each residue's letter, its peptide's charge, and the predictor's own number."""

    def __init__(self, number):
        self.number, self.asked = number, 0

    def intensity_tensor(self, peptides, charges, nce, instrument):
        self.asked += len(peptides)
        ions = np.full((len(peptides.letters), 6), self.number, np.float32)
        ions[:, 0], ions[:, 1] = peptides.letters, np.repeat(charges, peptides.lengths)
        return torch.from_numpy(ions)


def test_each_peptide_is_predicted_once_by_the_model_of_its_half(device):
    predictors = Echo(0), Echo(1)
    model = RunModel(predictors, Conditions("orbitrap", None), device)
    letters, charges, served_by = device.download(model.predict(PEPTIDES, CHARGES)).T[:3]
    assert letters.tolist() == PEPTIDES.letters.tolist()
    assert charges.tolist() == np.repeat(CHARGES, PEPTIDES.lengths).tolist()
    assert served_by.tolist() == np.repeat(half_of(PEPTIDES), PEPTIDES.lengths).tolist()
    assert all(predictor.asked for predictor in predictors)
    assert sum(predictor.asked for predictor in predictors) == len(TEXTS) - 1


def test_a_peptide_shares_its_half_with_its_decoy_and_its_forms():
    texts = ["PEMTIDEK", "PEDITMEK", "PEM[UNIMOD:35]TLDEK"]
    assert len(set(half_of(PeptideBatch.from_peptides(map(parse_peptide, texts))))) == 1
