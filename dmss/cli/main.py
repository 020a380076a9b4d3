"""The entry point. Exit status: 0 done, 2 bad input or settings, 1 anything else."""

import gc
import signal
import sys
from collections.abc import Sequence

from dmss import __version__
from dmss.catalogue import documented_settings
from dmss.cli.arguments import translate
from dmss.cli.help import command_help, overview
from dmss.cli.table import command_named
from dmss.errors import InputError

_BAD_PATH = (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError)


def main(command: str | None = None) -> int:
    """Run the process's command line. The root scripts name their command."""
    # A kill unwinds like Ctrl-C, so that unfinished outputs are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = run([command, *sys.argv[1:]] if command else sys.argv[1:])
    gc.freeze()  # else Python searches all of torch for cycles before it exits
    return status


def run(words: Sequence[str]) -> int:
    try:
        _dispatch(words)
    except InputError as error:
        return _fail(str(error), 2)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _fail(message, 2 if isinstance(error, _BAD_PATH) else 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except KeyboardInterrupt as interruption:
        return _fail(f"interrupted {interruption}".strip(), 1)
    return 0


def _dispatch(words: Sequence[str]) -> None:
    if len(words) > 1 and words[0] == "help":
        words = [words[1], "--help"]
    name = words[0] if words else "--help"
    if name in ("-h", "--help", "help", "--version"):
        print(f"dmss {__version__}" if name == "--version" else overview())
        return
    command = command_named(name)
    if "-h" in words or "--help" in words:
        print(command_help(command))
        return
    keys = [setting.key for setting in documented_settings(command.config_name)]
    arguments = translate(words[1:], keys)

    from dmss.cli.launch import launch  # here, so that help does not wait for Hydra

    launch(command, arguments)


def _fail(message: str, status: int) -> int:
    print(f"dmss: error: {message}", file=sys.stderr)
    return status
