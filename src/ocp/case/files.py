"""Bytes to text, for every file that a user hands in."""

import codecs
import re
import stat
from pathlib import Path

from ocp.case.errors import InputError, shorten

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark begins it
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")


def read_bytes(path: Path, limit: int) -> bytes:
    place = shorten(str(path), 300)
    try:
        # Opening a pipe or a device could wait for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError("this is a folder or a device. Name a file.", place=place)
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file.", place=place) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', error)}).", place=place) from None
    if len(data) > limit:
        raise InputError(f"the file is over the limit of {limit / 1e6:g} MB.", place=place)
    return data


def decode(data: bytes, place: str) -> str:
    """The text, with `\\n` for every line end, whatever the locale."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
            break
        except UnicodeDecodeError:
            continue
    else:
        raise InputError("this is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.", place=place)
    if encoding == "cp1252":
        _check_western(data, place)
    # Old Windows tools end a file with Ctrl-Z, and text copied from a PDF carries its page breaks.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\f", "")
    text = re.sub("\r\r?\n|\r", "\n", text)
    # Text copied from a Markdown page may keep its fence. Blank lines in its place keep the line numbers.
    text = re.sub(r"^```\w* *$", "", text, flags=re.MULTILINE)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"character U+{ord(control[0]):04X} is not text. Remove it, or save the file as UTF-8 text.",
            place=f"{place}, line {line}",
        )
    return text


def _check_western(data: bytes, place: str) -> None:
    """Nearly any bytes decode as Windows-1252, so look for the signs of something else."""
    for run in re.finditer(rb"[\x80-\xff]{2,}", data):
        damaged_utf8 = re.search(rb"[\xc2\xc3\xce\xcf][\x80-\xbf]|\xe2[\x80-\x89][\x80-\xbf]", run[0])
        other_script = len(set(run[0])) > 3
        if damaged_utf8 or other_script:
            line = data.count(b"\n", 0, run.start()) + 1
            raise InputError(
                "the encoding is mixed, or is not UTF-8, UTF-16 or Windows-1252. Save the file as UTF-8.",
                place=f"{place}, line {line}",
            )


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Unmarked UTF-16 shows by the zero byte that goes with every ASCII character.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return ("utf-16-be" if even > odd else "utf-16-le",)
    return ("utf-8", "cp1252")
