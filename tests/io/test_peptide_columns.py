import pytest

from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRules
from dmss.errors import InputError
from dmss.io.libraries.peptide_lists import read_peptide_list


@pytest.fixture
def read(tmp_path):
    def call(header, *rows):
        path = tmp_path / "list.csv"
        path.write_text("\n".join([header, *rows, ""]))
        [listed] = read_peptide_list(path, 0, ModRules((), (), 0))
        return listed.peptides.proforma()

    return call


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("seq,modifications", "AMSPEK,0|Acetyl|3|Phospho"),
        ("spec_id modifications peptide charge", "a 0|Acetyl|3|Phospho AMSPEK 2"),
        ("sequence,mods,mod_sites", "AMSPEK,Acetyl@Protein_N-term;Phospho@S,0;3"),
        ("Peptide,Assigned Modifications", 'AMSPEK,"3S(79.9663), N-term(42.0106)"'),
        ("Modified Peptide,Assigned Modifications", 'n[43]AMSPEK,"3S(79.9663), N-term(42.0106)"'),
        ("plain_peptide,modifications", 'AMSPEK,"1_V_42.010565_n,3_V_79.966331"'),
        ("sequence,modifications", 'AMSPEK,"0-UNIMOD:1,3-UNIMOD:21"'),
        ("Sequence,Modification", 'AMSPEK,"0,Acetyl[ProteinN-term];3,Phospho[S];"'),
        ("Annotated Sequence,Modifications", "[K].aMsPEK.[R],N-Term(Acetyl); S3(Phospho)"),
        ("Sequence,Modifications", "AMSPEK,1xAcetyl [N-Term]; 1xPhospho [S3(100)]"),
        ("Sequence,Modifications", "AMSPEK,Acetyl@N-term; Phospho(S)@3"),
        ("peptide,fixed_mods,variable_mods", "AMSPEK,0|Acetyl,3|Phospho"),
        ("peptide,mods,variable_mods", "AMSPEK,0|Acetyl|3|Phospho,3S(79.966)"),
        ("peptide,mods", "A[+42.011]MS[Phospho]PEK,0|Acetyl"),
        ("Sequence,Modifications,Modified sequence", "AMSPEK,Phospho (STY),_(ac)AMpSPEK_"),
        ("peptide,Phospho (STY) Probabilities", "[Acetyl]-AMS[ph]PEK,A(0.1)M(0.1)S(0.8)PEK"),
    ],
)
def test_modifications_in_a_column_of_their_own(read, caplog, header, row):
    assert read(header, row) == ["[UNIMOD:1]-AMS[UNIMOD:21]PEK"]
    assert not caplog.records


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("ALC[566.245585]K,3C(463.2364)", "ALC[+463.2364]K"),
        ("ALK[132],3K(4.0251)", "ALK[Lys4]"),
        ("[TMT][Methyl]-ALK,Methyl@N-term", "[TMT][Methyl]-ALK"),
        ("ALK[Lys8],3|GG", "ALK[Lys8][GG]"),
        ("ALK[Lys8],3K(8.0142)", "ALK[Lys8]"),
    ],
)
def test_a_site_in_both_columns_counts_once(read, row, expected):
    assert read("peptide,mods", row) == [str(parse_peptide(expected))]


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("Modifications", "Oxidation (M)"),
        ("mods", "S3:Phospho"),
        ("pep_var_mod_pos", "0.010000.0"),
        ("phospho_site", "3"),
        ("Labeling State", "1"),
        ("IsotopeLabelType", "heavy"),
        ("channel", "H"),
        ("mass_shift", "79.966"),
        ("N-term", "Acetyl"),
        ("note", "2M(15.9949)"),
        ("note", "AM[+15.995]SPEK"),
    ],
)
def test_a_column_that_is_not_read_is_named(read, caplog, column, cell):
    assert read(f"peptide,{column}", "GGGK,", f"AMSPEK,{cell}") == ["GGGK", "AMSPEK"]
    assert f"the column {column!r} seems to give modifications" in caplog.text
    assert "line 3" in caplog.text


def test_charges_as_a_spreadsheet_writes_them(tmp_path):
    (tmp_path / "list.csv").write_text("peptide,charge\nGGK,2.00E+00\nAAK,n/a\n")
    [listed] = read_peptide_list(tmp_path / "list.csv", 0, ModRules((), (), 0))
    assert (listed.charges.tolist(), listed.faults.tolist()) == ([2, 0], ["", ""])


def test_other_columns_give_no_warning(read, caplog):
    header = "peptide,model,mode,label,description,mods,mass_shift,mass"
    read(header, "AMSPEK,hcd,DDA,1,Acetyl-CoA carboxylase (ACC1),Unmodified,0.000,661.31")
    assert not caplog.records


@pytest.mark.parametrize("cell", ["9|Phospho", "3T(79.966)"])
def test_a_site_that_the_peptide_lacks_is_refused(read, cell):
    with pytest.raises(InputError, match="line 2: the peptide AMSPEK has no"):
        read("peptide,mods", f"AMSPEK,{cell}")


@pytest.mark.parametrize(("column", "value"), [("m/z", 371.646), ("Mass", 741.277)])
def test_a_stated_mass_gives_a_missing_modification_away(read, caplog, column, value):
    read(f"peptide,charge,{column}", f"AMS[Phospho]PEK,2,{value}", f"AMSPEK,2,{value}")
    assert "1 peptides do not have the mass" in caplog.text
    assert "line 3 by +79.97 Da" in caplog.text
