"""The tag search beside BLAST: table 1 of the SPIDER paper, speed, and growth on Swiss-Prot."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import numpy as np

from benchmarks.harness import Table, Usage, find_peer, run_dmss, run_peer, score
from dmss.io.fasta import read_fasta, write_fasta
from dmss.io.tables import read_table
from dmss.io.tsv import write_tsv
from search.tags.settings import Mode

MODES: tuple[Mode, ...] = get_args(Mode)
SPECIES = "human", "mouse"
BLAST_OPTIONS = "-task blastp-short -evalue 20000 -comp_based_stats 0 -outfmt 6"
QUIET_BLAST = {"BLAST_USAGE_REPORT": "false"}
BSA = "P02769"
# The spectra behind the PEAKS paper's table are from a Q-TOF, with free cysteine.
BSA_SETTINGS = "fragment_tolerance=0.1Da", "fixed_mods=[]", "hits=32"


def measure(data: Path, work: Path, device: str) -> list[Table]:
    return [*against_blast(data, work, device), *on_swissprot(data, work, device)]


def search(tags: Path, fasta: Path, out: Path, device: str, *settings: str) -> Usage:
    words = f"device={device}", "threads=1", *settings
    return run_dmss("tags", tags, "--fasta", fasta, "-o", out, *words)


def against_blast(data: Path, work: Path, device: str) -> list[Table]:
    tags, out = data / "tags/human.tsv", work / "tags"
    methods = [*MODES, "blastp-short"] if find_peer("blastp") else MODES
    rows, seconds = [], {}
    for method in methods:
        found = {}
        for species in SPECIES:
            fasta = data / f"fasta/{species}.fasta.gz"
            if method in MODES:
                usage = search(tags, fasta, out, device, f"mode={method}")
            else:
                usage = blast(tags, fasta, out)
            found[species] = score(data, "tags", tags, out / "matches.tsv", species)
        human, mouse = found.values()
        rows.append([method, human["all_found"], mouse["all_found"], mouse["mutated_found"]])
        seconds[method] = usage.cpu_seconds
    count = len(read_table(tags, ["tag"]))
    totals = human["all_of"], mouse["all_of"], mouse["mutated_of"]
    peer = seconds.get("blastp-short")
    return [
        Table(
            "Tags whose best match is in the right protein",
            ["Method", *map("{}, of {}".format, ("Human", "Mouse", "Mouse, mutated"), totals)],
            rows,
            f"{count} CompNovoCID answers for human spectra, two thirds of them wrong; default "
            f"settings. BLAST runs with `{BLAST_OPTIONS}`.",
        ),
        Table(
            "Speed of the tag search",
            ["Method", "Tags per CPU second", "Times BLAST's"],
            [[name, count / own, peer / own if peer else "-"] for name, own in seconds.items()],
            "The same tags against mouse. `dmss tags` is timed whole, with start-up, reading the "
            "gzipped FASTA and indexing; BLAST without `makeblastdb`.",
        ),
    ]


def blast(tags: Path, fasta: Path, out: Path) -> Usage:
    """Writes BLAST's best hits as matches.tsv."""
    plain, queries, hits = out / "blast.fasta", out / "queries.fasta", out / "blast.tsv"
    write_fasta(plain, read_fasta([fasta]))
    texts = read_table(tags, ["tag"]).texts("tag")
    queries.write_text("".join(f">{query}\n{text}\n" for query, text in enumerate(texts)))
    run_peer("makeblastdb", "-in", plain, "-dbtype", "prot", environment=QUIET_BLAST)
    words = "-query", queries, "-db", plain, "-out", hits, "-max_target_seqs", "5"
    usage = run_peer("blastp", *words, *BLAST_OPTIONS.split(), environment=QUIET_BLAST)
    best = dict(reversed([line.split("\t")[:2] for line in hits.read_text().splitlines()]))
    write_tsv(
        out / "matches.tsv", {"query": best, "rank": [1] * len(best), "protein": best.values()}
    )
    return usage


def on_swissprot(data: Path, work: Path, device: str) -> list[Table]:
    """Needs `$DMSS_SWISSPROT`, a FASTA file."""
    if "DMSS_SWISSPROT" not in os.environ:
        return []
    whole, tenth, out = Path(os.environ["DMSS_SWISSPROT"]), work / "tenth.fasta", work / "tags"
    proteins = read_fasta([whole])
    part = proteins.select(np.arange(len(proteins)) % 10 == 0)
    write_fasta(tenth, part)
    sizes = len(part.text) - len(part), len(proteins.text) - len(proteins)
    del proteins, part
    growth = []
    for fasta, residues in zip((tenth, whole), sizes, strict=True):
        usage = search(data / "tags/human.tsv", fasta, out, device)
        growth.append([residues, usage.cpu_seconds, usage.peak_gb])
    return [
        Table(
            "Tag search on Swiss-Prot",
            ["Residues", "CPU seconds", "Peak GB"],
            growth,
            "The human tags in homology mode, against every tenth protein and against all.",
        ),
        find_bsa(data, whole, out, device),
    ]


def find_bsa(data: Path, swissprot: Path, out: Path, device: str) -> Table:
    answers = read_table(data / "tags/peaks_table1.tsv", ["peaks"])
    tools = [(tool, tag) for tool in ("peaks", "lutefisk") for tag in answers.texts(tool) if tag]
    write_tsv(out.with_name("bsa.tsv"), {"tag": [tag for _, tag in tools]})
    rows = []
    for mode in MODES[1::2]:
        search(out.with_name("bsa.tsv"), swissprot, out, device, f"mode={mode}", *BSA_SETTINGS)
        matches = read_table(out / "matches.tsv", ["query"])
        queries, scores = matches.integers("query"), matches.numbers("score")
        is_bsa = np.array([BSA in name for name in matches.texts("protein")])
        is_first = matches.integers("rank") == 1
        is_best = scores == scores[np.searchsorted(queries, queries)]
        for tool in "peaks", "lutefisk":
            own = [query for query, (name, _) in enumerate(tools) if name == tool]
            counts = [_count(queries[is_bsa & top], own) for top in (is_first, is_best)]
            rows.append([tool, mode, len(own), *counts])
    return Table(
        "Tags of the PEAKS paper's table 1 that find BSA in Swiss-Prot",
        ["Answers of", "Mode", "Tags", "BSA first", "BSA has the best score"],
        rows,
        f"With `{' '.join(BSA_SETTINGS)}`. Albumins of other species share many of the peptides.",
    )


def _count(queries: np.ndarray, among: Sequence[int]) -> int:
    return len(set(queries.tolist()) & set(among))
