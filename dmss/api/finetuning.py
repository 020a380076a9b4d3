"""`dmss finetune` from Python."""

from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from dmss.api.frames import Data, as_files
from dmss.api.models import load_model, save_model
from dmss.cli.from_python import configured, run_configured
from dmss.model.model import Model


def finetune(
    train: Data,
    output: str | PathLike[str] | None = None,
    *,
    val: "Data | None" = None,
    model: Model | None = None,
    **settings: object,
) -> Model:
    """Adapt a model to measured spectra or retention times, as `dmss finetune` does.

    Args:
        train: A file or a DataFrame of training data, or several.
        output: A folder for the model, its logs and its checkpoints. With it, the same call
            resumes a run that was stopped. None keeps nothing on disk.
        val: Validation data. Without it, a tenth of the peptides are held out.
        model: The model to start from, which is not changed. None takes the shipped one.
        **settings: Those of `dmss finetune`, such as `task="irt"`, `epochs=4`,
            `spectra="run.mzML"` or `trainer={"max_steps": 100}`.

    Returns:
        The model with the lowest validation error, on the CPU.

    Raises:
        dmss.InputError: For data that cannot be learned from, or bad settings.
    """
    with as_files(train, val) as (inputs, held_out), TemporaryDirectory() as scratch:
        files = {"inputs": inputs, "val": held_out, "output": output or Path(scratch, "tuned")}
        if model is not None:
            save_model(model, start := Path(scratch, "start"))
            settings = {"task": model.description.task, **settings, "model_dir": start}
        config = configured("finetune", settings | files)
        run_configured(config)
        return load_model(config.output, config.task)
