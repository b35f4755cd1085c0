"""A study's folder while it fills: each point is saved as it finishes, and a kill loses none that was.

points.jsonl is the record, a line a point. trajectories.csv.gz grows just ahead of it, and results.csv is only a
view of it. Whatever follows the last whole line is cut off when the folder is opened again.
"""

import gzip
import json
from array import array
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from ocp.output.files import csv_text, write_file
from ocp.studies.engine.outcome import Outcome
from ocp.studies.engine.plan import Plan


@contextmanager
def open_checkpoint(folder: Path, plan: Plan) -> Iterator["Checkpoint"]:
    """The folder's points. The caller holds the lock of the run folder."""
    folder.mkdir(exist_ok=True)
    with ExitStack() as files:
        record, trajectories = (
            files.enter_context((folder / name).open("a+b", buffering=0))
            for name in ("points.jsonl", "trajectories.csv.gz")
        )
        yield Checkpoint(folder, plan, record, trajectories)


def save_outcomes(folder: Path, plan: Plan, outcomes: Mapping[int, Outcome]) -> None:
    """The checkpoint of a study that ran in memory."""
    with open_checkpoint(folder, plan) as checkpoint:
        checkpoint.update(sorted(outcomes.items()))


class Checkpoint(MutableMapping[int, Outcome]):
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
