import gzip
import re

import pytest

from dmss.io.fasta import read_fasta
from dmss.io.tables import read_table
from search.database import load_database
from search.hits.restoration import bare_letters

# With k = 5 the two proteins join at DEFG into the one entry MKACDEFGHIR.
FASTA = ">alpha first\nMKACDEFG\n>beta\nDEFGHIR\n"


@pytest.fixture
def compressed(run_cli, tmp_path):
    (tmp_path / "in.fasta").write_text(FASTA)
    outcome = run_cli("compress", tmp_path / "in.fasta", "-o", tmp_path / "c.fasta", "k=5")
    assert outcome.status == 0, outcome.err
    return tmp_path / "c.fasta"


@pytest.fixture
def restore(run_cli, compressed, tmp_path):
    def call(text, *settings, suffix=".tsv"):
        hits, out = tmp_path / f"hits{suffix}", tmp_path / f"out{suffix}"
        hits.write_text(text.replace("ENTRY", read_fasta([compressed]).names[0]))
        outcome = run_cli("restore", hits, "--fasta", compressed, "-o", out, *settings)
        written = out.read_text() if out.exists() else ""
        return outcome, re.sub(r"c3_\w+", "ENTRY", written).splitlines()

    return call


def test_compress_prints_the_tables_and_joins_several_files(run_cli, tmp_path):
    (tmp_path / "a.fasta").write_text(">one\nACDEFGI\n>two\nACDEFACG\n")
    (tmp_path / "b.fasta").write_text(">three\nDEFGEFGI\n")
    out = tmp_path / "c.fasta"
    outcome = run_cli("compress", tmp_path / "a.fasta", tmp_path / "b.fasta", "-o", out, "k=4")
    assert re.search(r"Distinct 4-mers +10\n", outcome.out)
    assert re.search(r"C3 4-mer enumeration +17\n", outcome.out)
    assert len(read_fasta([out]).text) == 17 + 1
    assert load_database([out]).names == ["one", "two", "three"]


@pytest.mark.parametrize(
    ("name", "setting", "message"),
    [("x.fasta", "k=0", "k must be"), ("x.gz", "k=5", "plain FASTA"), ("c.fasta", "k=5", "exists")],
)
def test_compress_refuses(run_cli, compressed, tmp_path, name, setting, message):
    outcome = run_cli("compress", tmp_path / "in.fasta", "-o", tmp_path / name, setting)
    assert outcome.status == 2
    assert message in outcome.err


def test_restore_names_proteins_positions_and_ends(restore):
    outcome, lines = restore(
        "CometVersion 2024\npeptide\tprotein\n"
        "K.AC[57.02]DEFG.H\tENTRY\n"
        "DEFG\tENTRY,albumin\n"
        "GHLR\tENTRY(pre=F,post=-)\n"
        "DEFG\tDECOY_ENTRY\n"
        "CDEFGH\tENTRY\n"
    )
    assert lines == [
        "CometVersion 2024",
        "peptide\tprotein\toriginal_proteins\toriginal_positions\toriginal_termini",
        "K.AC[57.02]DEFG.H\talpha\talpha\t3-8\tC",
        "DEFG\talpha;beta;albumin\talpha;beta\t5-8;1-4\tC;N",
        "GHLR\tbeta\tbeta\t4-7\tC",
        "DEFG\tDECOY_ENTRY\t\t\t",
        "CDEFGH\tENTRY\t\t\t",  # longer than k, and across the join
    ]
    assert "1 rows have a peptide that is in no original protein" in outcome.err


def test_restore_keeps_a_pin_a_pin(restore):
    header = "SpecId\tLabel\tScanNr\tPeptide\tProteins"
    _, lines = restore(f"{header}\na\t1\t7\t-.DEFG.H\tENTRY\tother\n", suffix=".pin")
    assert lines == [header, "a\t1\t7\t-.DEFG.H\talpha\tbeta\tother"]


def test_restore_guards_the_title_and_packs_what_is_named_gz(run_cli, compressed, tmp_path):
    (tmp_path / "hits.csv").write_text("sep=;\n=1+1;today\npeptide;note\nMKAC;@x\n")
    out = tmp_path / "named.tsv.gz"
    assert run_cli("restore", tmp_path / "hits.csv", "--fasta", compressed, "-o", out).status == 0
    title, _, row = gzip.decompress(out.read_bytes()).decode().splitlines()
    assert (title, row) == ("'=1+1\ttoday", "MKAC\t'@x\talpha\t1-4\tN")


def test_restore_reads_a_csv_with_any_column(restore):
    _, lines = restore('Answer,Note\nMKAC,"a, b"\n', "peptide_column=answer", suffix=".csv")
    assert lines[1] == 'MKAC,"a, b",alpha,1-4,N'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("peptide\tprotein\nDEFG\tc3_000000_1\n", "line 2: c3_000000_1 is from another"),
        ("a\tb\n1\t2\n", "peptide_column="),
        ("<?xml version='1.0'?>", "XML"),
    ],
)
def test_restore_refuses_and_writes_nothing(restore, text, message):
    outcome, lines = restore(text)
    assert (outcome.status, lines) == (2, [])
    assert message in outcome.err


@pytest.mark.parametrize(
    "text",
    [
        "AMCK", "R.AM*CK.-", "_(ac)AM(Oxidation (M))CK_", "n[43]AM[147]CKc[17]", "[R].AmcK.[L]",
        "+42.011AM+15.995CK", "[UNIMOD:1]-AM[Some new thing]CK/2", "NH2-AM<ox>CK-COOH",
        "K.n[42.01]AMCK.S",
    ],
)  # fmt: skip
def test_bare_letters(text):
    assert bare_letters(text) == "AMCK"


def test_real_isoforms_shrink_and_come_back(run_cli, real_data, tmp_path):
    source = real_data / "fasta/isoforms.fasta.gz"
    assert run_cli("compress", source, "-o", tmp_path / "c.fasta").status == 0
    original, back = read_fasta([source]), load_database([tmp_path / "c.fasta"])
    assert len(read_fasta([tmp_path / "c.fasta"]).text) < 0.7 * len(original.text)
    assert (back.names, back.text.tobytes()) == (original.names, original.text.tobytes())


def test_tags_find_the_same_in_a_compressed_database(run_cli, compressed, tmp_path):
    # The last tag is spelled only by the join of the two proteins.
    (tmp_path / "tags.txt").write_text("ACDEFG\nDEFGHLR\nCDEFGHIR\n")
    tables = []
    for fasta in (tmp_path / "in.fasta", compressed):
        out = tmp_path / fasta.stem
        outcome = run_cli("tags", tmp_path / "tags.txt", "--fasta", fasta, "-o", out, "mode=exact")
        assert outcome.status == 0, outcome.err
        tables.append(read_table(out / "matches.tsv", ["protein"]))
    assert tables[1].rows == tables[0].rows
    assert tables[1].texts("protein") == ["alpha", "beta"]
