"""The kernel sources as NVRTC sees them, and what they cost on each GPU architecture."""

import hashlib
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import _dmss_kernels

KERNEL_DIR = Path(__file__).parent
ARCHITECTURES = ("sm_75", "sm_80", "sm_90")

OPTIONS = (
    "--std=c++17",
    "--fmad=false",  # as on the CPU, a multiply and an add round separately
    f"-I{KERNEL_DIR}",
    f"-I{KERNEL_DIR / 'include'}",
)

_USAGE = re.compile(
    r"entry function '(?P<name>\w+)'.*?(?P<stack>\d+) bytes stack frame, "
    r"(?P<stores>\d+) bytes spill stores, (?P<loads>\d+) bytes spill loads"
    r".*?Used (?P<registers>\d+) registers(?:[^\n]*?(?P<shared>\d+) bytes smem)?",
    re.DOTALL,
)


@dataclass(frozen=True)
class Resources:
    """What one kernel takes. Shared memory is for a block; the rest is for each lane."""

    kernel: str
    registers: int
    shared_bytes: int
    stack_bytes: int
    spill_bytes: int


def sources() -> list[str]:
    return sorted(path.relative_to(KERNEL_DIR).as_posix() for path in KERNEL_DIR.glob("*/*.cu"))


def program(source: str) -> str:
    """The text to compile. CuPy's disk cache looks at no included file, hence the digest."""
    kernels = _dmss_kernels.signatures().items()
    entries = [
        entry_point(name, parameters) for (file, name), parameters in kernels if file == source
    ]
    return f'#include "{source}"  // {_digest_of_sources()}\n' + "".join(entries)


def entry_point(name: str, parameters: str) -> str:
    """The function that a launch calls. A macro could not write it, as it names each parameter."""
    names = ", ".join(parameter.split()[-1] for parameter in parameters.split(","))
    return (
        f'extern "C" __global__ void {name}(Block block, In<i64> guard_, {parameters}) {{\n'
        f"    if (*guard_ == NONE_REFUSED) {name}_block(block, {names});\n}}\n"
    )


@cache
def _digest_of_sources() -> str:
    paths = sorted([*KERNEL_DIR.glob("*/*.cu"), *KERNEL_DIR.glob("*/*.h")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def compile_for(source: str, architecture: str) -> list[Resources]:
    """Compile one file to machine code. This needs CuPy and NVRTC, but no GPU and no driver."""
    from cupy_backends.cuda.libs import nvrtc

    # RawModule adds the first two options; it cannot be used here because it asks for a device.
    options = ["-ftz=true", "--device-as-default-execution-space", *OPTIONS]
    options += [f"-arch={architecture}", "--ptxas-options=-v"]
    handle = nvrtc.createProgram(program(source), "kernel.cu", [], [])
    try:
        nvrtc.compileProgram(handle, options)
    except nvrtc.NVRTCError:
        log = nvrtc.getProgramLog(handle)
        raise RuntimeError(f"{source} does not compile for {architecture}:\n{log}") from None
    else:
        return _read_usage(nvrtc.getProgramLog(handle))
    finally:
        nvrtc.destroyProgram(handle)


def _read_usage(log: str) -> list[Resources]:
    return [
        Resources(
            found["name"],
            int(found["registers"]),
            int(found["shared"] or 0),
            int(found["stack"]),
            int(found["stores"]) + int(found["loads"]),
        )
        for found in _USAGE.finditer(log)
    ]
