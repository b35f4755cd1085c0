"""The JSON files that ocp writes in a run folder and reads back. Each states its format."""

import json
import os
from pathlib import Path
from typing import Any

from ocp.case.errors import InputError

FORMAT = 1  # of run folders


class DamagedRecordError(InputError):
    """Unlike a newer format, this says nothing against the folder's other files."""


def read_record(path: Path) -> dict[str, Any] | None:
    """A summary.json or study.json, or None if there is none."""
    if not os.path.isfile(path):  # noqa: PTH113 - Path's version raises for a name too long to exist
        return None
    try:
        record = json.loads(path.read_bytes())  # which finds UTF-16 and a byte-order mark by itself
    except (OSError, ValueError, RecursionError) as error:
        raise damaged(path, str(error)) from None
    if not isinstance(record, dict) or not isinstance(record.get("format"), int | float):
        raise damaged(path, "it has no `format` number")
    if record["format"] > FORMAT:
        cause = f"this folder has format {record['format']}, and this ocp reads up to {FORMAT}. Upgrade ocp."
        raise InputError(cause, place=str(path))
    return record


def damaged(path: Path, cause: str) -> DamagedRecordError:
    return DamagedRecordError(f"the file is damaged ({cause}). Restore it, or run the command again.", place=str(path))
