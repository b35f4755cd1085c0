"""Where a case comes from: a file, a run folder or a shipped example."""

import os
from contextlib import suppress
from pathlib import Path

from ocp.case.errors import InputError, quote, shorten, suggest
from ocp.case.records import DamagedRecordError, read_record


def examples() -> dict[str, Path]:
    """The shipped cases, by name."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "configs"
    folder = installed if installed.is_dir() else package.parents[1] / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def is_file(path: Path) -> bool:
    # Unlike Path.is_file, this is false for a name too long or too odd to exist.
    return os.path.isfile(path)  # noqa: PTH113


def find_case(source: str | Path, folder: Path = Path()) -> Path:
    """The case file that `source` means. The user's own files come before the examples."""
    path = folder / os.path.expanduser(source)  # noqa: PTH111 - Path's version raises for an unknown user
    if is_file(path):
        return path
    if is_file(path / "case.yaml"):
        with suppress(DamagedRecordError):  # only a newer format is refused
            read_record(path / "summary.json")
        return path / "case.yaml"
    if is_file(completed := Path(f"{path}.yaml")):
        return completed
    shipped = examples()
    for name, example in shipped.items():
        if name.lower() == str(source).lower():
            return example
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"the folder {quote(path)} has no case.yaml. Name a case file or a run folder.")
    raise InputError(missing(path, tuple(shipped)))


def missing(path: Path, others: tuple[str, ...] = ()) -> str:
    """Why a file cannot be used, and the nearest name that can."""
    try:
        nearby = sorted(file.name for file in path.parent.glob("*.y*ml*"))
    except (OSError, ValueError):
        nearby = []
    hint = suggest(path.name, [*nearby, *others]) if nearby or others else "Check the path."
    return f"there is no file {'or example ' if others else ''}`{shorten(str(path), 300)}`. {hint}"
