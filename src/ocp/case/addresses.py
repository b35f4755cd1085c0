"""Overrides: one address for every value, and the layer that sets it."""

from typing import Any

from ocp.case.errors import InputError, quote, shorten, suggest
from ocp.case.layers import Layer
from ocp.case.schema import CASE, Document
from ocp.case.spelling import canonical

_SECTIONS = tuple(key for key in CASE["schema"]["fields"] if key != "extends")
_TEXTS = ("name", "description", "label", "unit", "time_unit", "file", "covariates")


def override(document: Document, address: str, value: Any) -> Layer:
    """The layer that sets an address to a value, which may be text as typed on the command line."""
    layer = Layer(f"override {shorten(str(address))}", is_override=True)
    try:
        key = _resolve(document, str(address))
    except InputError as error:
        raise layer.locate(error) from None
    if key[-1].lower() not in _TEXTS:
        if value is None or (isinstance(value, str) and not value.strip()):
            raise InputError("the value is missing.", place=layer.place)
        if isinstance(value, str) and value.lstrip().startswith(("[", "{")):
            from ocp.case.yaml_reader import read_yaml

            value, _ = read_yaml(value, layer.place)
    for part in reversed(key):
        value = {part: value}
    return layer.holding(value)


def _resolve(document: Document, address: str) -> tuple[str, ...]:
    """The key that an address stands for."""
    model = document.get("model", {})
    parts = [canonical(part) for part in address.split(".", 6)]
    first, rest = parts[0], [part.lower() for part in parts[1:]]
    homes = {
        ("weights",): document.get("weights", {}),
        ("parameters",): model.get("parameters", {}) | document.get("parameters", {}) | document.get("choose", {}),
        ("model", "definitions"): model.get("definitions", {}),
    }
    if not rest:
        for home, names in homes.items():
            if first in names:
                return (*home, first)
    if first in document.get("choose", ()) and rest in (["min"], ["max"], ["levels"], ["step"]):
        return ("choose", first, *rest)
    states, controls = model.get("states", {}), model.get("controls", {})
    if first in states or first in controls:
        if rest in (["min"], ["max"]):
            return ("bounds", first, *rest)
        if rest == ["bounds"] or (not rest and first in controls):
            return ("bounds", first)
        if rest == ["initial"] and first in states:
            return ("initial", first)
        if rest and first not in _SECTIONS:
            return ("model", "states" if first in states else "controls", first, *rest)
        if first not in _SECTIONS:
            raise InputError(f"{quote(first)} is a state. Did you mean `{first}.initial`?")
    if first.lower() == "constraints" and len(rest) > 1 and rest[0] == "at":
        return ("constraints", "at", ".".join(parts[2:]))  # a time may hold a dot
    if first.lower() in _SECTIONS:
        return (first.lower(), *parts[1:])
    known = [name for names in homes.values() for name in names]
    known += [f"{name}.{end}" for name in (*controls, *states) for end in ("min", "max")]
    known += [f"{name}.initial" for name in states] + ["horizon", "horizon.min", "horizon.max"]
    settings = [
        f"{section}.{key}"
        for section in ("search", "qpso", "solver")
        for key in CASE["schema"]["fields"][section]["schema"]["schema"]["fields"]
    ]
    meant = [setting for setting in settings if setting.endswith(f".{address.lower()}")]
    hint = f"Did you mean `{meant[0]}`?" if meant else suggest(address, known + settings)
    raise InputError(f"the case has nothing called {quote(address)}. {hint}")
