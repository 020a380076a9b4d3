import gzip

import pytest

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.fasta import read_fasta, write_fasta
from dmss.io.proteins import is_decoy_name, target_name

CLEAN = ">sp|P1|A first -> protein é\nMKWVTF\nISLLK\n>P2\nGUOJBZX\n"


def read(folder, content):
    path = folder / "proteins.fasta"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_fasta([path])


@pytest.mark.parametrize("chunk_size", [7, 2**20])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        gzip.compress(CLEAN.encode("utf-8-sig")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \r\n\r\n "),
        CLEAN.replace("MKWVTF", "  1 mkw\u00a0v-tf").replace("LLK", "LLK*"),
        CLEAN.replace("\n>P2", "> P2"),
        "My proteins, 2024\n; a comment > here\n" + CLEAN.replace("ISL", "# another\nISL"),
        CLEAN + "\ufeff" + CLEAN,
        ">empty\n" + CLEAN.rstrip(),
    ],
    ids=range(11),
)
def test_untidy_files_give_the_clean_result(tmp_path, monkeypatch, content, chunk_size):
    monkeypatch.setattr("dmss.io.decompression.CHUNK_SIZE", chunk_size)
    proteins = read(tmp_path, content)
    assert proteins.text.tobytes() == b"MKWVTFISLLK*GUOJBZX*"
    assert proteins.offsets.tolist() == [0, 12, 20]
    assert proteins.names == ["sp|P1|A", "P2"]
    assert proteins.descriptions == ["first -> protein é", ""]


def test_an_inner_stop_stays_as_a_separator(tmp_path):
    proteins = read(tmp_path, ">a\nMK*AR\n>b\nGG\n")
    assert proteins.sequence(0) == "MK*AR"
    assert proteins.protein_at([0, 4, 5, 6]).tolist() == [0, 0, 0, 1]


def test_different_sequences_of_one_name_are_kept_with_a_warning(tmp_path, caplog):
    proteins = read(tmp_path, ">a\nMK\n>a\nMR\n>a\nMK\n")
    assert (proteins.names, proteins.text.tobytes()) == (["a", "a"], b"MK*MR*")
    assert "share their name" in caplog.text


def test_decoys_are_recognised_and_can_be_left_out(tmp_path):
    proteins = read(tmp_path, ">rev_a\nKM\n>a\nMK\n>DECOY_b\nRA\n")
    targets = proteins.select(~proteins.is_decoy)
    assert (targets.names, targets.sequence(0), targets.offsets.tolist()) == (["a"], "MK", [0, 3])
    assert all(map(is_decoy_name, ["REV__P1", "XXX_P1", "P1_REVERSED", "sp|DECOY_P1|A"]))
    names = ["REV__P1", "P1_REVERSED", "sp|rev_P1|A", "rev_sp|P1|A", "sp|P1|REV_A"]
    assert list(map(target_name, names)) == ["P1", "P1", "sp|P1|A", "sp|P1|A", "sp|P1|REV_A"]
    assert not any(map(is_decoy_name, ["sp|P04618|REV_HV1H2", "REV1_HUMAN", "Decorin"]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no proteins"),
        (">a\n>b\n", "holds no proteins"),
        ("peptide\tcharge\n", "holds no proteins"),
        ("\nMKWVTFISLLK\n>b\nGG\n", "line 2: 'MKWVTFISLLK' has no header"),
        (">a\nMK\n\nAR?K\n", r"line 4: '\?' is not an amino acid"),
        (">a\nMK\n>sp|P0", "line 3: the last header has no sequence"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_nucleotides_get_a_warning(tmp_path, caplog):
    read(tmp_path, ">gene\n" + "ACGT" * 100)
    assert "nucleotides" in caplog.text


def test_too_many_residues_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RESIDUES", 15)
    with pytest.raises(InputError, match="over the limit of 15 residues"):
        read(tmp_path, CLEAN)


def test_written_fasta_is_the_clean_file(tmp_path):
    write_fasta(tmp_path / "copy.fasta", read(tmp_path, CLEAN), line_width=6)
    assert (tmp_path / "copy.fasta").read_text("utf-8") == CLEAN.replace("ZX", "Z\nX")
