"""Builds the CUDA branch of a kernel source for the host, and runs it under sanitizers."""

import hashlib
import os
import re
import select
import shutil
import struct
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
COMPILER = shutil.which("g++")
SANITIZERS = {
    "threads": ["-fsanitize=thread"],
    "addresses": ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"],
}
BOTH = ("addresses", "threads")
FLAGS = ["-std=c++17", "-O1", "-g1", "-ffp-contract=off", "-pthread", f"-I{HERE}"]
LIBRARY_FLAGS = ["-shared", "-fPIC", "-fvisibility=hidden", "-fno-gnu-unique", "-DKERNEL_LIBRARY"]
SANITIZER_OPTIONS = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}
PATIENCE_SECONDS = 600
WARP_LANES = 32
# Waking hundreds of threads at every barrier is slow, so a launch may be narrowed to these lanes.
# That also shows that results do not depend on a block's width.
NARROW_LANES = {"threads": 3, "addresses": 1}


class HarnessError(AssertionError):
    """A sanitizer or the runner objected to a launch."""


class Harness:
    """Builds are kept in `folder`, by content. Several processes may share it."""

    def __init__(self, folder):
        self._folder = Path(folder)
        self._runners = {}
        self._wrapped = cache(_with_entry_points)
        self._library = cache(self._build_library)

    def launch(
        self, code, include_flags, name, grid, lanes, arguments, narrow=False, sanitizers=BOTH
    ):
        """Run a kernel on NumPy arrays, which it changes in place, and NumPy scalars."""
        tail = struct.pack("Q", len(arguments))
        for argument in arguments:
            tail += struct.pack("Q", isinstance(argument, np.ndarray)) + _string(argument.tobytes())
        for sanitizer in sanitizers:
            library = self._library(code, include_flags, sanitizer)
            width = (NARROW_LANES[sanitizer], 1) if narrow else (lanes, WARP_LANES)
            head = (
                _string(bytes(library)) + _string(name.encode()) + struct.pack("3Q", grid, *width)
            )
            answers = self._ask(sanitizer, head + tail, len(arguments))
        # These come from the last sanitizer. ThreadSanitizer's shared memory starts as garbage.
        for argument, answer in zip(arguments, answers, strict=True):
            if answer:
                argument[...] = np.frombuffer(answer, argument.dtype).reshape(argument.shape)

    def close(self):
        for sanitizer in list(self._runners):
            self._stop(sanitizer)

    def _ask(self, sanitizer, request, answer_count):
        process, _ = self._runners.get(sanitizer) or self._start(sanitizer)
        try:
            process.stdin.write(request)
            process.stdin.flush()
            if not select.select([process.stdout], [], [], PATIENCE_SECONDS)[0]:
                raise HarnessError(f"the kernel hangs\n{self._stop(sanitizer)}")
            read = process.stdout.read
            return [read(*struct.unpack("Q", read(8))) for _ in range(answer_count)]
        except (BrokenPipeError, struct.error):
            raise HarnessError(self._stop(sanitizer)) from None

    def _start(self, sanitizer):
        code = (HERE / "runner.cpp").read_text()
        runner = self._build(code, [*SANITIZERS[sanitizer], "-rdynamic", "-ldl"])
        messages = tempfile.TemporaryFile("w+")  # noqa: SIM115 (closed by _stop)
        process = subprocess.Popen(
            [runner],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=messages,
            env=os.environ | SANITIZER_OPTIONS,
        )
        self._runners[sanitizer] = process, messages
        return process, messages

    def _stop(self, sanitizer):
        """End a runner and return what it printed."""
        process, messages = self._runners.pop(sanitizer)
        process.kill()
        process.communicate()
        with messages:
            messages.seek(0)
            return messages.read()[:6000]

    def _build_library(self, code, include_flags, sanitizer):
        flags = [*SANITIZERS[sanitizer], *LIBRARY_FLAGS, *include_flags]
        return self._build(self._wrapped(code, include_flags), flags)

    def _build(self, code, flags):
        content = "".join([_preprocess(code, flags), *FLAGS, *flags])
        target = self._folder / hashlib.sha256(content.encode()).hexdigest()[:20]
        if not target.exists():
            unfinished = target.with_suffix(f".{os.getpid()}")
            _compiler(code, [*flags, "-o", unfinished])
            for multiprocessor in range(2 if "-shared" in flags else 0):
                copy = Path(shutil.copy(unfinished, f"{unfinished}.copy"))
                copy.replace(f"{target}.{multiprocessor}")  # another process may have it loaded
            unfinished.replace(target)
        return target


def _with_entry_points(code, include_flags):
    text = f'#include "emulation.h"\nnamespace {{\n{code}\n}}\n'
    names = re.findall(r'extern "C" void (\w+)\(Block block', _preprocess(text, include_flags))
    text += "".join(f"EXPORT_KERNEL({name})\n" for name in names)
    # The digest that follows the #include would rebuild every library after any change.
    return re.sub(r"//.*", "", text)


def _string(data):
    return struct.pack("Q", len(data)) + data


def _preprocess(code, flags):
    return _compiler(code, ["-E", *flags])


def _compiler(code, flags):
    command = [COMPILER, *FLAGS, "-x", "c++", "-", *flags]
    done = subprocess.run(command, input=code, capture_output=True, text=True)
    if done.returncode:
        raise HarnessError(done.stderr[:6000])
    return done.stdout
