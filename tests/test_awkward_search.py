"""What the readers accept must also come out right at the far end of a search."""

import numpy as np
import pytest
from pyteomics import mass

import search
from dmss.chem.notation import parse_peptide
from dmss.io.mgf_writer import write_mgf
from dmss.io.tables import read_table
from support.ladders import ladder_spectra
from support.spectrum_samples import mgf_record

FASTA = """>rare residues
mkLGEYUFQNALR TVDEOFAWSGK
AEFVJVTSWDK YNDBFHEGTSR
>stopped
MRHLVDEPQ*NGFWTAK
"""
# The peptide of each spectrum, its true charge, and the line that states it.
SPECTRA = [
    ("LGEYUFQNALR", 2, "CHARGE=0"),
    ("TVDEOFAWSGK", 3, "CHARGE=2+ and 3+"),
    ("AEFVLVTSWDK", 3, "TITLE=no charge"),
    ("YNDDFHEGTSR", 2, "CHARGE=2"),
    ("HLVDEPQNGFWTAK", 2, "CHARGE=2"),
]


def record(peptide, charge, header):
    cuts = range(1, len(peptide))
    ions = [mass.fast_mass(peptide[:cut], "b", 1) for cut in cuts]
    ions += [mass.fast_mass(peptide[cut:], "y", 1) for cut in cuts]
    precursor = mass.fast_mass(peptide, charge=charge)
    return mgf_record(
        header, f"PEPMASS={precursor}", peaks=zip(ions, np.ones(len(ions)), strict=True)
    )


@pytest.fixture(scope="module")
def psms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    (folder / "run.mgf").write_text("".join(record(*spectrum) for spectrum in SPECTRA))
    (folder / "db.fasta").write_text(FASTA)
    search.run(
        "search", folder / "run.mgf", fasta=folder / "db.fasta", output=folder, variants=False
    )
    table = read_table(folder / "psms.tsv", ["peptide"])
    assert len(set(table.texts("index"))) == len(table)
    return {int(row[1]): dict(zip(table.header, row, strict=True)) for row in table.rows}


@pytest.mark.parametrize("index", range(3))
def test_u_o_and_j_are_found_at_their_masses_under_open_charges(psms, index):
    peptide, charge, _ = SPECTRA[index]
    assert psms[index]["peptide"].replace("J", "L") == peptide
    assert (psms[index]["charge"], psms[index]["proteins"]) == (str(charge), "rare")


def test_no_peptide_holds_a_b_or_crosses_a_stop(psms):
    assert sorted(psms) == [0, 1, 2]


@pytest.mark.parametrize(
    ("settings", "peptides"),
    [
        (
            "fixed_mods=[TMT6plex@N-term,TMT6plex@K,Carbamidomethyl@C] "
            "variable_mods=[Gln->pyro-Glu@Q,Acetyl@Protein-N-term,Pyro-carbamidomethyl@C]",
            "[Acetyl]-ADFTGWEK[TMT] [pyroQ]-QVGHSYDLR [TMT]-QVGHSYDLR "
            "[Ammonia-loss]-C[cam]NPFTEVK[TMT]",
        ),
        (
            "fixed_mods=[] variable_mods=[Label:13C(6)15N(2)@K,GG@K]",
            "ADFTGWEK[Lys8][GG]QVGHSYDLR ADFTGWEK[GG]QVGHSYDLR CNPFTEVK[Lys8]",
        ),
        ("fixed_mods=[] enzyme=no-cleave", "MADFTGWEKQVGHSYDLRCNPFTEVK SLYNTVATL"),
    ],
)
def test_labels_blocked_termini_and_whole_entries(run_cli, tmp_path, settings, peptides):
    (tmp_path / "db.fasta").write_text(">p\nMADFTGWEKQVGHSYDLRCNPFTEVK\n>q\nSLYNTVATL\n")
    write_mgf(tmp_path / "run.mgf", ladder_spectra(peptides.split()))
    words = "--fasta", tmp_path / "db.fasta", "-o", tmp_path, "variants=false", *settings.split()
    outcome = run_cli("search", tmp_path / "run.mgf", *words)
    assert outcome.status == 0, outcome.err
    found = read_table(tmp_path / "psms.tsv", ["peptide"]).texts("peptide")
    assert sorted(found) == sorted(str(parse_peptide(text)) for text in peptides.split())
