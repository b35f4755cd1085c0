"""Optimal drug schedules from one YAML file, with checks that show how far to trust them.

    result = ocp.solve(ocp.load("caseA", {"B": 0.5}))
    ocp.save(result)

What `__all__` lists is public; nothing else is. Each function imports what it needs when it is first called.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Mapping
    from pathlib import Path

    from ocp.case import Case, InputError, load
    from ocp.solution import Solution

__version__ = "0.1.0"
__all__ = ["InputError", "__version__", "load", "save", "solve"]


def solve(case: str | Path | Mapping[str, Any] | Case, *, warm_start: Solution | str | Path | None = None) -> Solution:
    """Solve a case, or anything that `load` takes, and write nothing.

    `warm_start` is an earlier result or a run folder. A solve that fails does not raise: read `status`.
    """
    from pathlib import Path

    from ocp import pipeline
    from ocp.case import load
    from ocp.output.run import read_start

    loaded = load(case)
    if isinstance(warm_start, str | Path):
        return pipeline.solve(loaded, start=read_start(Path(warm_start), loaded))
    return pipeline.solve(loaded, start=warm_start)


def save(result: Solution, out: str | Path = "runs", figures: bool = True, format: str = "png") -> Path:
    """Write `result` to a new run folder under `out`, as `ocp solve` does, and return the folder."""
    import warnings

    from ocp.case import InputError
    from ocp.output.files import FigureFormat
    from ocp.output.folder import create_folder
    from ocp.output.run import write_run

    if format not in list(FigureFormat):
        raise InputError(f"figures cannot be written as {format!r}. Use png, pdf or svg.")
    folder = create_folder(out, result.case)
    write_run(folder, result)
    if figures:
        from ocp.output.report import report_solution

        for fault in report_solution(folder, format, result):
            warnings.warn(fault, stacklevel=2)
    return folder


def __getattr__(name: str) -> Any:
    if name in ("InputError", "load"):
        from ocp import case

        return getattr(case, name)
    raise AttributeError(f"module 'ocp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
