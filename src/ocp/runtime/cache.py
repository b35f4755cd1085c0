"""Compiled libraries that are kept between runs, in a folder that only this user can change.

An entry is named by a hash of all that went into it, so none is ever stale. Beside it stands a hash of its bytes, so
that a damaged one is never loaded. Any trouble with the folder only means that the code is compiled again.
"""

import hashlib
import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

MOST_BYTES = 200_000_000  # beyond this, the entries that were used longest ago are removed

_OTHERS_MAY_WRITE = stat.S_IWGRP | stat.S_IWOTH


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def fetch(key: str) -> Path | None:
    """Return the library that was stored under this key, if it is whole and no one else can have written it."""
    with suppress(OSError):
        if (folder := _private_folder()) is None:
            return None
        library = folder / f"{key}.so"
        status = library.lstat()
        ours = stat.S_ISREG(status.st_mode) and status.st_uid == os.geteuid() and not status.st_mode & _OTHERS_MAY_WRITE
        if ours and digest(library.read_bytes()).encode() == library.with_suffix(".sha256").read_bytes():
            library.touch()
            return library
    return None


def store(key: str, library: Path) -> None:
    """Keep a copy of the library. Other processes see either all of it or nothing."""
    with suppress(OSError):
        if (folder := _private_folder()) is None:
            return
        content = library.read_bytes()
        for suffix, data in ((".so", content), (".sha256", digest(content).encode())):
            handle, draft = tempfile.mkstemp(suffix=".so", prefix="draft-", dir=folder)
            with os.fdopen(handle, "wb") as file:
                file.write(data)
            Path(draft).replace(folder / f"{key}{suffix}")
        _prune(folder)


def _private_folder() -> Path | None:
    """Return the cache's folder. None if there is to be none, or if another user could put a file of theirs in it."""
    if (root := _root()) is None:
        return None
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
    (folder := root.resolve() / "compiled").mkdir(mode=0o700, exist_ok=True)
    own = folder.lstat()
    private = stat.S_ISDIR(own.st_mode) and own.st_uid == os.geteuid() and not own.st_mode & _OTHERS_MAY_WRITE
    return folder if private and all(map(_keeps_its_entries, folder.parents)) else None


def _root() -> Path | None:
    """Return the folder that `OCP_CACHE` names, or else the system's usual one. An empty `OCP_CACHE` asks for none."""
    if (given := os.environ.get("OCP_CACHE")) is not None:
        return Path(given) if given else None
    if (usual := Path(os.environ.get("XDG_CACHE_HOME", ""))).is_absolute():
        return usual / "ocp"
    try:
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "ocp"
    except RuntimeError:  # the user has no home
        return None


def _keeps_its_entries(folder: Path) -> bool:
    """Return whether only this user and root can swap what is in it. In a sticky folder, only owners can."""
    status = folder.lstat()
    guarded = not status.st_mode & _OTHERS_MAY_WRITE or bool(status.st_mode & stat.S_ISVTX)
    return status.st_uid in (0, os.geteuid()) and guarded


def _prune(folder: Path) -> None:
    entries = [(library.stat(), library) for library in folder.glob("*.so")]
    kept = 0
    for status, library in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        kept += status.st_size
        if kept > MOST_BYTES:
            library.unlink(missing_ok=True)
            library.with_suffix(".sha256").unlink(missing_ok=True)
