from itertools import pairwise

import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import fragment_mz, possible_ions
from dmss.chem.notation import parse_peptide
from dmss.evaluation.discrimination import (
    SWAPS,
    Discrimination,
    discrimination_table,
    find_sites,
    substitute,
)
from dmss.training.examples import Examples


def batch(sequences):
    return PeptideBatch.from_peptides(map(parse_peptide, sequences))


def random_sequences(count):
    rng = np.random.default_rng(0)
    return ["".join(rng.choice(list("AGGGILNQ"), rng.integers(4, 12))) for _ in range(count)]


def predict(peptides, _=None):
    """A stand-in network, which depends on the residues at either side of each cleavage."""
    left = peptides.letters.astype(float)[:, None]
    ions = 1.1 + np.sin(left * np.arange(1, 7) + np.roll(left, -1) ** 2)
    return ions * possible_ions(peptides, np.full(len(peptides), 2))


@pytest.mark.parametrize(("old", "new"), SWAPS)
def test_fakes_are_those_of_string_replacement(old, new):
    sequences = random_sequences(200)
    peptides = batch(sequences)
    fakes, _ = substitute(peptides, find_sites(peptides, old), old, new)
    assert fakes.sequences() == [sequence.replace(old, new) for sequence in sequences]


def test_modified_residues_are_not_swapped():
    peptides = batch(["N[UNIMOD:7]NM[UNIMOD:35]K"])
    fakes, _ = substitute(peptides, find_sites(peptides, "N"), "N", "GG")
    assert fakes.proforma() == ["N[UNIMOD:7]GGM[UNIMOD:35]K"]


def by_mass(sequence, ions):
    """Ion rows by the mass of their b ion."""
    masses = fragment_mz(batch([sequence]))[:-1, 0]
    return {round(mass, 2): row[[0, 1, 3, 4]] for mass, row in zip(masses, ions, strict=False)}


def angle(a, b, masses):
    a, b = (np.concatenate([side.get(mass, np.zeros(4)) for mass in masses]) for side in (a, b))
    return 1 - 2 * np.arccos(a @ b / np.linalg.norm(a) / np.linalg.norm(b)) / np.pi


def test_contests_agree_with_lining_up_the_ions_by_mass():
    sequences = random_sequences(25)
    peptides, charges = batch(sequences), np.full(25, 2)
    noise = np.random.default_rng(1).uniform(0.5, 1.5, (len(peptides.letters), 6))
    examples = Examples.of_spectra(peptides, charges, charges * 15, predict(peptides) * noise)
    experiment = Discrimination(predict, None)
    experiment.add(examples, predict(peptides))

    assert len(experiment.contests()) == 10
    for contest in experiment.contests():
        old, new = contest.swap.split(">")
        expected = []
        for sequence, (start, end) in zip(sequences, pairwise(peptides.offsets), strict=True):
            if old in sequence:
                observed = by_mass(sequence, examples.targets[start:end].astype(float))
                forms = sequence, sequence.replace(old, new)
                true, fake = (by_mass(s, predict(batch([s]))) for s in forms)
                masses = {*true} | {*fake} if contest.ions == "all" else {*true} & {*fake}
                expected.append([angle(side, observed, masses) for side in (true, fake)])
        np.testing.assert_allclose(
            np.transpose([contest.true.sa, contest.fake.sa]), expected, atol=1e-5
        )


def test_a_model_that_cannot_tell_never_wins():
    peptides, charges = batch(["AILK", "IIIK"]), np.array([2, 2])
    asked = []

    def flat(peptides, examples):
        asked.extend(peptides.sequences())
        return possible_ions(peptides, examples.charges).astype(float)

    experiment = Discrimination(flat, np.random.default_rng(0))
    ions = possible_ions(peptides, charges).astype(float)
    experiment.add(Examples.of_spectra(peptides, charges, charges * 15, ions), ions)
    row = discrimination_table(experiment.contests())[0]
    assert (row["swap"], row["spectra"], row["confident"], row["wins"]) == ("I>L", 2, 2, 0)
    assert asked[1].count("L") == 1  # with a generator, one site only
