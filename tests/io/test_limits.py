"""Small files that would fill memory are refused at the real limits, in a process held to 2 GiB."""

import gzip
import subprocess
import sys
from pathlib import Path

import pytest

from dmss.io import limits
from support.spectrum_samples import encode, mzml, mzml_array, mzml_spectrum

READ_UNDER_A_CAP = """
import resource, sys
from pathlib import Path
from dmss.errors import InputError
from dmss.io.spectra import read_all_spectra
from dmss.io.tables import read_table

resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
for path in map(Path, sys.argv[1:]):
    try:
        read_table(path, ["peptide"]) if path.suffix == ".csv" else read_all_spectra([path])
    except InputError as error:
        print(error)
"""


def oversized_files():
    """Each name, content, and a part of the refusal."""
    start = b"BEGIN IONS\nPEPMASS=500\n"
    yield "bomb.mgf", gzip.compress(start) + gzip.compress(b"\n" * 2**22) * 50, "times its size"
    yield "line.mgf", start + b"A" * (limits.MAX_LINE_LENGTH + 1), "the line is over"
    yield "peaks.mgf", start + b"1 1\n" * 2 * limits.MAX_PEAKS, "1,000,000 peaks"
    array = mzml_array(1000514, encode([0] * 3 * limits.MAX_PEAKS, "<f8", True), 1000523, 1000574)
    yield "array.mzML", mzml([mzml_spectrum(arrays=array)]).encode(), "1,000,000 peaks"
    laughs = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(10))
    entities = f'<!DOCTYPE mzML [<!ENTITY e0 "ha">{laughs}]><mzML>&e10;</mzML>'
    yield "entities.mzML", entities.encode(), "entities are not allowed"
    header = b"peptide" + b"," * (limits.MAX_TABLE_COLUMNS - 1)
    yield "wide.csv", header + b"\nAK" * 100_000, "100,000,000 cells"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_oversized_files_are_refused_within_the_cap(tmp_path):
    names, contents, causes = zip(*oversized_files(), strict=True)
    paths = [tmp_path / name for name in names]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    command = [sys.executable, "-c", READ_UNDER_A_CAP, *paths]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr
    for name, cause, message in zip(names, causes, done.stdout.splitlines(), strict=True):
        assert name in message
        assert cause in message
