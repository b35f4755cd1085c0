"""Compiling a hot function where a C compiler is present. Nothing depends on there being one."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT
from typing import Any

import casadi as ca

# In interpreted instructions, of which CasADi runs about 2e8 a second. A compiler needs 30 ms, and more for long code.
_START_UP = 8e6
_PER_INSTRUCTION = 2e4
_LONG, _LONGEST = 10_000, 60_000  # instructions: beyond the first, a compiler's time grows with the length squared


@dataclass(frozen=True)
class Beside:
    """More to compile with a function: other functions, and C that calls them. `load` takes that from the library."""

    functions: Sequence[ca.Function]
    source: str
    load: Callable[[str], Any]


class Kernel:
    """A function that becomes machine code once interpreting it has cost as much as compiling would."""

    def __init__(self, function: ca.Function, length: int | None = None, beside: Beside | None = None) -> None:
        """A function that loops over another gives the `length` of that one, and counts its passes as calls."""
        self._function, self.length = function, length or function.n_instructions()
        self._debt = _START_UP + _PER_INSTRUCTION * self.length * (1 + self.length / _LONG)
        self._settled = self.length > _LONGEST
        self._beside = beside
        self._build: _Build | None = None

    def foresee(self, calls: int) -> None:
        """If so many calls would be worth it, have it compiled on another core while this one does something else."""
        if calls * self.length > self._debt and not (self._settled or self._build):
            self._build = _Build.of(self._function, self._beside)

    def for_calls(self, calls: int) -> ca.Function:
        """The function, in the form that suits so many further calls. Both forms give the same digits."""
        self._debt -= calls * self.length
        if self._debt < 0 and not self._settled:
            # A forked helper cannot wait for its parent's compiler.
            begun = self._build and self._build.owner == os.getpid()
            build, self._build = self._build if begun else _Build.of(self._function, self._beside), None
            compiled = build.result() if build else None
            self._function, self._settled = self._function if compiled is None else compiled, True
        return self._function


def find_compiler() -> list[str] | None:
    """The command that `CC` names, or else `cc`. An empty `CC` asks for none."""
    try:
        name, *flags = shlex.split(os.environ.get("CC", "cc"))
    except ValueError:
        return None
    # Windows cannot delete a loaded library, so its temporary folder would stay behind.
    if (path := shutil.which(name)) is None or sys.platform == "win32":
        return None
    # Without the developer tools, a Mac's own compilers are stubs that open a dialog.
    if sys.platform == "darwin" and path.startswith("/usr/bin/") and not _has_developer_tools():
        return None
    return [path, *flags]


def _has_developer_tools() -> bool:
    try:
        found = subprocess.run(["xcode-select", "-p"], capture_output=True, text=True, check=True, timeout=10)
    except (OSError, subprocess.SubprocessError):
        return False
    return Path(found.stdout.strip()).is_dir()


class _Build:
    """A compiler at work on a function. It is stopped, and its folder removed, when nothing refers to this."""

    def __init__(self, function: ca.Function, beside: Beside | None, compiler: list[str]) -> None:
        self.owner, stack = os.getpid(), ExitStack()
        self._end = weakref.finalize(self, _close, stack, self.owner)
        folder = Path(tempfile.mkdtemp(prefix="ocp-"))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        source, self._library = folder / "code.c", str(folder / "code.so")
        generator = ca.CodeGenerator("code", {"include_math": True})
        for each in (function, *(beside.functions if beside else ())):
            generator.add(each)
        self._load = beside.load if beside else partial(ca.external, function.name())
        source.write_text(generator.dump() + (beside.source if beside else ""), encoding="utf-8")
        # Without fused multiply-adds it rounds as the interpreter does, so a seed gives the same run.
        flags = ["-O1", "-ffp-contract=off", "-fno-builtin-pow", "-pipe", "-shared", "-fPIC"]
        command = [*compiler, *flags, str(source), "-o", self._library, "-lm"]
        self._process = stack.enter_context(subprocess.Popen(command, stdin=DEVNULL, stdout=PIPE, stderr=STDOUT))
        stack.callback(self._process.kill)

    @classmethod
    def of(cls, function: ca.Function, beside: Beside | None) -> "_Build | None":
        compiler = find_compiler()
        with suppress(OSError):
            return cls(function, beside, compiler) if compiler else None
        return None

    def result(self) -> ca.Function | None:
        try:
            self._process.communicate(timeout=60)
            return None if self._process.returncode else self._load(self._library)
        except (OSError, RuntimeError, subprocess.SubprocessError):
            return None
        finally:
            self._end()


def _close(stack: ExitStack, owner: int) -> None:
    if os.getpid() == owner:
        stack.close()
