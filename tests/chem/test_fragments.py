import pytest
from pyteomics import mass

from dmss.chem.fragments import ALL_LOSSES
from support.training_data import batch_of

PHOSPHATE, LOSSES = 79.966331, {"": 0, "-H2O": 18.010565, "-NH3": 17.026549, "-H3PO4": 97.976896}


@pytest.mark.parametrize("charge", [1, 2, 4])
@pytest.mark.parametrize("sites", [(), (0,), (2, 4), (5,)])
def test_ions_and_their_losses_equal_a_plain_listing(sites, charge):
    letters, expected = "SATGYS", {}
    for number in range(1, 6):
        for series, span in (("b", range(number)), ("y", range(6 - number, 6))):
            phosphates = len(set(sites) & set(span))
            for loss, lost in LOSSES.items():
                for z in range(1, min(charge, 2 if loss else 3) + 1):
                    if phosphates or loss != "-H3PO4":
                        bare = mass.fast_mass(letters[span.start : span.stop], series, z)
                        name = f"{series}{number}{loss}" + f"^{z}" * (z > 1)
                        expected[name] = bare + (phosphates * PHOSPHATE - lost) / z
    text = "".join(letter + "[Phospho]" * (at in sites) for at, letter in enumerate(letters))
    peptides = batch_of("GS[Phospho]K", text)  # the first one's loss must not reach the second
    possible = ALL_LOSSES.possible_ions(peptides, [2, charge])
    possible[:3] = False
    names = ALL_LOSSES.labels(peptides, possible.ravel().nonzero()[0])
    found = dict(zip(names, ALL_LOSSES.fragment_mz(peptides)[possible], strict=True))
    assert found == pytest.approx(expected, abs=1e-5)
