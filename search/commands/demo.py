"""`dmss demo`: simulate spectra, search them, and say how much of the truth came back."""

from collections import Counter
from pathlib import Path

import numpy as np
from omegaconf import DictConfig, open_dict

from dmss.chem.rules import ModRules
from dmss.cli.common import literal
from dmss.io.fasta import read_fasta, write_fasta
from dmss.io.mgf_writer import write_mgf
from dmss.io.output import output_folder
from dmss.io.spectra import SpectrumBatch
from dmss.io.tables import read_table
from dmss.io.tsv import write_tsv
from dmss.prediction.predictor import Predictor
from dmss.resources import DATA_DIR
from dmss.settings import read_settings
from search.commands import search
from search.demo.simulation import make_sample, origin_of, simulate, simulate_hits
from search.psms import FDR

SAMPLE_PEPTIDES = 20
_FOUND = {
    "database": "database peptides were found",
    "coisolated": "were found although the stated precursor is not theirs",
    "modified": "were found with a modification that was not searched for, on the right residue",
    "variant": "with a changed residue were reconstructed, though the database lacks them",
}


def run(config: DictConfig) -> None:
    output = Path(config.output)
    inputs, results = output / "inputs", output / "results"
    names = ("spectra.mgf", "proteins.fasta", "peptides.tsv", "tags.txt", "hits.pin")
    with output_folder(inputs, names, overwrite=config.overwrite) as folder:
        spectra = _write_inputs(folder, config)
    print(f"Searching {len(spectra)} simulated spectra from {inputs}", flush=True)
    with open_dict(config):
        config.command = "search"
        config.inputs = [literal(str(inputs / "spectra.mgf"))]
        config.fasta = [literal(str(inputs / "proteins.fasta"))]
        config.output = literal(str(results))
    search.run(config)
    print(_recovered(spectra, results))


def _write_inputs(folder: Path, config: DictConfig) -> SpectrumBatch:
    """The search needs the first two files; the rest are for trying other commands."""
    rng = np.random.default_rng(config.seed)
    proteins = read_fasta([DATA_DIR / "demo/proteins.fasta"])
    sample = make_sample(proteins, read_settings(ModRules, config), rng)
    spectra = simulate(sample, Predictor.load(config.model_dir, "cpu"), rng)
    write_mgf(folder / "spectra.mgf", spectra)
    write_fasta(folder / "proteins.fasta", proteins)
    first = sample.peptides.proforma()[:SAMPLE_PEPTIDES]
    write_tsv(folder / "peptides.tsv", {"peptide": first, "charge": sample.charges[: len(first)]})
    changed = sample.peptides.take(sample.origins == "variant").sequences()[:SAMPLE_PEPTIDES]
    # Swapping the first two residues is the commonest de novo error.
    (folder / "tags.txt").write_text("".join(f"{s[1]}{s[0]}{s[2:]}\n" for s in changed))
    write_tsv(folder / "hits.pin", simulate_hits(spectra, rng))
    return spectra


def _recovered(spectra: SpectrumBatch, results: Path) -> str:
    table = read_table(results / "accepted_psms.tsv", ["peptide"])
    origins = list(map(origin_of, spectra.titles))
    answers = zip(table.integers("index"), table.texts("peptide"), table.texts("kind"), strict=True)
    right, others = Counter[str](), 0
    for row, peptide, kind in answers:
        if peptide.replace("I", "L") == spectra.labels[row].replace("I", "L"):
            right[origins[row]] += 1
        else:
            others += kind == "coisolated" and origins[row] == "database"
    made = Counter(origins)
    lines = [f"  {right[origin]} of {made[origin]} {words};" for origin, words in _FOUND.items()]
    return "\n".join(
        [
            f"Of the simulated spectra, at {FDR:.0%} FDR:",
            *lines,
            f"  {others} further peptides were found in what the first one left;",
            f"  {len(table) - others - right.total()} of {len(table)} accepted answers were wrong.",
            f"The tables are in {results}. Open {results / 'report.html'} in a browser.",
        ]
    )
