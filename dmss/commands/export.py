"""`dmss export`: a model as ONNX."""

import logging
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from omegaconf import DictConfig

from dmss.errors import InputError
from dmss.export.onnx_files import write_onnx
from dmss.job import Job
from dmss.model.storage import SHIPPED_MODELS, load_model, stored_tasks
from dmss.prediction.predictor import Predictor

logger = logging.getLogger(__name__)

RESULTS = ("intensity.onnx", "intensity.onnx.json", "irt.onnx", "irt.onnx.json")


@dataclass(frozen=True)
class ExportJob(Job):
    model_dir: Path | None
    task: Literal["all", "intensity", "irt"]


def run(config: DictConfig) -> None:
    job = ExportJob.read(config)
    if not all(map(find_spec, ("onnx", "onnxscript"))):
        raise InputError('dmss export needs an extra: pip install ".[onnx]"')
    source = job.model_dir or SHIPPED_MODELS
    tasks = stored_tasks(source) if job.task == "all" else [job.task]
    models = {task: load_model(source, task) for task in tasks}
    with job.results_folder(RESULTS) as folder:
        for task, model in models.items():
            write_onnx(Predictor(model, model, "cpu"), task, folder)
    logger.info("Wrote %s in %s", " and ".join(f"{task}.onnx" for task in tasks), job.output)
