import re

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from pyteomics import mass

from dmss.chem.masses import RESIDUE_MASS
from dmss.chem.modifications import USUAL_SITES
from dmss.chem.notation import parse_peptide, parse_precursor
from dmss.chem.rules import ModRule
from dmss.chem.tolerance import Tolerance
from dmss.chem.unimod import _tables, unimod_by_name, unimod_near
from dmss.cli.modification_lists import quote_modifications
from dmss.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "AM(ox)K",
        "_AM(Oxidation (M))K_",
        "AM+15.995K",
        "AM(+15.99)K",
        "AM[147]K",
        "AM[147.035]K",
        "AM[15.9949]K",
        "AM[UNIMOD:35]K",
        "AM(UniMod:35)K",
        "AM[U:Oxidation]K",
        "R.AM[+16]K.-",
        "am[oxidation]k",
        "<[Oxidation]@M>AMK",
        " AM(O)K/2 ",
    ],
)
def test_every_dialect_gives_the_same_peptide(text):
    assert str(parse_peptide(text)) == "AM[UNIMOD:35]K"


@pytest.mark.parametrize(
    ("text", "proforma"),
    [
        ("K.PEPTIDE.R", "PEPTIDE"),
        ("n[43]AC[160]K", "[UNIMOD:1]-AC[UNIMOD:4]K"),
        ("_(ac)SK_", "[UNIMOD:1]-SK"),
        ("S(+42.01)K", "[UNIMOD:1]-SK"),
        ("K(+42.01)K", "K[UNIMOD:1]K"),
        (".(Acetyl)SK.(Amidated)", "[UNIMOD:1]-SK-[UNIMOD:2]"),
        ("+43.006-17.027QK", "[UNIMOD:5][UNIMOD:385]-QK"),
        ("Q(-17.03)K", "Q[UNIMOD:28]K"),
        ("_(gl)EK_", "[UNIMOD:27]-EK"),
        ("[pyro-Glu]-QK", "[UNIMOD:28]-QK"),
        ("AK[+42.047]", "AK[UNIMOD:37]"),
        ("AK[+42.011]", "AK[UNIMOD:1]"),
        ("AM[+15.900]K", "AM[+15.9000]K"),
        ("X[+367.05]K", "X[+367.05]K"),
        ("_(ac)pSLpTpYoxMK_", "[UNIMOD:1]-S[UNIMOD:21]LT[UNIMOD:21]Y[UNIMOD:21]M[UNIMOD:35]K"),
        ("_Q(gl)K(gl)R_", "Q[UNIMOD:28]K[UNIMOD:121]R"),
        ("_AC(ca)K(ca)M(di)R(di)_", "AC[UNIMOD:4]K[UNIMOD:5]M[UNIMOD:425]R[UNIMOD:36]"),
        ("[]-AK-[]", "AK"),
        ("[K].AK.[-]", "AK"),
        ("n[35]AK[162]K[132]", "[UNIMOD:510]-AK[UNIMOD:510]K[UNIMOD:481]"),
        ("AC[408.0774]", "AC[+305.068215]"),
        ("AK[GG][Lys8]", "AK[UNIMOD:259][UNIMOD:121]"),
        ("AM[Common Variable:Oxidation on M]", "AM[UNIMOD:35]"),
        ("AK[Butyryl]", "AK[UNIMOD:1289]"),
        ("AK[Formula:C-1[13C]]", "AK[Formula:[13C1]C-1]"),
    ],
)
def test_written_as_proforma_and_read_back(text, proforma):
    assert str(parse_peptide(text)) == proforma
    assert parse_peptide(proforma) == parse_peptide(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("AM[Rust]K", "unknown modification 'Rust'"),
        ("AM[+16K", "never closed"),
        ("AS(gl)K", "the code 'gl' has no known meaning on S"),
        ("AC[566]K", "rounded too far"),
        ("A1K", "unexpected '1' at character 2"),
        ("AmK", "unexpected 'm' after residue 1"),
        ("AK-AK", "unexpected 'A'"),
        ("AK[+1e999]", "unknown modification"),
        ("AK[+9999999]", "over the limit"),
        ("", "no residues"),
    ],
)
def test_unreadable_peptides_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_peptide(text)


def test_a_charge_may_follow():
    assert parse_precursor("PEPTIDE/3")[1] == 3
    assert parse_precursor("PEPTIDE")[1] is None


def test_residue_masses_agree_with_pyteomics():
    for letter, value in RESIDUE_MASS.items():
        assert value == pytest.approx(mass.std_aa_mass[letter], abs=1e-5)


def test_common_modifications_agree_with_unimod():
    rows = {row["record_id"]: row for row in _tables()["modifications_row"]}
    for modification in USUAL_SITES:
        listed = rows[str(modification.unimod)]
        assert modification.name == (listed["ex_code_name"] or listed["code_name"])
        assert modification.mass == pytest.approx(float(listed["mono_mass"]), abs=1e-5)


def test_unimod_lists_the_sites_of_a_mass():
    found = {
        (site.modification.name, site.residues, site.terminus, site.classification)
        for site in unimod_near(-17.0265, 0.001)
    }
    assert ("Gln->pyro-Glu", "Q", "n", "Artefact") in found
    assert all(
        abs(site.modification.mass + 17.0265) < 0.001 for site in unimod_near(-17.0265, 0.001)
    )


def test_every_unimod_name_works_as_typed():
    listed = {each for each in unimod_by_name().values() if each.name != "TMT"}  # means TMT6plex
    assert len(listed) > 1400
    assert [m.name for m in listed if ModRule.parse(f"{m.name}@K").modification != m] == []
    names = [f"{m.name}@K" for m in listed if not re.fullmatch(r"[\w:()+>-]+", m.name)]
    names += ["Label:13C(6)15N(2)@K", "Gln->pyro-Glu@N-term:Q", "Oxidation (M)", "+42@[^", "M[+16]"]
    quoted = quote_modifications(f"fixed_mods=[{', '.join(names)}]")
    assert OverridesParser.create().parse_override(quoted).value() == names


@pytest.mark.parametrize(
    "text", ["fixed_mods=[]", "fixed_mods=null", "fixed_mods=['a,b']", "k=(1)"]
)
def test_other_settings_are_not_quoted(text):
    assert quote_modifications(text) == text


def test_tolerances_know_their_unit():
    assert Tolerance.parse("20 PPM").width(500.0) == pytest.approx(0.01)
    assert Tolerance.parse("0.5Da").width(500.0) == 0.5
    for text in ("20", "-1ppm", "0Da", "nanppm"):
        with pytest.raises(InputError, match="20ppm"):
            Tolerance.parse(text)
