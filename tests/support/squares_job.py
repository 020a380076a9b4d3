"""A tiny sharded job: `python -m support.squares_job FOLDER [kill|raise SHARD]`."""

import os
import signal
import sys
import time
from pathlib import Path

from dmss.sharding.ranks import current_rank
from dmss.sharding.run import run_sharded

SHARDS = 7


def main(folder, fault=None, faulty_shard=None):
    def work(shard):
        if str(shard) == faulty_shard:
            if fault == "kill":
                previous = shard - current_rank().count
                while not any(Path(folder).glob(f".*.shards/*-{previous}.npz")):
                    time.sleep(0.01)  # it is written in the background
                os.kill(os.getpid(), signal.SIGKILL)
            raise ArithmeticError("the planned fault")
        with Path(folder, "log").open("a") as log:
            print(shard, current_rank().number, file=log)
        return shard * shard

    def merge(squares):
        output.write_text(str(list(squares)))

    output = Path(folder, "squares")
    run_sharded(range(SHARDS), work, merge, result_type=int, output=output, fingerprint="ab12")
    print("torch" in sys.modules)


if __name__ == "__main__":
    main(*sys.argv[1:])
