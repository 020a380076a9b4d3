import numpy as np
import pytest

from dmss.evaluation.similarity import ScoredSpectra, Scores, similarity_table


def test_the_table_of_a_hand_worked_case():
    angles = np.array([0.5, 0.7, 0.92, 0.98])
    files, charges = np.array([0, 0, 0, 1]), np.array([2, 2, 3, 3])
    nce = np.array([29.6, 30.2, np.nan, np.nan])
    table = similarity_table(
        ScoredSpectra(Scores(angles, angles / 2), ["a", "b"], files, charges, nce)
    )
    rows = {(row["file"], row["charge"], row["nce"]): row for row in table}
    assert list(rows["all", "all", "all"].values())[3:] == pytest.approx(
        [4, 0.81, 0.775, 0.5, 0.5, 0.25, 0.405, 0.3875, 0, 0, 0]
    )
    assert rows["a", "2", "30"]["sa_mean"] == pytest.approx(0.6)
    assert rows["all", "all", "unknown"]["spectra"] == 2
    assert [key for key in rows if key[0] == "b"] == [("b", "all", "all"), ("b", "3", "all")]


def test_widely_spread_energies_are_grouped_by_five():
    nce = np.arange(18.0, 38)
    spectra = ScoredSpectra(Scores(nce, nce), ["a"], nce * 0, nce * 0, nce)
    assert spectra.energy_groups().tolist() == [20] * 5 + [25] * 5 + [30] * 5 + [35] * 5
