import bz2
import gzip
import lzma
from itertools import islice

import pytest

from dmss.errors import InputError
from dmss.io import text
from dmss.io.text import read_lines

LINES = [(1, "µ-run, 5 €"), (2, ""), (3, "last")]


@pytest.mark.parametrize("chunk_size", [5, 6, 7, 2**20])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_lines_survive_any_encoding_and_chunk_boundary(
    tmp_path, monkeypatch, encoding, line_end, chunk_size
):
    monkeypatch.setattr("dmss.io.decompression.CHUNK_SIZE", chunk_size)
    path = tmp_path / "notes.txt"
    path.write_bytes(line_end.join(line for _, line in LINES).encode(encoding))
    assert list(read_lines(path)) == LINES


@pytest.mark.parametrize(
    ("declared", "used"),
    [("windows-1251", "cp1251"), ("Shift_JIS", "sjis"), ("ISO-8859-1", "utf-8"), ("cp0", "utf-8")],
)
def test_xml_may_declare_its_code_page(tmp_path, declared, used):
    content = f'<?xml version="1.0" encoding="{declared}"?>\n<run id="Жж"/>'
    (tmp_path / "run.xml").write_bytes(content.encode(used))
    assert text.read_start(tmp_path / "run.xml") == content


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression_is_told_by_content(tmp_path, module):
    (tmp_path / "a.txt").write_bytes(module.compress(b"one\n") + module.compress(b"two\n"))
    (tmp_path / "b.txt.gz").write_bytes(b"one\ntwo\n")
    for name in ("a.txt", "b.txt.gz"):
        assert list(read_lines(tmp_path / name)) == [(1, "one"), (2, "two")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"a\nb\nc", mtime=0)[:-8], "line 3: the compressed file is cut off"),
        (gzip.compress(b"a\nb\nc", mtime=0)[:-8] + bytes(8), "damaged"),
        (b"PK\x03\x04rest", "Excel workbook"),
        (b"\x01\x02\x03\x04\x05\x00\x07\x08", "binary data"),
        ("ab".encode("utf-16")[:-1], "cut off"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        list(read_lines(tmp_path / "file"))


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(InputError, match="absent does not exist"):
        list(read_lines(tmp_path / "absent"))
    with pytest.raises(InputError, match="is a folder"):
        list(read_lines(tmp_path))


def test_a_decompression_bomb_is_refused_early(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"\n" * 2**20) * 100)
    with pytest.raises(InputError, match="expands to over 200 times"):
        list(islice(text.read_chunks(tmp_path / "bomb.gz"), 40))  # MiB; 64 would be allowed
