import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion, Enzyme, digest, protein_ends
from dmss.chem.rules import ModRule, ModRules
from dmss.io.proteins import Proteins
from search.candidates.index import PeptideIndex
from search.candidates.mod_tables import NANO
from search.candidates.text import ProteinText

RULES = ModRules(tuple(map(ModRule.parse, ["Carbamidomethyl@C", "Dimethyl@N-term"])), (), 0)


def distinct(text, starts, lengths):
    """The first place of each peptide with I = L, which counts anew at an end of a protein."""
    letters = PeptideBatch.from_text(text, starts, lengths).sequences()
    ends = map(tuple, protein_ends(text, starts, lengths).tolist())
    places = {}
    for start, sequence, own_ends in zip(starts.tolist(), letters, ends, strict=True):
        places.setdefault((sequence.replace("I", "L"), own_ends), (start, len(sequence), own_ends))
    return sorted(places.values())


@pytest.mark.parametrize("enzyme", ["trypsin", "semi-trypsin", "aspn", "none"])
def test_the_index_holds_each_peptide_of_the_plain_digest_once(device, enzyme):
    rng = np.random.default_rng(0)
    sequences = ["".join(rng.choice(list("CDDIKKLMMPRR" * 3 + "X*"), n)) for n in range(1, 45, 2)]
    proteins = Proteins.from_sequences([f"p{n}" for n in range(len(sequences))], sequences)
    digestion = Digestion(Enzyme.parse(enzyme), 1, 2, 7)
    index = PeptideIndex(ProteinText(proteins, digestion, RULES, device))
    (part,) = index.parts()
    names = ("starts", "lengths", "contents", "masses")
    starts, lengths, contents, masses = (device.download(part[name]) for name in names)

    plain = digest(proteins.text, digestion)
    own_ends = [(bool(bits & 1), bool(bits & 2)) for bits in contents >> 26]
    found = sorted(zip(starts.tolist(), lengths.tolist(), own_ends, strict=True))
    assert found == distinct(proteins.text, plain.starts, plain.lengths)
    assert index.left_out == plain.left_out > 0
    peptides = RULES.fix(PeptideBatch.from_text(proteins.text, starts, lengths))
    np.testing.assert_allclose(masses / NANO, peptides.masses(), rtol=0, atol=1e-7)
    assert (np.diff(masses >> 20) >= 0).all()
