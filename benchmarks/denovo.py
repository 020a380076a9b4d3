"""De novo sequencing: accuracy and speed, beside CompNovoCID and Casanovo."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.harness import Table, Usage, find_peer, run_dmss, run_peer, score
from dmss.io.mgf_writer import write_mgf
from dmss.io.spectra import read_all_spectra
from dmss.io.tsv import write_tsv

PEER_STRIDE = 12  # CompNovoCID gets every twelfth spectrum
PEER_OPTIONS = (
    "-algorithm:fixed_modifications", "Carbamidomethyl (C)",
    "-algorithm:precursor_mass_tolerance", "0.03",
    "-algorithm:fragment_mass_tolerance", "0.02",
)  # fmt: skip
# Each test set, with the settings that its sample and its instrument call for.
SETS = {
    "human": (),
    "bacteria": ("fixed_mods=[]",),
    "jurkat": (),
    "jurkat_phospho": ("variable_mods=[Oxidation@M,Phospho@STY]",),
    "nontryptic": ("enzyme=none", "fixed_mods=[]"),
    "qtof": ("instrument=qtof", "fragment_tolerance=0.1Da", "precursor_tolerance=150ppm"),
    "iontrap": ("instrument=iontrap", "enzyme=semi-trypsin"),
}
SCORINGS = ("learned", "quick", "peaks")  # the last two only on the first two sets


def measure(data: Path, work: Path, device: str) -> list[Table]:
    human = data / "spectra/test/human.mgf.gz"
    accuracy, usages = _accuracy(data, work, device)
    peer = _compnovo(data, work, human)
    count = len(read_all_spectra([human])[0])
    rates = {
        f"dmss denovo scoring={name}": count / usage.cpu_seconds for name, usage in usages.items()
    }
    rows = [[name, rate, rate / peer[0] if peer else "no peer"] for name, rate in rates.items()]
    method = (
        f"Human spectra, one thread, with start-up; {usages['learned'].peak_gb:.2f} GB at most."
    )
    if peer:
        rows.append(["CompNovoCID", peer[0], 1.0])
        method += f" CompNovoCID got every {PEER_STRIDE}th spectrum, and had {peer[1]:.3f} right."
    speed = Table(
        "De novo speed", ["", "Spectra per CPU second", "Against CompNovoCID"], rows, method
    )
    return [accuracy, speed]


def _accuracy(data: Path, work: Path, device: str) -> tuple[Table, dict[str, Usage]]:
    tests, rows = data / "spectra/test", []
    usages: dict[str, Usage] = {}
    casanovo = tests / "bacteria.casanovo.tsv"
    for name, overrides in SETS.items():
        spectra, only = tests / f"{name}.mgf.gz", [casanovo] if name == "bacteria" else []
        for scoring in SCORINGS if name in ("human", "bacteria") else SCORINGS[:1]:
            out = work / f"denovo-{name}-{scoring}"
            settings = f"device={device}", "threads=1", f"scoring={scoring}", *overrides
            usages.setdefault(scoring, run_dmss("denovo", spectra, "-o", out, *settings))
            found = score(data, "denovo", spectra, out / "denovo.tsv", *only)
            rows.append([name, scoring, *_figures(found)])
    published = score(data, "denovo", tests / "bacteria.mgf.gz", casanovo, casanovo)
    rows.append(["bacteria", "Casanovo 3.4, published", *_figures(published)[:2], "", ""])
    columns = [
        "Spectra",
        "Scoring",
        "Peptide recall",
        "Residue recall",
        "Precision at 0.8",
        "Right answers covered",
    ]
    method = "I = L; no answer counts as wrong. Bacteria: the spectra that Casanovo answered."
    return Table("De novo accuracy", columns, rows, method), usages


def _figures(found: dict[str, float]) -> list[float]:
    precision, right = found["confident_precision"], found["n"] * found["peptide_recall"]
    return [
        found["peptide_recall"],
        found["residue_recall"],
        precision,
        found["confident"] * precision / right,
    ]


def _compnovo(data: Path, work: Path, labelled: Path) -> tuple[float, float] | None:
    """Its spectra per CPU second and its recall, if it is installed."""
    program, converter = find_peer("CompNovoCID"), find_peer("FileConverter")
    if not (program and converter):
        return None
    spectra = read_all_spectra([labelled])[0].take(slice(None, None, PEER_STRIDE))
    spectra.retention_time[:] = np.arange(len(spectra))  # by which its answers name their spectra
    mgf, mzml, found, table = (work / f"compnovo.{end}" for end in ("mgf", "mzML", "idXML", "tsv"))
    write_mgf(mgf, spectra)
    offline = {"OPENMS_DISABLE_UPDATE_CHECK": "ON"}
    run_peer(converter, "-in", mgf, "-out", mzml, environment=offline)
    usage = run_peer(program, "-in", mzml, "-out", found, *PEER_OPTIONS, environment=offline)
    answers = {
        round(float(answer.attrib["RT"])): hit.attrib["sequence"].replace(
            "(Carbamidomethyl)", "[UNIMOD:4]"
        )
        for answer in ElementTree.parse(found).iter("PeptideIdentification")
        for hit in answer.findall("PeptideHit")[:1]
    }
    write_tsv(table, {"index": answers, "peptide": answers.values()})
    return len(spectra) / usage.cpu_seconds, score(data, "denovo", mgf, table)["peptide_recall"]
