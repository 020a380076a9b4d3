import numpy as np
import pytest

from dmss.errors import InputError
from dmss.io import limits, tables
from dmss.io.tables import read_table, read_table_parts


def read(folder, content):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, ["peptide", "sequence"])


@pytest.mark.parametrize(
    "content",
    [
        "peptide\tcharge\tirt\nPEPK\t2\t1.5\nAAR\t3\t\n",
        "Peptide,CHARGE,iRT\r\nPEPK,2,1.5\r\nAAR,3,NA".encode("utf-16"),
        "sep=;\nSequence;Charge;IRT;;\nPEPK;2;1,5;;\n;;;;\nAAR;3;;;\n",
        'My peptides, by charge\n\n"peptide", "charge", "irt"\n"PEPK", "2.0", "1,5"\n AAR ,3\n',
        "# peptide|charge|irt\n# a remark\nPEPK|2|1.5\n# peptide|charge|irt\nAAR|3|nan\n",
        ',peptide,note,charge,irt\n0,PEPK,"two\nlines, ""quoted""",2,1.5\n1,AAR,"a" b,3,\n',
        "```\npeptide,charge,irt\nPEPK,2,1.5\nAAR,3,\n```\n",
    ],
    ids=range(7),
)
def test_untidy_tables_give_the_clean_result(tmp_path, content):
    table = read(tmp_path, content)
    assert table.texts("peptide", "sequence") == ["PEPK", "AAR"]
    assert table.integers("charge").tolist() == [2, 3]
    np.testing.assert_equal(table.numbers("irt"), [1.5, np.nan])
    assert not table.has("protein")


def test_a_single_column_is_not_split(tmp_path):
    assert read(tmp_path, "peptide\nM[Oxidation|INFO:a,b]K\n").rows == [["M[Oxidation|INFO:a,b]K"]]


def test_empty_columns_beside_a_single_one_are_not_part_of_it(tmp_path):
    assert read(tmp_path, "peptide;;\nAK;;\n").texts("peptide") == ["AK"]


def test_ragged_rows_keep_their_extra_cells(tmp_path):
    (tmp_path / "hits.pin").write_text("peptide\tproteins\nAK\tp\tq\n")
    [table] = read_table_parts(tmp_path / "hits.pin", ["peptide"], ragged=True)
    assert table.rows == [["AK", "p", "q"]]


def test_a_word_that_may_mean_yes_is_never_taken_for_no(tmp_path):
    text = "peptide,decoy\nA,TRUE\nB,+\nC,no\nD,\n"
    assert read(tmp_path, text).flags("decoy").tolist() == [True, True, False, False]
    with pytest.raises(InputError, match="line 2: column 'decoy': 'wahr' is not true or false"):
        read(tmp_path, text.replace("TRUE", "WAHR")).flags("decoy")


@pytest.mark.parametrize("kind", ["numbers", "integers", "flags"])
def test_a_bad_cell_is_placed_by_the_name_that_the_file_uses(tmp_path, kind):
    (tmp_path / "table.csv").write_text("peptide,RT\nAK,soon\n")
    with pytest.raises(InputError, match="line 2: column 'RT'"):
        getattr(read_table(tmp_path / "table.csv", ["peptide"]), kind)("irt", "rt")


def test_one_clear_decimal_comma_settles_its_column(tmp_path):
    assert read(tmp_path, "peptide;irt\nA;1,250\nB;0,5\n").numbers("irt").tolist() == [1.25, 0.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name,z\nA,1\n", "no column named 'peptide' or 'sequence'; it starts with 'name,z'"),
        ("peptide,charge\nA,1\n", "no column 'z'; its columns are 'peptide, charge'"),
        ("peptide;z\n\nA;1,250\n", "line 3: column 'z': the comma in '1,250' may mark"),
        ("peptide,z\nA,2\nB,2.5\n", r"line 3: column 'z': '2\.5' is not a whole number"),
        ("peptide,z\nA,\n", "line 2: column 'z': '' is not a whole number"),
        ("peptide,z\nA,2,5\n", "line 2: 3 cells under 2 columns"),
        ("peptide,z,z\nA,2,3\n", "2 different columns named 'z'"),
        ("peptide,z\nA,2\nB", "line 3: the last row has 1 of 2 cells; the file is cut off"),
        ('peptide,z\n"A,2\nB,3\n', "line 2: a quoted cell does not end"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content).integers("z")


@pytest.mark.parametrize(("unit", "limit", "part"), [("ROWS", 3, 2), ("CELLS", 7, 4)])
def test_a_table_too_large_to_hold_can_be_streamed(tmp_path, monkeypatch, unit, limit, part):
    monkeypatch.setattr(limits, f"MAX_TABLE_{unit}", limit)
    monkeypatch.setattr(tables, f"PART_{unit}", part)
    with pytest.raises(InputError, match=f"over the limit of {limit} {unit.lower()}"):
        read(tmp_path, "peptide,note\nA\nB\nC\nD\n")
    parts = read_table_parts(tmp_path / "table.csv", ["peptide"])
    assert [part.lines for part in parts] == [[2, 3], [4, 5]]


def test_a_table_may_be_wide_up_to_the_limit(tmp_path):
    header = "peptide" + "".join(f",intensity {i}" for i in range(1, limits.MAX_TABLE_COLUMNS))
    table = read(tmp_path, f"{header}\nAK{',7' * (limits.MAX_TABLE_COLUMNS - 1)}\n")
    assert table.texts("intensity 19999") == ["7"]
    with pytest.raises(InputError, match="line 1: the table is over the limit of 20,000 columns"):
        read(tmp_path, f"{header},one more\nAK\n")
