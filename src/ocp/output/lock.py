"""One process at a time in a run folder."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ocp.case import InputError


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
