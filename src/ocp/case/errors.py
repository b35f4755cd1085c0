"""The one error that bad input raises, and the wording its messages share."""

from collections.abc import Iterable

Key = tuple[str | int, ...]


class InputError(Exception):
    """Bad input. `str()` is the whole message: where, what is wrong, and how to mend it."""

    def __init__(self, cause: str, key: Key = (), place: str = "") -> None:
        super().__init__(cause, key, place)
        self.cause = cause
        self.key = key  # the way to the value through the case's sections
        self.place = place  # the file and line, or the option

    def __str__(self) -> str:
        address = ".".join(shorten(part) for part in self.key if isinstance(part, str))
        message = ": ".join(part for part in (self.place, address, self.cause) if part)
        # Messages repeat the user's text, which must not reach a terminal as escape codes.
        return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)


def shorten(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def quote(value: object) -> str:
    """A value as a message shows it."""
    if value is None:
        return "an empty value"
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    return f"`{shorten(str(value))}`"


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    from difflib import get_close_matches

    words = list(dict.fromkeys(known))
    folded = {w.casefold(): w for w in reversed(words)}
    if close := get_close_matches(word[:100].casefold(), folded, n=1):
        return f"Did you mean `{folded[close[0]]}`?"
    if not words:
        return "There are none to choose from."
    return "Choose from: " + ", ".join(map(shorten, words[:30])) + (", ..." if len(words) > 30 else ".")
