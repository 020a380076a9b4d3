"""This process's place in a job started by torchrun or srun."""

import os
from dataclasses import dataclass

from dmss.errors import InputError

# (rank, number of ranks, rank on this machine). torchrun comes first because it may run inside
# srun. SLURM_NTASKS would not do: it is also set in a batch script that starts only one process.
_TORCHRUN = ("RANK", "WORLD_SIZE", "LOCAL_RANK")
_SLURM = ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID")


@dataclass(frozen=True)
class Rank:
    number: int
    count: int
    local_number: int

    @property
    def is_main(self) -> bool:
        return self.number == 0

    def owns(self, shard: int) -> bool:
        return shard % self.count == self.number

    def gpu(self, visible_gpus: int) -> int:
        """Ranks take a machine's GPUs in turn. SLURM may show each rank only its own."""
        return self.local_number % visible_gpus


def current_rank() -> Rank:
    for number, count, local_number in (_TORCHRUN, _SLURM):
        if number in os.environ and count in os.environ:
            rank = Rank(_read(number), _read(count), _read(local_number))
            if rank.number >= rank.count:
                raise InputError(f"{number}={rank.number} must be below {count}={rank.count}")
            return rank
    return Rank(0, 1, 0)


def _read(variable: str) -> int:
    text = os.environ.get(variable, "0")
    if not text.isdecimal():
        raise InputError(f"the environment variable {variable} must be a number, not {text!r}")
    return int(text)


def meeting_point() -> str:
    """Where the ranks find each other, as torch.distributed spells it."""
    if "MASTER_ADDR" in os.environ and "MASTER_PORT" in os.environ:
        return "env://"
    if "SLURM_STEP_NODELIST" not in os.environ:
        raise InputError("several ranks need MASTER_ADDR and MASTER_PORT; start with torchrun")
    from lightning.fabric.plugins.environments.slurm import SLURMEnvironment

    first_node = SLURMEnvironment.resolve_root_node_address(os.environ["SLURM_STEP_NODELIST"])
    # Steps and jobs that share a node must not share a port.
    own_port = 15000 + (_read("SLURM_JOB_ID") * 16 + _read("SLURM_STEP_ID")) % 15000
    host = os.environ.get("MASTER_ADDR", first_node)
    return f"tcp://{host}:{os.environ.get('MASTER_PORT', own_port)}"
