"""The commands. Each is a module with `run(config)`, imported only when it is called."""

from dataclasses import dataclass
from difflib import get_close_matches

from dmss.errors import InputError


@dataclass(frozen=True)
class Command:
    name: str
    module: str
    usage: str  # also says which flags it takes: those outside brackets are required
    summary: str
    examples: tuple[str, ...]

    @property
    def config_name(self) -> str:
        return self.name.replace("-", "_")


_COMMANDS = (
    Command(
        "demo", "search.commands.demo", "[-o DIR]",
        "Search simulated spectra, to see the whole job once.",
        ("", "-o first-look"),
    ),
    Command(
        "search", "search.commands.search", "SPECTRA... --fasta F... [--model DIR] -o DIR",
        "Identify peptides, variants and proteins, with an FDR and a report.",
        (
            "run1.mzML run2.mzML --fasta human.fasta -o results",
            "run.mgf --fasta ecoli.fasta -o results instrument=qtof 'fixed_mods=[]'",
        ),
    ),
    Command(
        "rescore", "search.commands.rescore",
        "HITS... --spectra S... [--fasta F...] [--model DIR] -o DIR",
        "Rescore another engine's hits with predicted intensities.",
        ("results.sage.tsv --spectra run.mzML -o rescored",),
    ),
    Command(
        "denovo", "search.commands.denovo", "SPECTRA... [--model DIR] -o DIR",
        "Sequence spectra without a database.",
        ("run.mgf -o sequenced", "run.mzML -o sequenced scoring=peaks enzyme=none"),
    ),
    Command(
        "tags", "search.commands.tags", "TAGS... --fasta F... -o DIR",
        "Find the proteins behind partly wrong de novo sequences.",
        ("sequenced/denovo.tsv --fasta mouse.fasta -o matched mode=homology",),
    ),
    Command(
        "predict", "dmss.commands.predict", "INPUT... [--model DIR] -o FILE",
        "Predict a spectral library from peptides, proteins or Prosit HDF5.",
        ("peptides.tsv -o library.msp", "human.fasta -o library.tsv"),
    ),
    Command(
        "train", "dmss.commands.train", "TRAIN... [--val VAL...] -o DIR",
        "Train an intensity or iRT model.",
        ("train.hdf5 --val val.hdf5 -o model model=paper", "irt.csv -o model task=irt"),
    ),
    Command(
        "finetune", "dmss.commands.finetune", "TRAIN... [--val VAL...] [--model DIR] -o DIR",
        "Adapt a model to a new instrument.",
        ("labelled.mgf -o tuned",),
    ),
    Command(
        "evaluate", "dmss.commands.evaluate", "TEST... [--spectra S...] [--model DIR] -o DIR",
        "Measure a model, or de novo answers, against labelled data.",
        ("test.hdf5 --model tuned -o evaluation",),
    ),
    Command(
        "export", "dmss.commands.export", "[--model DIR] -o DIR",
        "Write a model as ONNX, for programs that run without dmss.",
        ("-o exported", "--model tuned -o exported task=intensity"),
    ),
    Command(
        "train-denovo", "search.commands.train_denovo",
        "SPECTRA... [--fasta F...] [--model DIR] -o DIR",
        "Train the de novo networks on labelled spectra.",
        ("labelled.mgf --fasta yeast.fasta -o scores",),
    ),
    Command(
        "compress", "search.commands.compress", "FASTA... -o FILE",
        "Shrink redundant protein databases without losing a peptide.",
        ("isoforms.fasta -o compact.fasta k=30",),
    ),
    Command(
        "restore", "search.commands.restore", "HITS... --fasta F... -o FILE",
        "Put protein names back into hits against a compressed database.",
        ("hits.tsv --fasta compact.fasta -o named.tsv",),
    ),
    Command(
        "doctor", "search.commands.doctor", "[--compile]",
        "Show versions and devices; compile the GPU kernels.",
        ("", "--compile"),
    ),
)  # fmt: skip

COMMANDS = {command.name: command for command in _COMMANDS}


def command_named(name: str) -> Command:
    if name not in COMMANDS:
        close = get_close_matches(name, COMMANDS, 1)
        hint = f"did you mean {close[0]}?" if close else "dmss --help lists them"
        raise InputError(f"there is no command {name!r}; {hint}")
    return COMMANDS[name]
