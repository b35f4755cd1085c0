"""The case reference and the editors' schema keep up with the code."""

import json
import re
from pathlib import Path

import pytest

from ocp.case import limits, load, values
from ocp.case.options import assignment
from ocp.case.schema import json_schema

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = (DOCS / "case-file.md").read_text(encoding="utf-8")


def keys(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            yield from keys(part)


def test_the_reference_names_every_key():
    every = set(keys(json_schema()))
    assert {"time_unit", "rate", "blocks", "mu_init"} <= every
    pages = REFERENCE + "".join((DOCS / name).read_text(encoding="utf-8") for name in ("populations.md", "records.md"))
    assert {key for key in every if f"`{key}`" not in pages} == set()


def test_the_reference_states_every_limit():
    stated = re.findall(r"\d[\d,]*\d(?: MB)?|\d MB", REFERENCE.partition("## Limits")[2])
    expected = {
        f"{limit // 1_000_000} MB" if name.endswith("BYTES") else f"{limit:,}"
        for name, limit in vars(limits).items()
        if name.isupper()
    }
    assert set(stated) == expected


@pytest.mark.parametrize("text", re.findall(r"```yaml\n(.*?)```", REFERENCE, re.DOTALL))
def test_its_cases_load(text, write):
    assert values(load(write(text))).horizon[1] == float(re.search(r"horizon: (\d+)", text)[1])


@pytest.mark.parametrize("text", re.findall(r"`([a-zA-Z.]+=[^`;V]+)`", REFERENCE))
def test_its_overrides_take_effect(text):
    before = load("caseA", {"solver.accuracy": 1e-3, "x.min": -1})
    assert load(before, dict([assignment(text)])) != before


def test_the_json_schema_is_current():
    saved = json.loads((DOCS / "case.schema.json").read_text(encoding="utf-8"))
    assert saved == json_schema(), "Run: python -m ocp.case.schema > docs/case.schema.json"
