"""Writes a model as `<task>.onnx`, and what a caller must know of it as `<task>.onnx.json`."""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import torch

from dmss import __version__
from dmss.export.graph import IntensityGraph, RetentionGraph
from dmss.model.architecture import MAX_CHARGE, Task
from dmss.prediction.predictor import Predictor

FORMAT_VERSION = 1
OPSET = 18  # the oldest that torch's exporter writes without a conversion


class Port(NamedTuple):
    name: str
    type: str
    shape: tuple[str, ...]
    meaning: str


_PEPTIDES, _RESIDUES, _IONS = ("batch",), ("batch", "length"), ("batch", "length", "ion_types")
_PEPTIDE_INPUTS = (
    Port("residues", "int64", _RESIDUES, "ASCII codes of capital letters, padded with 0"),
    Port("modifications", "int64", _RESIDUES, "Unimod accessions, fixed ones too; 0 for none"),
    Port("n_term", "int64", _PEPTIDES, "Unimod accession on the N terminus; 0 for none"),
    Port("c_term", "int64", _PEPTIDES, "Unimod accession on the C terminus; 0 for none"),
)
INPUTS: dict[Task, tuple[Port, ...]] = {
    "intensity": (
        *_PEPTIDE_INPUTS,
        Port("charge", "int64", _PEPTIDES, f"Precursor charge, 1 to {MAX_CHARGE}"),
        Port("nce", "float32", _PEPTIDES, "Normalised collision energy, like 30; 0 if unknown"),
        Port("instrument", "int64", _PEPTIDES, "Position in `instruments`; 0 is the default"),
    ),
    "irt": _PEPTIDE_INPUTS,
}
OUTPUTS: dict[Task, tuple[Port, ...]] = {
    "intensity": (
        Port(
            "intensity",
            "float32",
            _IONS,
            "Row i is the cleavage after residue i, from 0. The base peak is 1, an impossible "
            "ion is 0, and a peptide that cannot be predicted is all NaN",
        ),
        Port("mz", "float32", _IONS, "The m/z of the same ions; 0 for an impossible one"),
    ),
    "irt": (Port("irt", "float32", _PEPTIDES, "On the training data's scale; NaN if not valid"),),
}


def write_onnx(predictor: Predictor, task: Task, folder: Path) -> None:
    """Writes the two files of one task. The predictor must be on the CPU."""
    inputs, outputs = INPUTS[task], OUTPUTS[task]
    sizes = {"batch": 3, "length": 7}  # of the example; a size of 1 would be taken for a constant
    axes = {name: torch.export.Dim(name) for name in sizes}
    example = tuple(
        torch.ones([sizes[axis] for axis in port.shape], dtype=getattr(torch, port.type))
        for port in inputs
    )
    with _quiet():
        graph = RetentionGraph(predictor.irt_model) if task == "irt" else IntensityGraph(predictor)
        program = torch.onnx.export(
            graph.eval(),
            example,
            input_names=[port.name for port in inputs],
            output_names=[port.name for port in outputs],
            dynamic_shapes=[dict(enumerate(map(axes.get, port.shape))) for port in inputs],
            opset_version=OPSET,
            dynamo=True,
            verbose=False,
        )
        assert program is not None
        for node in program.model.graph:  # the stack traces would hold this machine's paths
            node.metadata_props.clear()
        program.save(folder / f"{task}.onnx", external_data=False)
    text = json.dumps(_description(predictor, task), indent=2)
    (folder / f"{task}.onnx.json").write_text(text + "\n", encoding="utf-8")


def _description(predictor: Predictor, task: Task) -> dict[str, Any]:
    model = predictor.irt_model if task == "irt" else predictor.intensity_model
    fields: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "written_by": f"dmss {__version__}",
        "inputs": [port._asdict() for port in INPUTS[task]],
        "outputs": [port._asdict() for port in OUTPUTS[task]],
    }
    if task == "intensity":
        fields["instruments"] = predictor.instruments
        fields["ion_types"] = [ion._asdict() for ion in predictor.layout.columns]
    return fields | {"trained_on": asdict(model.description.coverage)}


@contextmanager
def _quiet() -> Iterator[None]:
    """The exporter lists what it did not need, and the predictor warns of every instrument."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)
