"""Running a command, and measuring it from outside.

Nothing heavy may be imported beside this: a child's peak memory starts from its parent's.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

_MIB = 2**20 if sys.platform == "darwin" else 2**10  # in the units of ru_maxrss


@dataclass(frozen=True)
class Measured:
    seconds: float
    memory: float  # the peak of the largest process, in MiB
    out: str
    err: str
    folder: Path  # where it ran
    first_output: float  # the clock time at which it first printed a result, to set against the times of files


def measure(command: Sequence[str | Path], parent: Path) -> Measured:
    """Run `command` in a new, empty directory under `parent`. A failure ends the benchmark."""
    folder = Path(tempfile.mkdtemp(dir=parent))
    with tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=errors, text=True) as process:
            out = process.stdout.readline()
            first_output = time.time()
            out += process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
            process.returncode = os.waitstatus_to_exitcode(status)
        errors.seek(0)
        err = errors.read()
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} ended with {process.returncode}:\n{out}{err}")
    return Measured(seconds, usage.ru_maxrss / _MIB, out, err, folder, first_output)


def alternate(commands: dict[str, Sequence[str | Path]], repeats: int, parent: Path) -> dict[str, list[Measured]]:
    """Run the commands in turn, so that a slow spell of the machine falls on all alike."""
    runs = {name: [] for name in commands}
    for repeat in range(repeats):
        for name, command in commands.items():
            runs[name].append(measure(command, parent))
            print(f"{repeat + 1}/{repeats} {name}: {runs[name][-1].seconds:.2f} s", file=sys.stderr)
    return runs
