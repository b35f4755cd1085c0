"""Compiling a hot function where a C compiler is present. Nothing depends on there being one."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import casadi as ca

# CasADi interprets about 2e8 instructions a second. A compiler needs some 30 ms, and more for long code.
_START_UP = 8e6
_PER_INSTRUCTION = 2e4


def mapped(scalar: ca.Function, width: int, calls: int) -> ca.Function:
    """`scalar` over `width` columns: as machine code, if calling that `calls` times repays the compiler."""
    function, length = scalar.map(width), scalar.n_instructions()
    compiler = shutil.which("cc")
    # Windows cannot delete a loaded library, so its temporary folder would stay behind.
    if compiler is None or sys.platform == "win32" or width * calls * length < _START_UP + _PER_INSTRUCTION * length:
        return function
    generator = ca.CodeGenerator("code", {"include_math": True})
    generator.add(function)
    try:
        with tempfile.TemporaryDirectory(prefix="ocp-") as folder:
            library = str(Path(folder, "code.so"))
            # Without fused multiply-adds it rounds as the interpreter does, so a seed gives the same run.
            flags = ["-O1", "-ffp-contract=off", "-fno-builtin-pow", "-pipe", "-shared", "-fPIC", "-x", "c"]
            command = [compiler, *flags, "-", "-o", library, "-lm"]
            subprocess.run(command, input=generator.dump().encode(), check=True, capture_output=True, timeout=60)
            return ca.external(function.name(), library)
    except (OSError, RuntimeError, subprocess.SubprocessError):
        return function
