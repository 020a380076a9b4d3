"""De novo sequencing: accuracy and speed, beside CompNovoCID and Casanovo."""

import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.harness import Table, Usage, find_peer, run_dmss, run_peer, score
from dmss.io.mgf_writer import write_mgf
from dmss.io.spectra import read_all_spectra
from dmss.io.tsv import write_tsv
from dmss.settings import load_config, read_settings
from search.denovo.hypotheses import hypotheses_of
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.rewards import LearnedSearch
from search.denovo.learned.weights import load_weights
from search.denovo.settings import SequencingSettings
from search.kernels.cpu import CpuDevice

PEER_STRIDE = 12  # CompNovoCID gets every twelfth spectrum
PEER_OPTIONS = (
    "-algorithm:fixed_modifications", "Carbamidomethyl (C)",
    "-algorithm:precursor_mass_tolerance", "0.03",
    "-algorithm:fragment_mass_tolerance", "0.02",
)  # fmt: skip
VARIANTS = {
    "default": (),
    "without DMSS": ("scoring.network_calls=0",),
    "scoring=peaks": ("scoring=peaks",),
}


def measure(data: Path, work: Path, device: str) -> list[Table]:
    human = data / "spectra/test/human.mgf.gz"
    accuracy, usages = _accuracy(data, work, device)
    peer = _compnovo(data, work, human)
    count = len(read_all_spectra([human])[0])
    rates = {f"dmss denovo, {name}": count / usage.cpu_seconds for name, usage in usages.items()}
    rates["The candidate kernel alone, k = 100"] = _kernel_rate(human)
    rows = [[name, rate, rate / peer[0] if peer else "no peer"] for name, rate in rates.items()]
    method = (
        f"Human spectra, one thread, with start-up; {usages['default'].peak_gb:.2f} GB at most."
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
    for name, overrides, only in (("human", (), ()), ("bacteria", ("fixed_mods=[]",), (casanovo,))):
        spectra = tests / f"{name}.mgf.gz"
        for number, (variant, settings) in enumerate(VARIANTS.items()):
            out = work / f"denovo-{name}-{number}"
            usage = run_dmss(
                "denovo", spectra, "-o", out, f"device={device}", "threads=1", *overrides, *settings
            )
            usages.setdefault(variant, usage)
            found = score(data, "denovo", spectra, out / "denovo.tsv", *only)
            rows.append([name, variant, *_figures(found)])
    published = score(data, "denovo", tests / "bacteria.mgf.gz", casanovo, casanovo)
    rows.append(["bacteria", "Casanovo 3.4, published", *_figures(published)[:2], "", ""])
    columns = [
        "Spectra",
        "",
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


def _kernel_rate(path: Path) -> float:
    """Spectra per CPU second at k = 100, with all the hypotheses that sequencing would search."""
    settings, weights = read_settings(SequencingSettings, load_config("denovo")), load_weights()
    spectra, device = read_all_spectra([path])[0], CpuDevice(1)
    learned = LearnedSearch(device, settings, weights.rewards, weights.prior)
    evidence = Evidence(device, spectra, settings)
    hypotheses, sites = learned.rewards(evidence, hypotheses_of(spectra, settings))
    start = time.process_time()
    learned.search.run(hypotheses, sites, 100)
    return len(spectra) / (time.process_time() - start)
