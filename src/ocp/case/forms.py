"""The kinds of value that the schema is made of, each taking the forms people write.

These are pydantic's core schemas. Its model classes would do the same work, but importing them would
slow the start of every run.
"""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import PurePath
from typing import Any

from pydantic_core import CoreSchema
from pydantic_core import core_schema as core

from ocp.case import limits
from ocp.case.errors import InputError, quote, suggest
from ocp.case.spelling import identifier, plain_number

Reader = Callable[[Any], Any]

_YES, _NO = ("true", "yes", "on"), ("false", "no", "off")
NUMBER_OR_TEXT = core.union_schema([core.float_schema(), core.str_schema()])


def form(read: Reader, inner: CoreSchema | None = None, shown: CoreSchema | None = None) -> CoreSchema:
    """`read` tidies a value and `inner` checks its parts. `shown` is what an editor should accept."""

    def validate(value: Any) -> Any:
        try:
            return read(value)
        except InputError as error:
            # pydantic adds the location only to a ValueError.
            raise ValueError(error) from None

    return core.no_info_before_validator_function(validate, inner or core.any_schema(), json_schema_input_schema=shown)


def either(*schemas: CoreSchema) -> CoreSchema:
    return core.union_schema(list(schemas))


def entry(schema: CoreSchema, description: str, **more: Any) -> core.TypedDictField:
    """A key of a section. All are optional here, because a file may leave any to the one it extends."""
    notes = {"description": description, **more}
    return core.typed_dict_field(schema, required=False, metadata={"pydantic_js_updates": notes})


def section(**entries: core.TypedDictField) -> CoreSchema:
    """A mapping with fixed keys, in any letter case."""

    def key(word: object) -> str:
        plain = str(word).strip().lower().replace("-", "_").replace(" ", "_")
        if plain not in entries:
            raise InputError(f"unknown key. {suggest(str(word), entries)}")
        return plain

    return fixed(entries, key)


def fixed(entries: dict[str, core.TypedDictField], key: Reader) -> CoreSchema:
    """A mapping of these entries alone. `key` gives the entry that a word means, or refuses the word."""
    inner = core.typed_dict_schema(entries, metadata={"pydantic_js_updates": {"additionalProperties": False}})
    return form(lambda value: rekey(value, key), inner, core.nullable_schema(inner))


def named(values: CoreSchema, key: Reader = identifier) -> CoreSchema:
    """A mapping whose keys the user chooses."""
    inner = core.dict_schema(core.any_schema(), values)
    return form(lambda value: rekey(value, key), inner, core.nullable_schema(inner))


def rekey(value: Any, key: Reader) -> dict[Any, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"expected `key: value` pairs, with a space after each colon, not {quote(value)}.")
    if len(value) > limits.NAMES:
        raise InputError(f"this has {len(value):,} keys, and the limit is {limits.NAMES:,}.")
    result: dict[Any, Any] = {}
    spelt: dict[Any, Any] = {}
    for word, item in value.items():
        try:
            name = key(word)
        except InputError as error:
            raise InputError(error.cause, (str(word),)) from None
        if name in spelt:
            raise InputError(f"this repeats {quote(spelt[name])}. Keep one.", (str(word),))
        result[name], spelt[name] = item, word
    return result


def _number(value: Any) -> float | None:
    if isinstance(value, str):
        return plain_number(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            raise InputError("the number is too large.") from None
    return None


def quantity(value: Any) -> int | float | str:
    """A number, or the text of an expression, which is parsed once every name is known."""
    number = _number(value)
    if isinstance(value, str) and value.strip() and (number is None or math.isinf(number)):
        return " ".join(value.split())
    if number is None or math.isnan(number):
        raise InputError(f"expected a number or an expression, not {quote(value)}.")
    return int(number) if number.is_integer() and abs(number) < 1e9 else number


def text(value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, str | PurePath) and _number(value) is None:
        raise InputError(f"expected text, not {quote(value)}. Put it in quotes.")
    # One line of printable text is safe in a terminal, a title and a table.
    words = " ".join(str(value).split())
    if any(c < " " or "\x7f" <= c <= "\x9f" or "\ud800" <= c <= "\udfff" for c in words):
        raise InputError(f"{quote(value)} holds a control character. Put text with a `\\` in single quotes.")
    return words


def word(value: Any) -> str:
    """A value as a lower-case word. Other YAML readers turn `off` into False."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return value.strip().lower() if isinstance(value, str) else ""


def is_off(value: Any) -> bool:
    return word(value) in (*_NO, "none")


def read_flag(value: Any) -> bool:
    if word(value) not in _YES + _NO:
        raise InputError(f"expected `true` or `false`, not {quote(value)}.")
    return word(value) in _YES


def read_choice(value: Any, words: tuple[str, ...]) -> str:
    if word(value) not in words:
        raise InputError(f"{quote(value)} is not allowed here. {suggest(word(value), words)}")
    return word(value)


def read_real(value: Any, low: float, high: float, expected: str = "a number") -> float:
    number = _number(value)
    if number is None or not low <= number <= high:
        comma = " Write a decimal point, and no thousands separator." * (isinstance(value, str) and "," in value)
        raise InputError(f"expected {expected} from {_tidy(low)} to {_tidy(high)}, not {quote(value)}.{comma}")
    return number


def read_whole(value: Any, low: int, high: int) -> int:
    number = read_real(value, low, high, "a whole number")
    if not number.is_integer():
        raise InputError(f"expected a whole number, not {quote(value)}.")
    return int(number)


def _tidy(number: float) -> str:
    return f"{number:,}" if isinstance(number, int) else f"{number:g}"


def whole(low: int, high: int) -> CoreSchema:
    return form(lambda value: read_whole(value, low, high), shown=core.int_schema(ge=low, le=high))


def real(low: float, high: float) -> CoreSchema:
    return form(lambda value: read_real(value, low, high), shown=core.float_schema(ge=low, le=high))


def choice(*words: str) -> CoreSchema:
    return form(lambda value: read_choice(value, words), shown=core.literal_schema(list(words)))


QUANTITY = form(quantity, shown=NUMBER_OR_TEXT)
TEXT = form(text, shown=core.nullable_schema(NUMBER_OR_TEXT))
FLAG = form(read_flag, shown=core.bool_schema())
