"""From a file, a folder or plain data to a Case, and back to text.

The schema and PyYAML are imported inside the functions, so that `import ocp.case` stays cheap.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ocp.case.case import Case
from ocp.case.errors import InputError, Key, quote
from ocp.case.evaluation import values
from ocp.case.sources import find_case
from ocp.case.standard import standard_form


def load(source: str | Path | Mapping[str, Any] | Case, overrides: Mapping[str, object] | None = None) -> Case:
    """The case in a file, run folder, shipped example, mapping or Case, with overrides by address."""
    if isinstance(source, Case) and not overrides:
        return source
    from ocp.case.addresses import override
    from ocp.case.build import build
    from ocp.case.layers import Layer, data_layers, file_layers, stack
    from ocp.case.population import check_population
    from ocp.case.requirements import check_requirements

    if isinstance(source, Case):
        layers, name = [Layer(source.name, dict(source.document))], source.name
    elif isinstance(source, Mapping):
        layers, name = data_layers(source, Layer("")), "case"
    elif isinstance(source, str | Path):
        path = find_case(source)
        layers, name = file_layers(path), path.stem
    else:
        raise InputError(f"a case is a file, a folder, an example's name or a mapping, not {quote(source)}.")
    own = layers[-1]
    document: dict[str, Any] = {}
    for layer in layers:
        document = stack(document, layer)
    # A name is never inherited: two cases would then share one in tables and folders.
    document["name"] = name = own.data.get("name") or name

    # Setting a parameter in vain is a mistake. One that a later layer leaves idle is not.
    order = source.parameters if isinstance(source, Case) else ()
    must_be_used = [] if isinstance(source, Case) else _names_set(own.data, ("weights", "parameters"))
    try:
        if overrides and must_be_used:
            must_be_used = _never_used(document, must_be_used)
        for address, value in (overrides or {}).items():
            layers.append(layer := override(document, address, value))
            document = stack(document, layer)
            must_be_used += _names_set(layer.data, ("weights", "parameters"))
            in_model = _names_set(layer.data.get("model", {}), ("parameters", "definitions"))
            must_be_used += [("model", *key) for key in in_model]
        document["name"] = document["name"] or name
        case = build(document, must_be_used, order)
        check_requirements(case, numbers := values(case))
        check_population(case, dict(zip(case.parameters, numbers.parameters, strict=True)))
        standard_form(case)
    except InputError as error:
        if error.place:
            raise
        # The layer that holds most of the key gave the value; among equals, the latest did.
        depth, index = max((layer.depth(error.key), index) for index, layer in enumerate(layers))
        raise (layers[index] if depth else own).locate(error) from None
    return case


def _names_set(data: Mapping[str, Any], sections: tuple[str, ...]) -> list[Key]:
    return [(section, name) for section in sections for name in data.get(section, ())]


def _never_used(document: dict[str, Any], keys: list[Key]) -> list[Key]:
    """Those of the keys that the case does not use before its overrides."""
    from ocp.case.build import build

    try:
        kept = build(document, ()).document
    except InputError:
        return keys  # The overrides may be what completes it.
    return [key for key in keys if key[1] not in kept.get(str(key[0]), ())]


def dump(case: Case, moved: Mapping[str, str] | None = None) -> str:
    """Return the whole case as YAML that loads to an equal Case. The tables that it names may have `moved`."""
    import yaml

    from ocp.case.layers import TABLE_KEYS, entry_at, with_entry

    document = dict(case.document)
    for key in TABLE_KEYS:
        if (path := entry_at(document, key)) and moved and path in moved:
            document = with_entry(document, key, moved[path])

    class Dumper(yaml.SafeDumper):
        def ignore_aliases(self, data: Any) -> bool:
            return True

        def represent_mapping(self, tag: str, mapping: Any, flow_style: bool | None = None) -> Any:
            return super().represent_mapping(tag, mapping, flow_style=mapping.keys() <= {"min", "max"})

    return yaml.dump(document, Dumper=Dumper, sort_keys=False, allow_unicode=True, width=1_000_000)


def dependencies(path: str | Path) -> list[Path]:
    """Return the files that a case file pulls in: those of `model` and `extends`, and the tables that any names."""
    from ocp.case.layers import TABLE_KEYS, entry_at, file_layers

    layers = file_layers(find_case(path))
    tables = [Path(name) for layer in layers for key in TABLE_KEYS if (name := entry_at(layer.data, key))]
    return list(dict.fromkeys([*(layer.path for layer in layers[:-1] if layer.path), *tables]))
