"""YAML to mappings, lists and text, with the line of every key.

Only PyYAML's parser is used, never its types: it would read `NO` as false, `010` as 8 and `1e6` as text.
Every scalar stays text here, and the schema decides what it means.
"""

import re
from dataclasses import dataclass, field
from typing import Any, NoReturn

import yaml

from ocp.case import limits
from ocp.case.errors import InputError, Key, quote, shorten
from ocp.case.spelling import canonical

_LOADER: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_TAGS = {None, *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "map", "seq"))}
_ODD_SPACES = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000\x85\u2028\u2029]")
_INDENT = re.compile(r"^[ \t]+", re.MULTILINE)


def read_yaml(text: str, place: str) -> tuple[Any, dict[Key, int]]:
    """The data, and the line of each key and list item."""
    text = _ODD_SPACES.sub(" ", text)
    tabbed = next((match for match in _INDENT.finditer(text) if "\t" in match[0]), None)
    if not tabbed:
        return _Reader(_expand_tabs(text, 1), place).document()
    # YAML forbids indenting with tabs. They are safe to accept when their width makes no difference.
    mixed = any(" " in match[0] for match in _INDENT.finditer(text))
    readings, errors = [], []
    for width in (4, 2, 8) if mixed else (4,):
        try:
            readings.append(_Reader(_expand_tabs(text, width), place).document())
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if any(reading != readings[0] for reading in readings):
        line = text.count("\n", 0, tabbed.start()) + 1
        raise InputError(
            "tabs and spaces are mixed, and the meaning depends on the width of a tab. Indent with spaces.",
            place=f"{place}, line {line}",
        )
    return readings[0]


def _expand_tabs(text: str, width: int) -> str:
    return _INDENT.sub(lambda indent: indent[0].expandtabs(width), text).replace("\t", " ")


@dataclass
class _Anchor:
    value: Any
    values: int
    characters: int
    depth: int


@dataclass
class _Reader:
    text: str
    place: str
    lines: dict[Key, int] = field(default_factory=dict)
    anchors: dict[str, _Anchor] = field(default_factory=dict)
    values: int = 0
    characters: int = 0
    deepest: int = 0
    parser: Any = None

    def document(self) -> tuple[Any, dict[Key, int]]:
        self.rows = self.text.split("\n")
        data = None
        try:
            self.parser = _LOADER(self.text)
            while not self.next_is(yaml.StreamEndEvent):
                event = self.parser.get_event()
                if isinstance(event, yaml.DocumentStartEvent):
                    value = self.node((), flow=False)
                    if data is not None and value is not None:
                        self.fail(event, "`---` starts a second document. Keep one in a file.")
                    data = value if data is None else data
        except yaml.MarkedYAMLError as error:
            self.explain(error)
        except (yaml.YAMLError, ValueError):
            raise InputError("this holds characters that YAML does not allow.", place=self.place) from None
        return data, self.lines

    def next_is(self, kind: type) -> bool:
        return isinstance(self.parser.peek_event(), kind)

    def fail(self, event: Any, cause: str) -> NoReturn:
        raise InputError(cause, place=f"{self.place}, line {_line(event)}")

    def explain(self, error: yaml.MarkedYAMLError) -> NoReturn:
        line = error.problem_mark.line if error.problem_mark else 0
        context, problem = error.context or "", shorten(error.problem or "", 80)
        hint = "Check the indentation and the space after each `:`, and put text with `: ` or `- ` in quotes."
        if error.context_mark and ("flow" in context or "quoted" in context or "simple key" in context):
            line = error.context_mark.line
            if "simple key" not in context:
                hint = "Close every bracket and quote, and put commas between items."
        if "escape" in problem or "decimal" in problem:
            hint = "Put text with a backslash in single quotes."
        if "nesting" in problem:  # the parser's own limit, which it can reach first by reading ahead
            hint = f"Lists and mappings may nest {limits.NESTING} deep."
        line = min(line, len(self.rows) - 1)
        raise InputError(
            f"cannot read {quote(self.rows[line].strip())} as YAML ({problem}). {hint}",
            place=f"{self.place}, line {line + 1}",
        ) from None

    def count(self, event: Any, values: int, characters: int, depth: int) -> None:
        self.values += values
        self.characters += characters
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            self.fail(event, f"lists and mappings nest more than {limits.NESTING} deep.")
        if self.values > limits.YAML_VALUES or self.characters > limits.YAML_CHARACTERS:
            self.fail(
                event,
                f"with aliases expanded, the file is over the limit of {limits.YAML_VALUES:,} values "
                f"or {limits.YAML_CHARACTERS:,} characters.",
            )

    def node(self, key: Key, flow: bool) -> Any:
        event = self.parser.get_event()
        if isinstance(event, yaml.AliasEvent):
            if (anchor := self.anchors.get(event.anchor or "")) is None:
                self.fail(event, f"{quote(f'*{event.anchor}')} names no anchor that is complete above it.")
            self.count(event, anchor.values, anchor.characters, len(key) + anchor.depth)
            return anchor.value
        if event.tag not in _TAGS:
            self.fail(event, f"the tag {quote(event.tag)} is not allowed. Remove it, or quote the text.")
        values, characters, deepest = self.values, self.characters, self.deepest
        self.deepest = 0
        self.count(event, 1, len(getattr(event, "value", "")), len(key))
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(key, bool(event.flow_style))
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(key, bool(event.flow_style))
        elif event.style:
            value = event.value
        elif event.value in _NULLS:
            value = None
        else:
            value = self.rejoin(event) if flow else event.value
        if event.anchor:
            self.anchors[event.anchor] = _Anchor(
                value, self.values - values, self.characters - characters, self.deepest - len(key)
            )
        self.deepest = max(self.deepest, deepest)
        return value

    def rejoin(self, event: Any) -> str:
        """Mend `max(x, 0)`, which YAML splits at the comma inside `{}` and `[]`."""
        pieces, last = [event.value], event
        unclosed = event.value.count("(") - event.value.count(")")
        while unclosed > 0:
            piece = self.parser.get_event()
            if not isinstance(piece, yaml.ScalarEvent) or piece.style or self.has_colon(piece):
                self.fail(event, f"a `(` in {quote(event.value)} is never closed. Close it, or quote the text.")
            self.count(piece, 1, len(piece.value), 0)
            pieces += ["," if _touching(last, piece) else ", ", piece.value]
            unclosed += piece.value.count("(") - piece.value.count(")")
            last = piece
            # In a mapping YAML took the piece for a key, and gave it an empty value.
            after = self.parser.peek_event()
            if isinstance(after, yaml.ScalarEvent) and not after.value and not after.style:
                self.parser.get_event()
        return "".join(pieces)

    def has_colon(self, event: Any) -> bool:
        row = self.rows[min(event.end_mark.line, len(self.rows) - 1)]
        return re.compile(r"\s*:").match(row, event.end_mark.column) is not None

    def sequence(self, key: Key, flow: bool) -> list[Any]:
        items: list[Any] = []
        while not self.next_is(yaml.SequenceEndEvent):
            self.lines[*key, len(items)] = _line(self.parser.peek_event())
            items.append(self.node((*key, len(items)), flow))
        self.parser.get_event()
        return items

    def mapping(self, key: Key, flow: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        seen: dict[str, int] = {}
        while not self.next_is(yaml.MappingEndEvent):
            event = self.parser.get_event()
            if not isinstance(event, yaml.ScalarEvent) or event.tag not in _TAGS:
                self.fail(event, "a key must be plain text.")
            name, line = event.value, _line(event)
            self.count(event, 1, len(name), len(key))
            if flow and not self.has_colon(event):
                self.fail(event, _why_no_value(name))
            if (first := seen.get(canonical(name))) is not None:
                self.fail(event, f"{quote(name)} is given twice, on lines {first} and {line}. Keep one.")
            seen[canonical(name)] = self.lines[*key, name] = line
            own[name] = self.node((*key, name), flow)
        end = self.parser.get_event()
        inherited = own.pop("<<", [])
        merged: dict[str, Any] = {}
        for base in inherited if isinstance(inherited, list) else [inherited]:
            if not isinstance(base, dict):
                self.fail(end, "`<<` takes a mapping, as in `<<: *name`.")
            merged |= {name: value for name, value in base.items() if name not in merged}
        return merged | own


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _touching(first: Any, second: Any) -> bool:
    """Whether only a comma lies between two scalars."""
    end, start = first.end_mark, second.start_mark
    return bool(end.line == start.line and end.column + 1 == start.column)


def _why_no_value(name: str) -> str:
    if ":" in name or "=" in name:
        return f"{quote(name)} is not a key and a value. Write `key: value`, with a space after the colon."
    if name[:1].isdigit():
        return f"{quote(name)} stands alone after a comma. Write a decimal point, not a decimal comma."
    return f"{quote(name)} has no value. Write `key: value`, and put text that holds a comma in quotes."
