"""Where training runs: one process for each device, started here or by torchrun or SLURM."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.queues import SimpleQueue
from threading import Thread
from typing import Literal, TypeVar

import torch
from torch.multiprocessing.spawn import (
    ProcessExitedException,
    ProcessRaisedException,
    start_processes,
)

from dmss.errors import InputError
from dmss.model.devices import half_precision, torch_device
from dmss.settings import require
from dmss.sharding.ranks import current_rank

Precision = Literal["32-true", "bf16-mixed", "16-mixed"]
GPU_WORKERS = 4
LOOPBACK = "127.0.0.1"
# A fork server imports torch once for all ranks, and has not touched CUDA when it forks.
START_METHOD = "forkserver" if sys.platform == "linux" else "spawn"
PRELOADED = ["dmss.training.fit", "torch._dynamo"]  # an optimiser imports the compiler

Result = TypeVar("Result")


@dataclass(frozen=True)
class Hardware:
    device: str
    devices: int | None
    nodes: int | None
    workers: int | None
    precision: Precision | None
    threads: int

    def __post_init__(self) -> None:
        torch_device(self.device)  # refuses a GPU that is not there, and says when there is none
        for name, least in (("devices", 1), ("nodes", 1), ("workers", 0)):
            value = getattr(self, name)
            require(value is None or value >= least, name, f"at least {least}")
        if self.on_gpu and (self.devices or 1) > (present := torch.cuda.device_count()):
            raise InputError(f"devices={self.devices}, but there are {present} CUDA devices")
        if self.node_count > 1 and current_rank().count == 1:
            raise InputError("several nodes need torchrun or SLURM to start the processes")
        require(self.on_gpu or self.precision != "16-mixed", "precision", "bf16-mixed on a CPU")

    @property
    def on_gpu(self) -> bool:
        return self.device != "cpu" and torch.cuda.is_available()

    @property
    def processes_per_node(self) -> int:
        if current_rank().count > 1:
            return _ranks_per_node()
        return self.devices or (torch.cuda.device_count() if self.on_gpu else 1)

    @property
    def node_count(self) -> int:
        return self.nodes or current_rank().count // _ranks_per_node()

    @property
    def loader_workers(self) -> int:
        return self.workers if self.workers is not None else GPU_WORKERS * self.on_gpu

    @property
    def chosen_precision(self) -> Precision:
        if self.precision or not self.on_gpu:
            return self.precision or "32-true"
        return "bf16-mixed" if half_precision() == torch.bfloat16 else "16-mixed"


def started_by_srun() -> bool:
    return current_rank().count > 1 and "RANK" not in os.environ


def _ranks_per_node() -> int:
    count = current_rank().count
    if started_by_srun():
        return count // int(os.environ.get("SLURM_NNODES", 1))
    return int(os.environ.get("LOCAL_WORLD_SIZE", count))


def run_on_every_device(work: Callable[[], Result], hardware: Hardware) -> Result:
    """Runs `work` here, or in new processes that look to it as if torchrun had started them.

    Lightning's launchers do not fit. That of `ddp` runs the whole command line again on each rank,
    and with it a sweep, or the program that called us. That of `ddp_spawn` starts new ranks for
    each network, and neither waits for their checkpoint after a signal nor passes on their errors.
    """
    count = hardware.processes_per_node
    if count == 1 or current_rank().count > 1:
        torch.set_num_threads(hardware.threads)
        return work()
    with socket.create_server((LOOPBACK, 0)) as probe:
        meeting = {"MASTER_ADDR": LOOPBACK, "MASTER_PORT": str(probe.getsockname()[1])}
    environment = {**os.environ, **meeting, "WORLD_SIZE": str(count)}
    context = multiprocessing.get_context(START_METHOD)
    context.set_forkserver_preload(PRELOADED)
    outcomes = context.SimpleQueue()
    arguments = (work, environment, max(1, hardware.threads // count), outcomes)
    crashes: list[Exception] = []
    others = set(multiprocessing.active_children())
    try:
        with suppress(KeyboardInterrupt):
            ranks = start_processes(_rank_main, arguments, count, False, False, START_METHOD)  # type: ignore[no-untyped-call]
            while not ranks.join():
                pass
    except ProcessExitedException as error:
        crashes.append(OSError(f"training stopped: {error}"))
    except ProcessRaisedException as error:
        crashes.append(error)
    finally:
        running = set(multiprocessing.active_children()) - others  # a signal may precede `ranks`
        for process in running:
            process.terminate()
        for process in running:
            process.join()  # it writes a checkpoint first
    told = []
    while not outcomes.empty():
        told.append(outcomes.get())
    # When one rank fails, the others crash or are interrupted. That must not hide the cause.
    errors = [each for each in told if isinstance(each, Exception)]
    outcome: Result | BaseException = [*errors, *crashes, *told, KeyboardInterrupt()][0]
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def _rank_main(
    rank: int,
    work: Callable[[], object],
    environment: dict[str, str],
    threads: int,
    outcomes: "SimpleQueue[object]",
) -> None:
    os.environ.update(environment, RANK=str(rank), LOCAL_RANK=str(rank))
    if sys.platform == "linux":
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    multiprocessing.set_start_method(None, force=True)  # loader workers start as they usually do
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    Thread(target=_stop_with_the_parent, daemon=True).start()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("dmss").setLevel(logging.INFO if rank == 0 else logging.ERROR)
    torch.set_num_threads(threads)
    try:
        outcome = work()
    except KeyboardInterrupt as interruption:
        outcome = interruption
    except (InputError, OSError) as error:
        outcomes.put(error)
        sys.exit(2)  # which ends the other ranks, where they would wait for this one
    if rank == 0 or isinstance(outcome, KeyboardInterrupt):
        outcomes.put(outcome)


def _stop_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
