"""A job of two rounds, the second of which needs all of the first. Rank 0 ends last."""

import sys
import time
from pathlib import Path

from dmss.sharding.run import ShardedRun

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with ShardedRun(folder / "out", "abc") as run:

        def first(number):
            run.save("squares", number, number**2)
            return number

        own = (number if run.needs("first", number) else None for number in range(5))
        total = sum(run.map("first", own, first, int))
        sums = run.map("second", range(5), lambda n: total + run.load("squares", 4 - n, int), int)
        print(sums, file=sys.stderr)
        while run.is_main and not (folder / "left").exists():
            time.sleep(0.01)
    (folder / "left").touch()
