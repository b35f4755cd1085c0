"""Compiling a hot function where a C compiler is present. Nothing depends on there being one."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT
from typing import Any

import casadi as ca

from ocp.runtime import cache

# In interpreted instructions, of which CasADi runs about 2e8 a second. A compiler needs 30 ms, and more for long code.
_START_UP = 8e6
_PER_INSTRUCTION = 2e4
_LOOKING_UP = 0.04  # of the cost of compiling: that of writing the C, by which the cache knows it
_LONG, _LONGEST = 10_000, 60_000  # instructions: beyond the first, a compiler's time grows with the length squared
# Without fused multiply-adds it rounds as the interpreter does, so a seed gives the same run.
_FLAGS = ("-O1", "-ffp-contract=off", "-fno-builtin-pow", "-fno-math-errno", "-pipe", "-shared", "-fPIC")


@dataclass(frozen=True)
class Code:
    """How a function becomes C, and how the library that is compiled from that becomes something to call."""

    source: Callable[[], str]
    load: Callable[[str], Any]
    flags: Sequence[str] = ()

    @classmethod
    def of(cls, function: ca.Function) -> "Code":
        """Return CasADi's own C, which loads as a CasADi function again."""

        def source() -> str:
            generator = ca.CodeGenerator("code", {"include_math": True})
            generator.add(function)
            return str(generator.dump())

        return cls(source, partial(ca.external, function.name()))


class Kernel:
    """A function that becomes machine code once interpreting it has cost as much as compiling would.

    Long before that it is worth a look into the cache, where an earlier run may have left it.
    """

    def __init__(self, function: ca.Function, length: int | None = None, code: Code | None = None) -> None:
        """A function that loops over another gives the `length` of that one, and counts its passes as calls."""
        self._function, self.length = function, length or function.n_instructions()
        self._code, self._price = code or Code.of(function), _START_UP
        self._price += _PER_INSTRUCTION * self.length * (1 + self.length / _LONG)
        self._spent = 0.0  # on interpreting it
        self._compiled: Any = None
        self._looked_up = self._settled = self.length > _LONGEST
        self._build: _Build | None = None

    def foresee(self, calls: int) -> None:
        """If so many calls would be worth it, have it compiled on another core while this one does something else."""
        if self._spent + calls * self.length > self._price:
            self._look_up()
            if not (self._settled or self._build):
                self._build = _Build.of(self._recipe)

    def would_interpret(self, calls: int) -> bool:
        """Return whether so many further calls are best interpreted. They are not yet counted."""
        spent = self._spent + calls * self.length
        if spent > _LOOKING_UP * self._price:
            self._look_up()
        if spent > self._price and not self._settled:
            # A forked helper cannot wait for its parent's compiler.
            begun = self._build and self._build.owner == os.getpid()
            build, self._build = self._build if begun else _Build.of(self._recipe), None
            self._compiled, self._settled = build.result(self._code.load) if build else None, True
        return self._compiled is None

    def for_calls(self, calls: int) -> Any:
        """Return the function in the form that suits so many further calls. Both forms give the same digits."""
        self._spent += calls * self.length
        return self._function if self.would_interpret(0) else self._compiled

    @cached_property
    def _recipe(self) -> "_Recipe | None":
        compiler = find_compiler()
        return _Recipe(self._code.source(), (*compiler, *_FLAGS, *self._code.flags)) if compiler else None

    def _look_up(self) -> None:
        if not self._looked_up:
            self._looked_up = True
            with suppress(OSError, RuntimeError):
                if self._recipe and (library := cache.fetch(self._recipe.key)):
                    self._compiled, self._settled = self._code.load(str(library)), True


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


@dataclass(frozen=True)
class _Recipe:
    source: str
    command: tuple[str, ...]

    @cached_property
    def key(self) -> str:
        """A hash of all that the library depends on. Machines that differ may share a home folder."""
        compiler = Path(self.command[0]).stat()
        system = (sys.platform, platform.machine(), platform.libc_ver(), compiler.st_size, compiler.st_mtime_ns)
        return cache.digest(repr((system, self.command, self.source)).encode())


class _Build:
    """A compiler at work. It is stopped, and its folder removed, when nothing refers to this."""

    def __init__(self, recipe: _Recipe) -> None:
        self.owner, self._recipe, stack = os.getpid(), recipe, ExitStack()
        self._end = weakref.finalize(self, _close, stack, self.owner)
        folder = Path(tempfile.mkdtemp(prefix="ocp-"))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        source, self._library = folder / "code.c", folder / "code.so"
        source.write_text(recipe.source, encoding="utf-8")
        command = [*recipe.command, str(source), "-o", str(self._library), "-lm"]
        self._process = stack.enter_context(subprocess.Popen(command, stdin=DEVNULL, stdout=PIPE, stderr=STDOUT))
        stack.callback(self._process.kill)

    @classmethod
    def of(cls, recipe: _Recipe | None) -> "_Build | None":
        with suppress(OSError):
            return cls(recipe) if recipe else None
        return None

    def result(self, load: Callable[[str], Any]) -> Any:
        """Return what is loaded from the library, which is also kept in the cache. None if either failed."""
        try:
            self._process.communicate(timeout=60)
            if self._process.returncode:
                return None
            loaded = load(str(self._library))
            cache.store(self._recipe.key, self._library)
            return loaded
        except (OSError, RuntimeError, subprocess.SubprocessError):
            return None
        finally:
            self._end()


def _close(stack: ExitStack, owner: int) -> None:
    if os.getpid() == owner:
        stack.close()
