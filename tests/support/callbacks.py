"""Callbacks as users write them, for `+callbacks.NAME._target_=support.callbacks.CLASS`."""

import multiprocessing
import os
import signal
import time
from pathlib import Path

from hydra.experimental.callback import Callback as HydraCallback
from lightning.pytorch import Callback


class Signal(Callback):
    """Signals its own process, on one rank, in the middle of a run's batch number `batch`."""

    def __init__(self, batch, name="SIGTERM", rank=0, outputs=None):
        self.batch, self.name, self.rank, self.outputs = batch, name, rank, outputs

    def on_before_backward(self, trainer, module, loss):
        place = (trainer.fit_loop.total_batch_idx, trainer.global_rank)
        is_network = self.outputs is None or module.network.outputs == self.outputs
        if place == (self.batch, self.rank) and is_network:
            os.kill(os.getpid(), getattr(signal, self.name))


class Rates(Callback):
    """Writes down the learning rate that each batch begins with."""

    def __init__(self, path):
        self.path = Path(path)

    def on_train_batch_start(self, trainer, *_):
        with self.path.open("a") as file:
            print(trainer.optimizers[0].param_groups[0]["lr"], file=file)


class PrintReturned(HydraCallback):
    """Shows what a sweeper is given."""

    def on_job_end(self, config, job_return, **_):
        print("returned", job_return.return_value)


def signal_the_parent():
    """Work for two ranks. The first does what a scheduler would, and waits to hear of it."""
    if os.environ["RANK"] == "0":
        try:
            os.kill(multiprocessing.parent_process().pid, signal.SIGTERM)
            time.sleep(500)
        except KeyboardInterrupt:
            raise KeyboardInterrupt("at step 3") from None


def kill_the_first(flag):
    """Work for two ranks. The first dies, as from a lack of memory, while the second is busy."""
    if os.environ["RANK"] == "1":
        flag.touch()
        time.sleep(500)
    while not flag.exists():
        time.sleep(0.05)
    os.kill(os.getpid(), signal.SIGKILL)
