import csv

import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import fragment_mz
from dmss.chem.masses import AMINO_ACIDS
from dmss.chem.notation import parse_peptide
from dmss.io.mgf_writer import write_mgf
from dmss.io.scan import Scan
from dmss.io.spectra import SpectrumBatch
from dmss.prediction.predictor import Predictor

TRUE_SPECTRA, NOISE_SPECTRA = 160, 40


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Each spectrum has a target and its reversal as a decoy, and the engine's score is noise."""
    folder, rng = tmp_path_factory.mktemp("hits"), np.random.default_rng(0)
    letters, count = list(AMINO_ACIDS.replace("C", "")), TRUE_SPECTRA + NOISE_SPECTRA
    targets = ["".join(rng.choice(letters, 10)) + "K" for _ in range(count)]
    batch = PeptideBatch.from_peptides(map(parse_peptide, targets))
    ions = fragment_mz(batch).reshape(count, -1)
    heights = Predictor.load(None, "cpu").intensities(batch, 2).reshape(count, -1)
    scans, lines = [], ["peptide\tproteins\tfilename\tscannr\tlabel\tcharge\thyperscore"]
    for row, target in enumerate(targets):
        seen = heights[row] > 0.02
        mz = ions[row, seen] if row < TRUE_SPECTRA else rng.uniform(150, 1200, seen.sum())
        scans.append(Scan(mz, heights[row, seen], batch[row].mz(2), (2,), title=f"scan={row}"))
        scans[-1].clean_peaks()
        lines.append(f"{target}\tP{row}\trun.raw\t{row}\t1\t2\t{rng.random()}")
        lines.append(f"{target[-2::-1]}K\trev_P{row}\trun.raw\t{row}\t-1\t2\t{rng.random()}")
    lines.append("PEPTIDEK\tP0\trun.raw\t999\t1\t2\t1")
    write_mgf(folder / "run.mgf", SpectrumBatch.from_scans([*scans, Scan(mz[:1], mz[:1], 400.0)]))
    (folder / "hits.tsv").write_text("\n".join(lines) + "\n")
    return folder, targets


def test_rescoring_finds_what_the_engine_could_not_and_loses_nothing(run_cli, inputs, tmp_path):
    folder, targets = inputs
    outcome = run_cli(
        "rescore", folder / "hits.tsv", "--spectra", folder / "run.mgf", "-o", tmp_path
    )
    assert outcome.status == 0, outcome.err
    assert "The engine's own score accepts 0 PSMs" in outcome.err

    psms = rows_of(tmp_path / "psms.tsv")
    accepted = [row["peptide"] for row in psms if float(row["q_value"]) <= 0.01]
    assert accepted[:TRUE_SPECTRA] == targets[:TRUE_SPECTRA]
    assert len(accepted) < TRUE_SPECTRA + 10
    assert (len(psms), psms[5]["proteins"]) == (len(targets), "P5")
    assert [row["index"] for row in rows_of(tmp_path / "skipped.tsv")] == [str(len(targets))]
    assert [row["spectrum"] for row in rows_of(tmp_path / "unused_hits.tsv")] == ["999"]


def test_our_own_pin_is_rescored_with_its_files_in_any_order(run_cli, inputs, tmp_path):
    """Both files have one name, and the PIN knows them only by their numbers."""
    records = (inputs[0] / "run.mgf").read_text().split("END IONS\n")[:-1]
    files = [tmp_path / name / "run.mgf" for name in "AB"]
    for file, part in zip(files, (records[::2], records[1::2]), strict=True):
        file.parent.mkdir()
        file.write_text("END IONS\n".join([*part, ""]))

    def rescored(hits, spectra, output):
        outcome = run_cli(
            "rescore", hits, "--spectra", *spectra, "-o", output, "rescoring.adapt=false"
        )
        assert outcome.status == 0, outcome.err
        keys = ("file", "index", "peptide", "charge", "is_decoy", "proteins")
        return sorted([row[key] for key in keys] for row in rows_of(output / "psms.tsv"))

    first = rescored(inputs[0] / "hits.tsv", files, tmp_path / "first")
    assert len(first) == len(inputs[1])
    assert rescored(tmp_path / "first/psms.pin", files[::-1], tmp_path / "second") == first


def test_hits_without_decoys_are_refused_with_the_counts(run_cli, inputs, tmp_path):
    lines = (inputs[0] / "hits.tsv").read_text().splitlines(keepends=True)
    hits = tmp_path / "filtered.tsv"
    hits.write_text("".join(line for line in lines if "rev_" not in line))
    outcome = run_cli("rescore", hits, "--spectra", inputs[0] / "run.mgf", "-o", tmp_path / "out")
    assert outcome.status == 2
    assert "201 target hits and 0 decoys" in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("pattern", "setting", "identified", "read"),
    [
        ("comet_hela/*.pep.xml", "instrument=iontrap", 163, 228),
        ("maxquant_hct116/msms_sample.txt", "fixed_mods=[Oxidation@M]", 386, 398),
        ("mzid_55merge/*omssa.mzid", "instrument=iontrap", 39, 311),
    ],
)
def test_real_engines(run_cli, real_data, tmp_path, pattern, setting, identified, read):
    [hits] = (real_data / "formats/hits").glob(pattern)
    outcome = run_cli(
        "rescore", hits, "--spectra", hits.parent, "-o", tmp_path, setting, "rescoring.adapt=false"
    )
    assert outcome.status == 0, outcome.err
    assert "from their precursor" not in outcome.err
    counts = [len(rows_of(tmp_path / name)) for name in ("psms.tsv", "skipped.tsv")]
    assert counts == [identified, read - identified]
