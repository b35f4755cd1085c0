"""A case as layers: the files it extends, its model, its own keys, then overrides. Later layers win."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from ocp.case import limits
from ocp.case.errors import InputError, Key, quote
from ocp.case.files import decode, read_bytes
from ocp.case.forms import text
from ocp.case.schema import WIDTHS, Document, validate
from ocp.case.sources import find_case, is_file, missing
from ocp.case.spelling import canonical

# Of a dosing's keys, those that each takes the place of.
_EXCLUDED = {
    "every": ("blocks", "at"),
    "blocks": ("every", "at"),
    "at": ("every", "blocks", "first", "count", "offsets"),
    "levels": ("step",),
    "step": ("levels",),
}


# The keys that name a table, which is found from the file that names it.
TABLE_KEYS = (("data", "file"), ("population", "covariates"), ("model", "population", "covariates"))


@dataclass
class Layer:
    place: str
    data: Document = field(default_factory=dict)
    lines: Mapping[Key, int] = field(default_factory=dict)  # by keys as the file spells them
    path: Path | None = None
    whole_model: bool = False  # a model file replaces the model below it
    is_override: bool = False

    def depth(self, key: Key) -> int:
        """How many parts of the key this layer holds."""
        value: Any = self.data
        for depth, part in enumerate(key):
            if isinstance(value, list):
                return len(key)
            if not isinstance(value, dict) or part not in value:
                return depth
            value = value[part]
        return len(key)

    def locate(self, error: InputError) -> InputError:
        """The error, with the nearest line that this layer has for its key."""
        folded = {_fold(key): line for key, line in self.lines.items()}
        keys = (error.key[:length] for length in range(len(error.key), 0, -1))
        line = next(filter(None, (self.lines.get(key) or folded.get(_fold(key)) for key in keys)), None)
        key = error.key[1:] if self.whole_model else error.key
        if self.is_override:
            return InputError(error.cause, place=self.place)  # which names the address already
        return InputError(error.cause, key, f"{self.place}, line {line}" if line else self.place)

    def holding(self, data: Any) -> "Layer":
        try:
            self.data = validate(data)
        except InputError as error:
            raise self.locate(error) from None
        for key in TABLE_KEYS:
            if name := entry_at(self.data, key):
                path = (self.path.parent if self.path else Path()) / os.path.expanduser(_portable(name))  # noqa: PTH111
                self.data = with_entry(self.data, key, os.path.abspath(path))  # noqa: PTH100 - resolve follows links
        return self


def entry_at(document: Mapping[str, Any], key: tuple[str, ...]) -> Any:
    """Return what the document has at that key, or an empty mapping."""
    return entry_at(document.get(key[0], {}), key[1:]) if key else document


def with_entry(document: Document, key: tuple[str, ...], value: Any) -> Document:
    return document | {key[0]: with_entry(document.get(key[0], {}), key[1:], value) if key[1:] else value}


def _fold(key: Key) -> Key:
    return tuple(canonical(part).lower() if isinstance(part, str) else part for part in key)


def _read(path: Path) -> tuple[dict[str, Any], dict[Key, int]]:
    from ocp.case.yaml_reader import read_yaml

    data, lines = read_yaml(decode(read_bytes(path, limits.FILE_BYTES), str(path)), str(path))
    if data is None:
        raise InputError("the file is empty. `ocp init` writes a case to start from.", place=str(path))
    if not isinstance(data, dict):
        raise InputError(f"expected YAML lines of `key: value`, not {quote(data)}.", place=str(path))
    return data, lines


def file_layers(path: Path, chain: tuple[Path, ...] = ()) -> list[Layer]:
    """The layers of a case file, lowest first. The last is the file's own."""
    data, lines = _read(path)
    if "states" in data and "model" not in data:
        raise InputError(
            "`states` belongs to a model. Name a case file, whose `model:` holds the model or its path.",
            place=f"{path}, line {lines.get(('states',), 1)}",
        )
    return data_layers(data, Layer(str(path), lines=lines, path=path), (*chain, path.resolve()))


def data_layers(data: Mapping[Any, Any], own: Layer, chain: tuple[Path, ...] = ()) -> list[Layer]:
    folder = own.path.parent if own.path else Path()
    data = {key: str(value) if isinstance(value, PurePath) else value for key, value in data.items()}
    spellings = [key for key in data if str(key).strip().lower() == "model"]
    model = data.pop(spellings[0]) if len(spellings) == 1 and isinstance(data[spellings[0]], str) else None
    own.holding(data)
    key, below = "extends", []
    try:
        if parent := own.data.pop("extends", ""):
            path = find_case(_portable(parent), folder)
            if path.resolve() in chain:
                raise InputError(f"{quote(parent)} leads back to this file. Break the cycle.")
            if len(chain) >= limits.FILES:
                raise InputError(f"more than {limits.FILES} files extend one another.")
            below = file_layers(path, chain)
        key = "model"
        if model is not None:
            below.append(_model_layer(folder / _portable(text(model))))
    except InputError as error:
        raise error if error.place else own.locate(InputError(error.cause, (key,))) from None
    return [*below, own]


def _portable(path: str) -> str:
    return path.replace("\\", "/")


def _model_layer(path: Path) -> Layer:
    if not is_file(path):
        raise InputError(missing(path))
    data, lines = _read(path)
    lines = {("model", *key): line for key, line in lines.items()}
    return Layer(str(path), lines=lines, path=path, whole_model=True).holding({"model": data})


def stack(document: Document, layer: Layer) -> Document:
    """The document with a layer on top. Neither is changed, and they share what stays the same."""
    below, above = dict(document), layer.data
    if layer.whole_model:
        return below | above
    for key, given in above.get("dosing", {}).items():
        for own in given if isinstance(given, dict) else ():
            for replaced in _EXCLUDED.get(own, ()):
                below = _without(below, ("dosing", key, replaced))
        if given == {"blocks": "off"}:
            below = _without(below, ("dosing", key))
        for replaced in () if isinstance(given, dict) else _EXCLUDED[key]:
            below = _without(below, ("dosing", replaced))
    for name, given in above.get("choose", {}).items():
        if given != "off" and ({"min", "max"} <= given.keys() or "levels" in given):
            below = _without(below, ("choose", name))  # a whole range, or a list, says all that may be chosen
        elif "step" in given and isinstance(below.get("choose", {}).get(name), dict):
            below = _without(below, ("choose", name, "levels"))
    for home in (("population", "spread"), ("model", "population", "spread")):
        for name, given in entry_at(above, home).items():
            for width in WIDTHS if given != "off" and given.keys() & WIDTHS else ():
                below = _without(below, (*home, name, width))
    for section in (("outcomes",), ("model", "definitions")):  # a case's own document has the short form
        for name, given in entry_at(below, section).items() if entry_at(above, section) else ():
            below = below if isinstance(given, dict) else with_entry(below, (*section, name), {"value": given})
    # A value can be given in two sections. The newer layer must win whichever it uses.
    model = above.get("model", {})
    for name in (*model.get("parameters", ()), *above.get("parameters", ())):
        below = _without(below, ("weights", name))
    for name in (*model.get("parameters", ()), *above.get("weights", ())):
        below = _without(below, ("parameters", name))
    # To give a chosen parameter a value is to choose it no longer.
    for name in (*model.get("parameters", ()), *above.get("parameters", ()), *above.get("weights", ())):
        below = below if name in above.get("choose", ()) else _without(below, ("choose", name))
    for name, given in (*model.get("states", {}).items(), *model.get("controls", {}).items()):
        for key in given:
            below = _without(below, ("initial", name) if key == "initial" else ("bounds", name, key))
    if above.get("horizon", {}).get("stop", "off") != "off":
        below = _without(below, ("horizon", "min"))
    return _tidied(_merge(below, above))


def _tidied(document: Document) -> Document:
    """Without what a layer has turned `off`; and with a `stop`, a fixed horizon is only the longest."""
    for name, own in document.get("dosing", {}).items():
        if isinstance(own, dict) and own.get("rule") == "off":
            document = _without(_without(document, ("dosing", name, "rule")), ("dosing", name, "previous"))
    horizon = document.get("horizon", {})
    if horizon.get("stop") == "off":
        return document | {
            "horizon": {"min": horizon.get("min", horizon.get("max")), "max": horizon.get("max")}
            if "max" in horizon
            else {}
        }
    return (
        _without(document, ("horizon", "min"))
        if "stop" in horizon and horizon.get("min") == horizon.get("max")
        else document
    )


def _without(mapping: Document, key: tuple[str, ...]) -> Document:
    if not isinstance(mapping, dict) or key[0] not in mapping:
        return mapping
    if len(key) == 1:
        return {name: value for name, value in mapping.items() if name != key[0]}
    return mapping | {key[0]: _without(mapping[key[0]], key[1:])}


def _merge(below: Any, above: Any) -> Any:
    if isinstance(below, dict) and isinstance(above, dict):
        return below | {key: _merge(below.get(key), value) for key, value in above.items()}
    return above
