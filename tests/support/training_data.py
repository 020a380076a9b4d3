"""Small models, and invented measurements that follow a rule which they can learn in seconds."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import torch

from dmss.arrays import offsets_from
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ALL_LOSSES
from dmss.chem.masses import AMINO_ACIDS
from dmss.chem.notation import parse_peptide
from dmss.io import prosit
from dmss.model.architecture import Architecture
from dmss.model.methods import METHOD_NAMES, method_of
from dmss.model.model import Model
from dmss.training.corpus import Corpus, Role
from dmss.training.examples import Examples, MemorySource
from dmss.training.plan import Blueprint, new_model

TINY = Architecture(
    width=8,
    pair_width=3,
    outer_width=2,
    transition_width=12,
    heads=2,
    pepformer_blocks=1,
    predictor_rounds=1,
    context_width=4,
)
TINY_SETTINGS = [f"model.{name}={size}" for name, size in vars(TINY).items()]


def batch_of(*peptides):
    return PeptideBatch.from_peptides(map(parse_peptide, peptides))


def random_peptides(count, seed=0, lengths=(7, 8, 9)):
    random = np.random.default_rng(seed)
    offsets = offsets_from(random.choice(lengths, count))
    letters = np.frombuffer(AMINO_ACIDS.replace("C", "").encode(), np.uint8)
    return PeptideBatch.unmodified(random.choice(letters, offsets[-1]), offsets)


def invented_spectra(count, seed=0, charges=(2, 3), lengths=(7, 8, 9)):
    """A y+ ion is high after the first half of the alphabet, and a b+ ion after the second."""
    peptides = random_peptides(count, seed, lengths)
    ions = np.zeros((len(peptides.letters), 6), np.float32)
    ions[:, 3] = np.where(peptides.letters < ord("M"), 1.0, 0.1)
    ions[:, 0] = 1.1 - ions[:, 3]
    return Examples.of_spectra(peptides, np.resize(charges, count), np.full(count, 30.0), ions)


def invented_times(count, seed=0):
    peptides = random_peptides(count, seed)
    times = np.add.reduceat(peptides.letters - 70.0, peptides.offsets[:-1])
    return Examples.of_times(peptides, times)


def write_prosit(path, examples, **replaced):
    """A dataset that is replaced by None is left out."""
    offsets, charges = examples.peptides.offsets, examples.charges
    datasets = {
        prosit.SEQUENCES: prosit.encode_sequences(examples.peptides)[0],
        prosit.CHARGES: np.eye(6, dtype=np.int8)[charges - 1],
        prosit.ENERGIES: examples.nce[:, None] / 100,
        prosit.INTENSITIES: prosit.to_columns(examples.targets, offsets, charges),
    }
    with h5py.File(path, "w") as file:
        file.update(
            {name: data for name, data in (datasets | replaced).items() if data is not None}
        )
    return path


def write_times(path, examples):
    rows = zip(examples.peptides.proforma(), examples.targets, strict=True)
    path.write_text("sequence,irt\n" + "".join(f"{peptide},{time}\n" for peptide, time in rows))
    return path


def corpus_of(examples, share=0.0, chunk_rows=64, role=None):
    source = MemorySource(Path("invented"), examples, chunk_rows)
    return Corpus.survey([(source, role or Role())], [], share, range(7))


def untrained_model(task="intensity", ion_types=(), instruments=("orbitrap",), sizes=TINY):
    examples = invented_times(40) if task == "irt" else invented_spectra(40, charges=(1, 2, 3, 4))
    routes = Blueprint(sizes, ion_types).routes(task, None)
    named = {name: method_of(name) for name in instruments}
    return new_model(task, sizes, routes, named, corpus_of(examples), seed=0)


def conditioned_model(instruments=("orbitrap",)):
    """With losses, condition values, all methods and random weights."""
    plain = untrained_model(instruments=instruments).description
    description = replace(
        plain,
        architecture=replace(TINY, condition_values=3),
        routes=(replace(plain.routes[0], outputs=len(ALL_LOSSES)),),
        coverage=replace(plain.coverage, methods=METHOD_NAMES),
        layout=ALL_LOSSES,
        methods=tuple(map(method_of, instruments)),
    )
    model = Model.untrained(description)
    randomised(model.networks[0])
    return model


def randomised(network):
    """Some weights start at zero or one, where a mistake in their use would not show."""
    with torch.no_grad():
        for weight in network.parameters():
            weight += 0.2 * torch.randn_like(weight)
    return network
