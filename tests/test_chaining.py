"""What one command writes, given to the next."""

import pytest

from dmss.io.measured.identifications import MIN_SITE_PROBABILITY
from dmss.io.tables import read_table
from search.tags.reading.formats import read_entries


def accepted_psms(demo):
    table = read_table(demo.results / "psms.tsv", ["peptide"])
    is_alone = [kind != "coisolated" for kind in table.texts("kind")]
    is_placed = [
        float(cell or 1) >= MIN_SITE_PROBABILITY for cell in table.texts("site_probability")
    ]
    passes = (table.numbers("q_value") <= 0.01) & ~table.flags("is_decoy")
    return int((passes & is_alone & is_placed).sum())


def test_a_model_is_evaluated_on_the_accepted_psms(run_cli, demo, tmp_path):
    psms = demo.results / "psms.tsv"
    outcome = run_cli("evaluate", psms, "--spectra", demo.spectra, "-o", tmp_path, "swaps=none")
    assert outcome.status == 0, outcome.err
    assert len(read_table(tmp_path / "scores.tsv", ["peptide"])) == accepted_psms(demo)


def test_a_psm_as_a_tag_does_not_get_the_confidences_of_the_de_novo_answer(demo):
    entries = list(read_entries(demo.results / "psms.tsv"))
    assert len(entries) > 100
    assert not any(entry.confidences for entry in entries)


@pytest.mark.parametrize(("mark", "is_warned"), [("true", True), ("false", False)])
def test_decoys_do_not_enter_a_library_unannounced(run_cli, tmp_path, mark, is_warned):
    (tmp_path / "in.csv").write_text(f"peptide,is_decoy\nAAGLEK,false\nAELGAK,{mark}\nGVR,{mark}\n")
    outcome = run_cli("predict", tmp_path / "in.csv", "-o", tmp_path / "library.tsv")
    assert (outcome.status, "in.csv lists 2 decoys" in outcome.err) == (0, is_warned)


@pytest.mark.parametrize("command", ["train", "finetune"])
def test_de_novo_runners_up_are_no_labels(run_cli, demo, tmp_path, command):
    rows = ["file index rank peptide", "spectra.mgf 0 1 PEPTIDEK", "spectra.mgf 0 2 EPPTIDEK", ""]
    (tmp_path / "denovo.tsv").write_text("\n".join(rows).replace(" ", "\t"))
    outcome = run_cli(
        command, tmp_path / "denovo.tsv", "--spectra", demo.spectra, "-o", tmp_path / "model"
    )
    assert outcome.status == 2
    assert "line 3" in outcome.err
    assert "keep the rows of rank 1" in outcome.err


@pytest.mark.parametrize("layout", ["diann", "openswath"])
def test_a_library_is_a_table_of_retention_times(run_cli, tmp_path, layout):
    (tmp_path / "in.txt").write_text("AM[Oxidation]PEPTIDEK\nAMPEPTIDEK\nLLM[Oxidation]WFLEK\n")
    run_cli("predict", tmp_path / "in.txt", "-o", tmp_path / "library.tsv", f"format={layout}")
    outcome = run_cli("evaluate", tmp_path / "library.tsv", "-o", tmp_path / "out")
    assert outcome.status == 0, outcome.err
    assert read_table(tmp_path / "out/irt.tsv", ["pcc"]).numbers("pcc").tolist() == [1.0]
