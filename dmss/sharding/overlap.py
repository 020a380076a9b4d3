"""Reading, working and writing at the same time, each with a bounded backlog."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

PENDING_WRITES = 4  # a shard's result and its bulky data, for two shards


def read_ahead(items: Iterable[Item]) -> Generator[Item, None, None]:
    """The items, each taken from `items` in another thread while the one before is in use."""
    iterator = ((item,) for item in items)  # so that None can mark the end
    with ThreadPoolExecutor(1, "read") as reader:
        coming = reader.submit(next, iterator, None)
        while taken := coming.result():
            coming = reader.submit(next, iterator, None)
            yield taken[0]


def map_in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Generator[Result, None, None]:
    """`map`, on `workers` items at once. One worker is the calling thread itself."""
    if workers == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(workers, "work")
    begun: deque[Future[Result]] = deque()
    try:
        for item in items:
            begun.append(pool.submit(work, item))
            if len(begun) == 2 * workers:  # enough that one slow item leaves no worker idle
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class BackgroundWriter:
    """Runs writes in order in another thread. After one has failed, it runs no later one."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "write")
        self._room = threading.Semaphore(PENDING_WRITES)
        self._failure: Exception | None = None

    def submit(self, write: Callable[[], None]) -> None:
        self._check()
        self._room.acquire()
        self._thread.submit(self._run, write)

    def flush(self) -> None:
        """Wait for the writes so far, and raise what one of them raised."""
        self._thread.submit(self._check).result()

    def close(self) -> None:
        self._thread.shutdown()

    def _check(self) -> None:
        if self._failure:
            raise self._failure

    def _run(self, write: Callable[[], None]) -> None:
        try:
            if not self._failure:
                write()
        except Exception as error:  # noqa: BLE001  (raised in the caller's thread)
            self._failure = error
        finally:
            self._room.release()
