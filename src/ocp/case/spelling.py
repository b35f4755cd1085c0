"""Numbers and names as people type them, the same in files, tables and options."""

import re
import unicodedata

from ocp.case import limits
from ocp.case.errors import InputError, quote

MINUS_SIGNS = dict.fromkeys(map(ord, "−–‐‑‒﹣－"), "-")
UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"[-+]?{UNSIGNED}")


def plain_number(text: str) -> float | None:
    """The value of a decimal number, or None. Unlike `float`, it takes no `nan`, `inf` or `1_0`."""
    text = text.strip().translate(MINUS_SIGNS)
    return float(text) if _NUMBER.fullmatch(text) else None


def canonical(name: str) -> str:
    """One spelling for letters that look alike, such as the micro sign and Greek mu."""
    name = name.strip()
    if name.isascii():
        return name
    # Superscripts are left alone: x² must never become the name x2.
    if any(unicodedata.decomposition(c).startswith("<super>") for c in name):
        return name
    return unicodedata.normalize("NFKC", name)


def identifier(value: object) -> str:
    """A name for a state, control, parameter or definition."""
    if not isinstance(value, str):
        raise InputError(f"a name must be text, not {quote(value)}.")
    name = canonical(value)
    if not name.isidentifier() or "·" in name or not unicodedata.is_normalized("NFKC", name):
        raise InputError(f"{quote(value)} cannot be a name. Use letters, digits and `_`, and start with a letter.")
    if len(name) > limits.NAME_LENGTH:
        raise InputError(f"a name may have at most {limits.NAME_LENGTH} characters.")
    return name
