"""Hidden working folders that are removed however the process ends."""

import os
import platform
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from dmss.errors import InputError

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """A new folder in `parent`. What a killed process leaves, the next one there clears away."""
    prefix = f".dmss-partial-{platform.node()}-"
    _remove_abandoned(parent, prefix)
    # By default these signals end Python without running any `finally`.
    unhandled = [number for number in _ENDING_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    with _handling(unhandled, _exit):
        try:
            folder = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=parent))
        except OSError as error:
            raise InputError(f"Cannot write to the folder {parent}: {error.strerror}") from error
        try:
            yield folder
        finally:
            with signals_held():
                shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def signals_held() -> Iterator[None]:
    """Put off Ctrl-C and termination until a short step that must not be split has ended."""
    received: list[int] = []
    try:
        with _handling(
            [signal.SIGINT, *_ENDING_SIGNALS], lambda number, _: received.append(number)
        ):
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


def flush_to_disk(folder: Path) -> None:
    """Some file systems report a full disk only now, and a crash must not leave empty results."""
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("r+b") as file:
            os.fsync(file.fileno())


@contextmanager
def _handling(
    numbers: Iterable[int], handler: Callable[[int, FrameType | None], None]
) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        numbers = ()  # only the main thread may set handlers
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


def _exit(number: int, _: FrameType | None) -> None:
    raise SystemExit(128 + number)


def _remove_abandoned(parent: Path, prefix: str) -> None:
    if os.name != "posix":  # elsewhere, signal 0 is not a harmless question
        return
    for folder in parent.glob(f"{prefix}*"):
        process = folder.name.removeprefix(prefix).partition("-")[0]
        if process.isdecimal() and not _is_running(int(process)):
            shutil.rmtree(folder, ignore_errors=True)


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # it runs, as another user
        return True
    return True
