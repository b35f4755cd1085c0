"""The life of a run folder, for a single solve or a study.

It starts with case.yaml, and is finished once it has a summary.json, which follows every other number.
"""

import itertools
import platform
import re
import shutil
import sys
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from ocp.case import Case, InputError, dump
from ocp.case.records import FORMAT, read_record
from ocp.case.sources import is_file
from ocp.output.files import json_text, write_file
from ocp.version import __version__

RUN_NAME = re.compile(r"\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d_")


def safe_name(text: str) -> str:
    """`text` as part of a file name on any system. Give it a prefix: Windows reserves `CON` and its like."""
    encoding = sys.getfilesystemencoding()
    storable = text.encode(encoding, "replace").decode(encoding)
    return re.sub(r"[^\w-]+", "_", storable).strip("_")[:48] or "case"


def copies_of(case: Case, data: bool) -> dict[str, str]:
    """Return, by its path, the name of each table of the case that a run folder keeps."""
    tables = {
        "covariates": case.population and case.population.covariates,
        "data": data and case.data and case.data.file,
    }
    return {path: name + _suffix(path) for name, path in tables.items() if path and is_file(Path(path))}


def create_folder(out: str | Path, case: Case, data: bool = False) -> Path:
    """Return a new folder under `out`, holding the case, its covariates and perhaps its `data`.

    Make it before computing, to fail early.
    """
    moved = copies_of(case, data)
    stem = f"{datetime.now():%Y-%m-%dT%H-%M-%S}_{safe_name(case.name)}"
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
        folder = _claim(Path(out), stem)
        try:
            for path, name in moved.items():
                shutil.copyfile(path, folder / name)
            write_file(folder / "case.yaml", dump(case, moved))
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)
            raise
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot make a run folder in {out}: {cause}. Choose another with --out.") from error
    return folder


def _suffix(path: str) -> str:
    return ".xlsx" if path.lower().endswith(".xlsx") else ".csv"


def _claim(out: Path, stem: str) -> Path:
    # mkdir succeeds for exactly one of the processes that race for a name.
    counts = itertools.count(2)
    folder = out / stem
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = out / f"{stem}-{next(counts)}"
        else:
            return folder


def write_summary(folder: Path, command: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Mark the run as finished. Returns `fields` with the entries that every summary has."""
    import casadi
    import numpy

    versions = {
        "ocp": __version__,
        "python": platform.python_version(),
        "casadi": casadi.__version__,
        "numpy": numpy.__version__,
    }
    summary = {"format": FORMAT, "run": str(folder.resolve()), "command": command, **fields}
    summary["versions"] = versions
    write_file(folder / "summary.json", json_text(summary))
    return summary


def read_summary(folder: Path) -> dict[str, Any] | None:
    """A run's summary, or None if the run never finished."""
    return read_record(folder / "summary.json")


def find_runs(out: Path) -> list[Path]:
    """The run folders in `out`, oldest first. One that was renamed is known by its summary."""
    folders = out.iterdir() if out.exists() else ()
    return sorted(
        folder
        for folder in folders
        if folder.is_dir() and (RUN_NAME.match(folder.name) or (folder / "summary.json").is_file())
    )
