import numpy as np
import pytest

from dmss.chem.rules import ModRule, ModRules
from dmss.errors import InputError
from dmss.io.libraries.peptide_lists import read_peptide_list

RULES = ModRules((ModRule.parse("Carbamidomethyl@C"),), (), 0)


def read(folder, text, rules=RULES):
    (folder / "peptides.txt").write_text(text)
    (listed,) = read_peptide_list(folder / "peptides.txt", 0, rules)
    return listed


@pytest.mark.parametrize(
    "text",
    [
        "peptide\nACDK\nPEPTIDE\n",
        "PEPTIDE\nACDK\nPEPTIDE\n",
        "ACDK\nPEPTIDE\n",
        "# my list\nAC[Carbamidomethyl]DK\n\nPEPTIDE",
        "Candidates for March\nSequence;Note\nacdk;new\nPEPTIDE;\n",
        "sequence,irt\nACDK,1.5\nPEPTIDE,20\n",
        "Peptide\tModified Peptide\nACDK\tAC[160]DK\nPEPTIDE\t\n",
    ],
)
def test_a_list_needs_only_its_peptides(tmp_path, text):
    listed = read(tmp_path, text)
    assert listed.peptides.proforma() == ["AC[UNIMOD:4]DK", "PEPTIDE"]
    assert (listed.charges.tolist(), listed.proteins.tolist()) == ([0, 0], ["", ""])
    assert np.isnan(listed.nce).all()


@pytest.mark.parametrize(
    "spelling",
    ["AM(ox)K", "_AM(Oxidation (M))K_", "AM+15.995K", "AM(+15.99)K", "AM[147]K", "R.AM[147]K.A"],
)
def test_other_tools_spellings(tmp_path, spelling):
    assert read(tmp_path, f"peptide\n{spelling}\n").peptides.proforma() == ["AM[UNIMOD:35]K"]


def test_charges_come_from_the_column_or_the_peptide(tmp_path):
    listed = read(tmp_path, "peptide\tPrecursor.Charge\tCE\nAAK\t2+ and 3+\t30\nGGK/4\t\t\n")
    assert (listed.charges.tolist(), listed.index.tolist()) == ([2, 3, 4], [0, 0, 1])
    np.testing.assert_equal(listed.nce, [30, 30, np.nan])


def test_a_bad_row_is_reported_and_the_others_go_on(tmp_path):
    rules = ModRules((ModRule.parse("TMT6plex@N-term"),), (), 0)
    listed = read(
        tmp_path, "peptide,z\nAAK,2\nA[nonsense]K,2\n,2\nGGK,two\nGGK/2,3\nSSK,2\n", rules
    )
    assert listed.peptides.proforma()[::5] == ["[UNIMOD:737]-AAK", "[UNIMOD:737]-SSK"]
    causes = ["unknown modification 'nonsense'", "missing", "'two' is not a charge", "says '3'"]
    for row, (entry, cause) in enumerate(zip(listed.skipped(), causes, strict=True), 1):
        assert entry.index == row
        assert cause in entry.reason


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,charge\nAAK,2\n", "no column named 'peptide'"),
        ("peptide,nce\nAAK,0.3\n", r"line 2: the collision energy 0\.3 is not a percentage"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
