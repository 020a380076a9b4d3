import csv
import subprocess
import sys

import numpy as np
import pytest

from support.tags import garble, random_sequence

FASTA = ">sp|P1|ONE first protein\nMSTRLVNELTEFAKHPEYAVSVLLR\n>two\nGGKHPDYAVSVLLRGG\n"


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture
def words(tmp_path):
    (tmp_path / "db.fasta").write_text(FASTA)
    (tmp_path / "tags.txt").write_text("LVNETLEFAK\nno?\nWWWCCC\nHPEYAVSVLLR\n")
    return (
        "tags",
        tmp_path / "tags.txt",
        "--fasta",
        tmp_path / "db.fasta",
        "device=cpu",
        "-o",
        tmp_path / "out",
    )


@pytest.mark.parametrize("options", [(), ("polish=2",)])
def test_every_tag_is_in_the_matches_or_is_skipped_with_its_reason(run_cli, words, options):
    outcome, out = run_cli(*words, *options), words[-1]
    assert outcome.status == 0
    assert "tags.txt, line 2" in outcome.err
    first, second, third = table(out / "matches.tsv")
    assert list(first.values())[:8] == [
        "0", "LVNETLEFAK", "1", "sp|P1|ONE", "5", "14", "LVNELTEFAK", "LVNELTEFAK",
    ]  # fmt: skip
    assert first["alignment"] == "LVNE[TL]EFAK | LVNE[LT]EFAK | LVNE[LT]EFAK"
    assert float(first["e_value"]) == pytest.approx(
        (9 + 32 / 32) / 32 * 2 ** -float(first["score"]), rel=0.06
    )  # 9 sites, and 32 other places
    assert [(row["query"], row["rank"]) for row in (second, third)] == [("3", "1"), ("3", "2")]
    assert (third["match"], third["peptide"]) == ("HPDYAVSVLLR", "HPEYAVSVLLR")
    skipped = table(out / "skipped.tsv")
    assert [(row["index"], row["line"]) for row in skipped] == [("1", "2"), ("2", "3")]
    assert skipped[1]["reason"] == "no match"
    proteins = [(row["protein"], row["tags"]) for row in table(out / "proteins.tsv")]
    assert proteins == [("sp|P1|ONE", "2"), ("two", "1")]
    assert (
        "tag       LVNE[TL]EFAK\npeptide   LVNE[LT]EFAK\n" in (out / "alignments.txt").read_text()
    )


def test_skipped_tags_tell_files_of_one_name_apart(run_cli, words, tmp_path):
    other = tmp_path / "more/tags.txt"
    other.parent.mkdir()
    other.write_text("WWWCCC\n")
    run_cli(*words[:2], other, *words[2:])
    assert len({row["file"] for row in table(words[-1] / "skipped.tsv")}) == 2


def test_a_run_without_any_match_writes_empty_tables(run_cli, words):
    words[1].write_text("WWWCCC\n")
    assert run_cli(*words, "polish=1").status == 0
    assert table(words[-1] / "matches.tsv") == table(words[-1] / "proteins.tsv") == []


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("mode=homolgy", "did you mean homology"),
        ("hits=0", "hits must be"),
        ("spider.accuracy=1", "spider.accuracy must be"),
        ("spider.bad_open=-1", "spider.bad_open must be"),
        ("fragment_tolerance=20Da", "fragment_tolerance must be"),
        ("fixed_mods=[+2000@C]", "check fixed_mods"),
    ],
)
def test_bad_settings_are_refused_and_leave_nothing(run_cli, words, setting, cause):
    outcome = run_cli(*words, setting)
    assert (outcome.status, words[-1].exists()) == (2, False)
    assert cause in outcome.err


def test_a_compressed_database_gives_the_hits_of_the_original(run_cli, words, tmp_path):
    rng = np.random.default_rng(13)
    exons = [random_sequence(rng, 45) for _ in range(8)]
    isoforms = ["".join(rng.choice(exons, 4, replace=False)) for _ in range(12)] + ["MCWHYK"]
    words[3].write_text("".join(f">p{n}\n{each}\n" for n, each in enumerate(isoforms)))
    tags = [garble(rng, each[38:54], mutations=1) for each in isoforms[:-1]] + ["CWHYK"]
    words[1].write_text("\n".join(tags))
    assert run_cli("compress", words[3], "-o", tmp_path / "small.fasta").status == 0
    assert run_cli(*words).status == 0
    assert (
        run_cli(*words[:3], tmp_path / "small.fasta", *words[4:-1], tmp_path / "small").status == 0
    )
    expected = table(words[-1] / "matches.tsv")
    assert table(tmp_path / "small/matches.tsv") == expected
    assert len({row["query"] for row in expected}) >= 12


def test_the_command_does_not_import_torch(words):
    program = (
        "import sys; from dmss.cli.main import run;"
        "sys.exit(run(sys.argv[1:]) or 'torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program, *words], check=False).returncode == 0
