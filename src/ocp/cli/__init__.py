"""The `ocp` command: parse, call, show. One command a module, listed in `app`."""

import gc
import io
import os
import sys


def main() -> None:
    """Set up the process, and run the command line."""
    # BLAS reads these once, as NumPy loads. Our matrices are small, and its threads only get in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # No window is ever opened, but Matplotlib refuses to load under a backend that it does not know.
    os.environ.pop("MPLBACKEND", None)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Greek name in an ASCII locale
    # Start-up makes many objects and little garbage: look for it less often.
    gc.set_threshold(100_000)
    try:
        from ocp.cli.app import run

        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = 130
    gc.freeze()  # nor need it be looked for on the way out
    sys.exit(code)
