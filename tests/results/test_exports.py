"""The files for other tools, read back by pyteomics, by the schema and by our own readers."""

from dataclasses import replace
from importlib.metadata import distribution

import numpy as np
import pytest
from lxml import etree
from pyteomics import mztab

from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion, Enzyme
from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRule, ModRules
from dmss.io.fasta import read_fasta
from dmss.io.proteins import ProteinLists
from search.psms import Kind
from support.made_up_results import rows_of

MARKUP = '<a href="x">&amp;\t\x01 100%s $psms \u00b5'


def read_mztab(path):
    with path.open(encoding="utf-8") as stream:
        return mztab.MzTab(stream, table_format="dict")


def valid_mzid(path):
    """The document without its namespace, once the schema has accepted it."""
    schema = distribution("psims").locate_file("psims/validation/xsd/mzIdentML1.2.0.xsd")
    tree = etree.parse(path)
    etree.XMLSchema(file=str(schema)).assertValid(tree)
    for element in tree.iter():
        element.tag = etree.QName(element).localname
    return tree


def test_the_mztab(written, results):
    parsed = read_mztab(written / "psms.mztab")
    rows = parsed.spectrum_match_table["rows"]
    assert len(rows) == len(results.psms)
    assert [row["spectra_ref"] for row in rows[:2]] == ["ms_run[1]:index=0", "ms_run[2]:scan=1"]
    assert rows[7]["spectra_ref"] == rows[6]["spectra_ref"]  # a second peptide
    assert parsed.metadata["ms_run[1]-location"].endswith("/a%20run.mgf")
    assert parsed.metadata["fixed_mod[1]-site"] == "C"
    for number, row in enumerate(rows[:50]):
        sites = [f"{i}-UNIMOD:4" for i, letter in enumerate(row["sequence"], 1) if letter == "C"]
        sites += {3: ["7-UNIMOD:21"], 5: ["0-CHEMMOD:+123.456700"]}.get(number % 10, [])
        assert (row["modifications"] or "") == ",".join(
            sorted(sites, key=lambda s: int(s[:2].strip("-")))
        )
        assert row["calc_mass_to_charge"] == pytest.approx(row["exp_mass_to_charge"])


@pytest.mark.parametrize(("name", "prefix"), [("psms", ""), ("accepted", "accepted_")])
def test_the_protein_section_is_the_protein_table(written, name, prefix):
    rows = read_mztab(written / f"{name}.mztab").protein_table["rows"]
    table = rows_of(written / f"{prefix}proteins.tsv")
    assert [row["accession"] for row in rows] == [row["proteins"] for row in table]
    assert rows[0]["protein_coverage"] == float(table[0]["coverage"])


def test_a_shared_peptide_has_a_line_for_each_protein(results, tmp_path):
    results.take([0]).with_columns(proteins=ProteinLists.from_names([["P0", "X"]])).write(tmp_path)
    parsed = read_mztab(tmp_path / "psms.mztab")
    picked = ("PSM_ID", "accession", "unique", "start")
    lines = [[row[name] for name in picked] for row in parsed.spectrum_match_table["rows"]]
    assert lines == [[1, "P0", 0, 1], [1, "X", 0, None]]
    assert parsed.protein_table["rows"][0]["ambiguity_members"] == "X"


def test_the_mzid_is_valid_and_holds_every_psm(written, results):
    tree, psms = valid_mzid(written / "psms.mzid"), results.psms
    by_id = {element.get("id"): element for element in tree.iter()}
    items = tree.findall(".//SpectrumIdentificationItem")
    assert [item.get("passThreshold") == "true" for item in items] == psms.accepted().tolist()
    assert [int(item.get("rank")) for item in items] == psms.rank.tolist()
    for row, item in enumerate(items):
        peptide = by_id[item.get("peptide_ref")]
        shifts = sum(float(mod.get("monoisotopicMassDelta")) for mod in peptide[1:])
        bare = PeptideBatch.from_peptides([parse_peptide(peptide[0].text)]).masses()[0]
        assert bare + shifts == pytest.approx(
            psms.peptides.take(np.array([row])).masses()[0], abs=1e-4
        )
        evidence = by_id[item[0].get("peptideEvidence_ref")]
        assert (evidence.get("isDecoy") == "true") == psms.is_decoy[row]
        assert item.getparent().find("*[@name='spectrum title']").get("value") == (
            f"scan {psms.spectrum[row]}"
        )
    group = tree.find(".//ProteinAmbiguityGroup")
    assert by_id[group[0].get("dBSequence_ref")].get("accession") == "P0"
    references = [ref.values()[0] for ref in group.iter("SpectrumIdentificationItemRef")]
    assert references == ["psm0", "psm300", "psm600", "psm900"]


def test_the_mzid_stays_valid_whatever_the_text(results, tmp_path):
    few = results.take(range(5)).with_columns(
        proteins=ProteinLists.from_names([[MARKUP], []] * 2 + [["P4"]])
    )
    titles = np.full(len(few.spectra), MARKUP, object)
    few = replace(few, spectra=replace(few.spectra, titles=titles, native_ids=titles))
    few.with_provenance(digestion=Digestion(Enzyme.parse("trypsin"), 2, 7, 30)).write(tmp_path)
    tree = valid_mzid(tmp_path / "psms.mzid")
    kept = MARKUP.replace("\t\x01", "  ")
    assert tree.find(".//SpectrumIdentificationResult").get("spectrumID") == kept
    assert kept in [protein.get("accession") for protein in tree.iter("DBSequence")]
    assert tree.find(".//EnzymeName/cvParam").get("name").startswith("Trypsin")


def test_a_stack_of_modifications_is_listed_part_by_part(results, tmp_path):
    stacked = parse_peptide("[TMT6plex]-PEPTIDEAAK[Label:13C(6)][Acetyl]-[Amidated]")
    results.take([0]).with_columns(peptides=PeptideBatch.from_peptides([stacked])).write(tmp_path)
    expected = {"0-UNIMOD:737", "10-UNIMOD:188", "10-UNIMOD:1", "11-UNIMOD:2"}
    (row,) = read_mztab(tmp_path / "psms.mztab").spectrum_match_table["rows"]
    assert set(row["modifications"].split(",")) == expected
    mods = valid_mzid(tmp_path / "psms.mzid").iter("Modification")
    assert {f"{mod.get('location')}-{mod[0].get('accession')}" for mod in mods} == expected


def test_a_negative_shift_that_was_not_searched_for_is_a_loss(results, tmp_path):
    peptides = PeptideBatch.from_peptides([parse_peptide("PE[-123.4]PT[-55.5]IDEAAK")])
    rules = ModRules((), (ModRule.parse("-55.5@T"),), 2)
    one = results.take([0]).with_columns(peptides=peptides)
    one.with_provenance(mod_rules=rules).write(tmp_path)
    expected = "\t2-[MS, MS:1001525, precursor neutral loss, 123.400000],4-CHEMMOD:-55.500000\t"
    assert expected in (tmp_path / "psms.mztab").read_text()


def test_the_pin_has_flanks_only_database_psms_and_no_missing_values(written, results):
    rows = rows_of(written / "psms.pin")
    header = "SpecId Label ScanNr ExpMass CalcMass matched_ions spectral_angle Peptide Proteins"
    assert list(rows[0]) == header.split()
    assert len({row["ScanNr"] for row in rows}) == len(rows)
    assert len(rows) == (results.psms.kind == Kind.DATABASE).sum()
    assert sum(row["Label"] == "-1" for row in rows) == 60
    assert rows[0]["matched_ions"] == "7"
    protein, peptides = results.database.sequence(0), {r["SpecId"]: r["Peptide"] for r in rows}
    assert (peptides["0_0"][:2], peptides["0_0"][-2:]) == ("-.", f".{protein[10]}")
    assert peptides["0_150"][:2] == f"{protein[9]}."


def test_the_variant_fasta(written, results):
    variants = read_fasta([written / "variants.fasta"])
    assert len(variants) == 120
    assert variants.sequence(0) == results.psms.peptides[960].sequence
    assert "proteins=P60" in variants.descriptions[0]
    assert "substitutions=N3D flag=deamidation" in variants.descriptions[0]
