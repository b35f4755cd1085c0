"""A study's folder while it fills: each point is saved as it finishes, and a kill loses none that was.

points.jsonl is the record, a line a point. trajectories.csv.gz grows just ahead of it, and results.csv is only a
view of it. Whatever follows the last whole line is cut off when the folder is opened again.
"""

import gzip
import hashlib
import json
import sys
from array import array
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from ocp.case import InputError
from ocp.case.files import decode
from ocp.case.records import FORMAT, damaged, read_record
from ocp.output.files import csv_text, json_text, write_file
from ocp.studies.outcome import Outcome
from ocp.studies.plan import Plan


def write_plan(folder: Path, plan: Plan, options: Mapping[str, Any]) -> None:
    """Record what `ocp resume` needs beside case.yaml. `options` are those of the command that it keeps."""
    record = {"kind": plan.kind, "settings": plan.settings, "options": options, "case": _digest(folder)}
    write_file(folder / "study.json", json_text({"format": FORMAT, **record}))


def read_plan(folder: Path) -> dict[str, Any]:
    """What `write_plan` recorded."""
    path = folder / "study.json"
    if (record := read_record(path)) is None:
        raise InputError("not a study's folder: it has no study.json. `ocp runs` lists the runs.", place=str(folder))
    try:
        digest = record["case"]
        record = {"kind": str(record["kind"]), **{key: dict(record[key]) for key in ("settings", "options")}}
    except (ValueError, KeyError, TypeError):
        raise damaged(path, "an entry is missing or wrong") from None
    if digest != _digest(folder):
        cause = "the case was edited after the study began, so its rows would not agree. Run the study again."
        raise InputError(cause, place=str(folder / "case.yaml"))
    return record


def _digest(folder: Path) -> str:
    """Of the words of case.yaml, so that an editor's encoding and line ends do not count as an edit."""
    path = folder / "case.yaml"
    return hashlib.sha256(b" ".join(decode(path.read_bytes(), str(path)).encode().split())).hexdigest()


@contextmanager
def open_ledger(folder: Path, plan: Plan) -> Iterator["Ledger"]:
    """The folder's points, for this process alone."""
    with locked(folder), ExitStack() as files:
        record, trajectories = (
            files.enter_context((folder / name).open("a+b", buffering=0))
            for name in ("points.jsonl", "trajectories.csv.gz")
        )
        yield Ledger(folder, plan, record, trajectories)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep every other ocp out of the folder."""
    with (folder / ".lock").open("ab") as file:
        _lock(file, folder)
        yield


def _lock(file: BinaryIO, folder: Path) -> None:
    """The system holds the lock, so it ends with the process, even a killed one."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError("another ocp is working on this study. Let it finish.", place=str(folder)) from None
    except OSError:
        pass  # some cluster file systems have no locks, and a study there is better than none


class Ledger(MutableMapping[int, Outcome]):
    """Outcomes by point, on disk. Memory holds only where each line is."""

    def __init__(self, folder: Path, plan: Plan, record: BinaryIO, trajectories: BinaryIO) -> None:
        self._results = folder / "results.csv"
        self._record, self._trajectories = record, trajectories
        self._starts, self._lengths = (array("q", [0]) * plan.size for _ in range(2))
        self._count = 0
        self._recover(gzip.compress(csv_text([["point", "t", *plan.states, *plan.controls]]).encode(), mtime=0))
        self.sort_results()

    def __contains__(self, index: object) -> bool:
        return isinstance(index, int) and 0 <= index < len(self._lengths) and self._lengths[index] > 0

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[int]:
        return (index for index, length in enumerate(self._lengths) if length)

    def __getitem__(self, index: int) -> Outcome:
        if index not in self:
            raise KeyError(index)
        entry = json.loads(_read(self._record, self._starts[index], self._lengths[index]))
        return Outcome(entry["row"], _read(self._trajectories, *entry["trajectory"]))

    def __setitem__(self, index: int, outcome: Outcome) -> None:
        place = [_append(self._trajectories, outcome.packed), len(outcome.packed)]
        line = (json.dumps({"row": outcome.row, "trajectory": place}, separators=(",", ":")) + "\n").encode()
        self._note(index, _append(self._record, line), len(line))
        with self._results.open("ab", buffering=0) as results:
            _append(results, _csv_line(outcome.row, header=self._count == 1))

    def __delitem__(self, index: int) -> None:
        raise TypeError("a saved point stays")

    def sort_results(self) -> None:
        """Write results.csv afresh, in the order of the points."""
        if self._count:
            lines = (_csv_line(self[index].row, header=not place) for place, index in enumerate(self))
            write_file(self._results, lines)
        else:
            self._results.unlink(missing_ok=True)

    def _note(self, index: int, start: int, length: int) -> None:
        self._starts[index], self._lengths[index], self._count = start, length, self._count + 1

    def _recover(self, header: bytes) -> None:
        available = self._trajectories.seek(0, 2)
        end, packed_end = 0, len(header)
        with Path(self._record.name).open("rb") as lines, suppress(ValueError, KeyError, TypeError, IndexError):
            for line in lines:
                entry = json.loads(line)
                index, (start, length) = entry["row"]["point"], entry["trajectory"]
                if not line.endswith(b"\n") or index in self or start + length > available:
                    break
                self._note(index, end, len(line))
                end, packed_end = end + len(line), start + length
        self._record.truncate(end)
        self._trajectories.truncate(packed_end if end else 0)
        if not end:
            _append(self._trajectories, header)


def _csv_line(row: Mapping[str, Any], header: bool) -> bytes:
    return csv_text([row.keys(), row.values()] if header else [row.values()]).encode("utf-8", "replace")


def _read(file: BinaryIO, start: int, length: int) -> bytes:
    file.seek(start)
    return file.read(length)


def _append(file: BinaryIO, data: bytes) -> int:
    """Add all of `data` or none, and return where it starts."""
    start = file.seek(0, 2)
    try:
        while data:
            data = data[file.write(data) :]
    except OSError as error:
        with suppress(OSError):
            file.truncate(start)
        raise OSError(error.errno, error.strerror, str(file.name)) from error
    return start
