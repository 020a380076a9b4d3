"""De novo sequencing: accuracy and speed, beside CompNovoCID and Casanovo."""

import time
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.harness import Table, Usage, find_peer, run_dmss, run_peer, score
from dmss.io.mgf_writer import write_mgf
from dmss.io.spectra import read_all_spectra
from dmss.io.tsv import write_tsv
from dmss.settings import load_config, read_settings
from search.denovo.candidates import Sites
from search.denovo.hypotheses import Hypotheses, hypotheses_of
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.rewards import LearnedSearch
from search.denovo.learned.weights import load_weights
from search.denovo.settings import SequencingSettings
from search.kernels.choice import choose_device
from search.kernels.cpu import CpuDevice
from search.kernels.device import Device

PEER_STRIDE = 12  # CompNovoCID gets every twelfth spectrum
KERNEL_STRIDE = 4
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
    kernel, passes = _kernels(human, device)
    rates["The candidate kernel alone, k = 100"] = kernel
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
    return [accuracy, speed, passes]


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
            rows.append(
                [
                    name,
                    variant,
                    *_figures(score(data, "denovo", spectra, out / "denovo.tsv", *only)),
                ]
            )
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
    usage = run_peer(
        *(
            program,
            "-in",
            mzml,
            "-out",
            found,
            "-algorithm:fixed_modifications",
            "Carbamidomethyl (C)",
        ),
        *(
            "-algorithm:precursor_mass_tolerance",
            "0.03",
            "-algorithm:fragment_mass_tolerance",
            "0.02",
        ),
        environment=offline,
    )
    answers = {
        round(float(answer.attrib["RT"])): hit.attrib["sequence"].replace(
            "(Carbamidomethyl)", "[UNIMOD:4]"
        )
        for answer in ElementTree.parse(found).iter("PeptideIdentification")
        for hit in answer.findall("PeptideHit")[:1]
    }
    write_tsv(table, {"index": answers, "peptide": answers.values()})
    return len(spectra) / usage.cpu_seconds, score(data, "denovo", mgf, table)["peptide_recall"]


def _kernels(path: Path, device_name: str) -> tuple[float, Table]:
    """Spectra per CPU second at k = 100, and the table of the pass at k = 1."""
    settings, weights = read_settings(SequencingSettings, load_config("denovo")), load_weights()
    spectra = read_all_spectra([path])[0].take(slice(None, None, KERNEL_STRIDE))

    def prepared(device: Device) -> tuple[LearnedSearch, Hypotheses, Sites]:
        learned = LearnedSearch(device, settings, weights.rewards, weights.prior)
        evidence = Evidence(device, spectra, settings)
        return learned, *learned.rewards(evidence, hypotheses_of(spectra, settings))

    def seconds(device: Device, k: int, clock: Callable[[], float]) -> float:
        learned, hypotheses, sites = prepared(device)
        times = []
        for _ in range(3):
            start = clock()
            device.download(learned.search.run(hypotheses, sites, k)[2])
            times.append(clock() - start)
        return min(times)

    one = CpuDevice(1)
    learned, hypotheses, _ = prepared(one)
    cells = hypotheses.totals.sum() / learned.search.bin_width * learned.search.alphabet.inner_end
    times = {
        "scalar, 1 thread": seconds(CpuDevice(1, "scalar"), 1, time.process_time),
        f"{one.simd_level}, 1 thread": seconds(one, 1, time.process_time),
        f"{one.simd_level}, 2 threads (wall time)": seconds(CpuDevice(2), 1, time.perf_counter),
    }
    if (chosen := choose_device(device_name, 1)).name != "cpu":
        times[chosen.describe()] = seconds(chosen, 1, time.perf_counter)
    rows = [
        [name, cells / 1e9 / own, times["scalar, 1 thread"] / own] for name, own in times.items()
    ]
    method = (
        "The candidate kernel at k = 1, painting included. A cell is one residue tried at one "
        "mass: a 16-bit load, add and maximum. A core with two 512-bit units can do 32 a cycle."
    )
    table = Table(
        "The de novo pass", ["Build", "Billion cells per second", "Against scalar"], rows, method
    )
    return len(spectra) / seconds(one, 100, time.process_time), table
