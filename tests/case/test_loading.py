import json
import math
import pickle
import subprocess
import sys

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from ocp.case import (
    InputError,
    Name,
    Number,
    SolverSettings,
    SwarmSettings,
    dependencies,
    dump,
    examples,
    load,
    rate_parameters,
    show,
    values,
)


def numbers(case, changes=None):
    return dict(zip(case.parameters, values(case, changes).parameters, strict=True))


@pytest.mark.parametrize(("name", "weights"), [("caseA", (1, 0.3)), ("caseB", (1, 0)), ("caseC", (0, 0))])
def test_the_papers_cases(name, weights):
    case = load(name)
    assert (numbers(case)["A"], numbers(case)["B"]) == weights
    assert values(case).initial == (650, 0.1, 400)
    assert values(case).horizon == (0.1, 30)
    assert case.qpso == SwarmSettings(particles=50, iterations=100, knots=101, penalty=1e6, smoothing=10, seed=0)
    assert (case.solver.intervals, case.solver.max_iterations, case.solver.accuracy) == (100, 5000, None)
    assert dependencies(examples()[name]) == [examples()[name].parent / "models" / "chemo_immuno.yaml"]


@pytest.mark.parametrize("name", examples())
def test_examples_survive_dumping_and_pickling(name, write):
    case = load(name)
    assert load(write(dump(case))) == pickle.loads(pickle.dumps(case)) == load(case.document) == case
    assert load(yaml.safe_load(dump(case))) == case


def test_defaults_are_the_dataclasses_and_are_written_out(edited):
    case = edited()
    assert (case.qpso, case.solver) == (SwarmSettings(), SolverSettings())
    written = yaml.safe_load(dump(case))
    assert written["qpso"].keys() == vars(case.qpso).keys()
    assert written["solver"].keys() == vars(case.solver).keys()


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    name=st.sampled_from(["NO", "on", "y", "null", "μ", "Δ1", "inf", "e5", "min"]),
    number=st.floats(allow_nan=False, allow_infinity=False),
    label=st.text(st.characters(exclude_categories=["Cc", "Cs"]), max_size=8)
    | st.sampled_from(["010", "null", "a: b", "[red]$x$", "```", "(", "1e3", "#"]),
)
def test_dump_is_exact(name, number, label, tmp_path_factory):
    model = {"states": {"x": {"initial": 0, "rate": name, "label": label}}, "controls": {"u": None}}
    case = load({"model": model, "parameters": {name: number}, "objective": {"running": "u"}, "horizon": 1})
    path = tmp_path_factory.getbasetemp() / "dumped.yaml"
    path.write_text(dump(case), encoding="utf-8")
    assert load(path) == case
    assert numbers(load(path)) == {name: number}


def test_derived_values_follow_changes(edited, refusal):
    case = edited("k: 0.5", "k: 2*half\n    half: 0.25\n    spare: 1", {"x.initial": "4*k", "u.max": "k + 1"})
    assert list(case.parameters) == ["half", "k", "spare", "A"]
    assert rate_parameters(case) == ("half", "k")
    changed = values(case, {"half": 1})
    assert (changed.parameters, changed.initial, changed.control_max) == ((1, 2, 1, 2), (8,), (3,))
    assert values(case, {"k": 3, "x.initial": 0}).initial == (0,)
    assert "outside its bounds" in refusal(values, case, {"half": -0.1})
    assert "reversed" in refusal(values, case, {"half": -1})
    assert "finite" in refusal(values, case, {"half": math.nan})
    assert "Did you mean `half`?" in refusal(values, case, {"halve": 1})


def test_constraints(edited):
    case = edited("", "  path: 0 <= u*x < 1\n  integral: [0 <= u <= A]\n  at: {2*A: x >= 0.1, 0.5: [x <= t]}")
    assert [(c.kind, show(c.left), c.relation, show(c.right)) for c in case.constraints[1:]] == [
        ("path", "u*x", ">=", "0"),
        ("path", "u*x", "<=", "1"),
        ("integral", "u", ">=", "0"),
        ("integral", "u", "<=", "A"),
        ("at", "x", ">=", "0.1"),
        ("at", "x", "<=", "t"),
    ]
    assert values(case).times == (4, 0.5)


def test_a_long_chain_of_definitions(edited):
    chain = "".join(f"\n    d{i}: d{i + 1}" for i in range(3000))
    case = edited("u/(1 + u)", f"d0{chain}\n    d3000: u")
    assert list(case.definitions) == [*(f"d{i}" for i in range(3000, -1, -1)), "effect"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("horizon", "horizn", "line 14: horizn: unknown key. Did you mean `horizon`?"),
        ("horizon: 10", "", "horizon: this is required"),
        ("initial: 1, ", "", "line 4: model.states.x: a state needs an `initial`"),
        ("k: 0.5", "x: 0.5", "line 8: model.parameters.x: `x` is already a name in `model.states`"),
        ("{A: 2}", "{A: 2, k: 1}", "already a name in `model.parameters`"),
        ("k: 0.5", "t: 0.5", "`t` is the time"),
        ("k: 0.5", "x²: 0.5", "cannot be a name"),
        ("k: 0.5", "k:", "not an empty value"),
        ("k: 0.5", "k: nan", "not a number"),
        ("k: 0.5", "k: log(-A)", "`log(-A)` is not a finite number at A = 2"),
        ("k: 0.5", "k: x", "not the state `x`"),
        ("u/(1 + u)", "other\n    other: effect", "effect -> other -> effect is a cycle"),
        (
            "",
            "parameters: {K: 1}",
            "line 17: parameters.K: nothing in the problem uses `K`. Did you mean `k`?",
        ),
        ("running: A*u", "running: u", "uses `A`"),
        ("running: A*u", "terminal: A*effect", "the control `u` (through `effect`)"),
        ("x <= 0.5", "u <= 0.5", "line 16: constraints.terminal: the control `u`"),
        ("x <= 0.5", "A <= 0.5", "compares constants"),
        ("x <= 0.5", "x <= log(-A)", "`log(-A)` is not a finite number"),
        ("x <= 0.5", "x <= inf", "infinity"),
        ("", "  integral: u <= x", "right may hold only"),
        ("", "  at: {11: x <= 1}", "line 17: constraints.at.11: the time 11"),
        ("", "  at: {0: x <= 1}", "above 0"),
        ("", "bounds: {u: [2, 1]}", "line 17: bounds.u: the bounds are reversed"),
        ("", "bounds: {U: [0, 1]}", "Did you mean `u`?"),
        ("", "initial: {u: 1}", "not a state"),
        ("horizon: 10", "horizon: 0", "above 0"),
        ("horizon: 10", "horizon: {min: 1}", "finite `max`"),
        ("horizon: 10", "horizon: [1, inf]", "horizon.max: `inf` is not a finite number"),
        ("horizon: 10", "horizon: [3, 2]", "reversed"),
        ("", "dosing: {every: 1, blocks: 2}", "not both"),
        ("", "dosing: {every: 1e-9}", "10,000"),
        ("", "solver: {intervals: 1e9}", "100,000"),
        ("", "solver: {intervals: 10.5}", "whole number"),
        ("", "solver: {accuracy: 0.5}", "`off` or a number from 1e-12 to 0.1"),
        ("", "solver: {method: radua}", "Did you mean `radau`?"),
        ("", "qpso: {particles: 1e9}", "10,000"),
    ],
)
def test_refusals(old, new, words, edited, refusal):
    assert words in refusal(edited, old, new)


@pytest.mark.parametrize("source", ["caseA", load("caseA")], ids=["file", "Case"])
def test_overrides(source, write):
    overrides = {"xi": "1/4", "A": 3, "u.max": 2, "v": "[0.5, 4]", "x.initial": "x_inf/2", "horizon": "5"}
    overrides |= {
        "solver.accuracy": "1e-7",
        "qpso.enabled": "false",
        "qpso.penalty": "auto",
        "x.label": "[x]",
    }
    overrides |= {"constraints.terminal": "x <= x_f", "constraints.at.2.5": "x <= 9", "dosing.every": 1}
    case = load(source, overrides)
    found = values(case)
    assert (numbers(case)["xi"], numbers(case)["A"], found.initial[0]) == (0.25, 3, 390)
    assert (found.control_min, found.control_max) == ((0, 0.5), (2, 4))
    assert (found.horizon, found.times, found.period) == ((5, 5), (2.5,), 1)
    assert (case.solver.accuracy, case.qpso.enabled, case.qpso.penalty) == (1e-7, False, None)
    assert (case.states[0].label, case.constraints[0].relation) == ("[x]", "<=")
    assert load(write(dump(case))) == case
    assert load(case, {"dosing.blocks": 3}).dosing.blocks == 3
    assert load(case, {"dosing": "off"}).dosing is None
    assert load(source).document == load("caseA").document


def test_an_override_wins_whichever_section_gave_the_value(edited):
    case = edited("", "initial: {x: 2}\nbounds: {u: [0, 3]}\nparameters: {k: 4}")
    for initial, bound, parameter, weight in (
        ("x.initial", "u.max", "k", "A"),
        ("model.states.x.initial", "model.controls.u.max", "model.parameters.k", "parameters.A"),
    ):
        changed = load(case, {initial: 5, bound: 6, parameter: 7, weight: 8})
        assert (values(changed).initial, values(changed).control_max) == ((5,), (6,))
        assert numbers(changed) == {"k": 7, "A": 8}


def test_a_parameter_that_an_override_leaves_idle(edited, write):
    lines = "parameters: {top: 3}\nbounds: {u: [0, top]}"
    case, fixed = edited("", lines), edited("", lines, {"u.max": 2})
    assert load(write(dump(fixed))) == load(case, {"u.max": 2}) == fixed
    assert list(load(fixed, {"k": 1}).parameters) == list(case.parameters)


@pytest.mark.parametrize(
    ("address", "value", "words"),
    [
        ("alpa", 1, "override alpa: the case has nothing called `alpa`. Did you mean `alpha`?"),
        ("seed", 1, "Did you mean `qpso.seed`?"),
        ("x", 1, "Did you mean `x.initial`?"),
        ("u.mx", 1, "Did you mean `max`?"),
        ("solver.interval", 1, "Did you mean `intervals`?"),
        ("xi", "nan", "override xi: `nan` is not a number"),
        ("xi", math.nan, "not `nan`"),
        ("xi", True, "not `True`"),
        ("xi", "", "missing"),
        ("u.max", -1, "override u.max: the bounds are reversed"),
        ("horizon", -1, "override horizon: a duration must be above 0"),
        ("parameters.new", 1, "nothing in the problem uses `new`"),
    ],
)
def test_bad_overrides(address, value, words, refusal):
    assert words in refusal(load, "caseA", {address: value})


def test_overriding_a_spare_parameter_is_refused(edited, refusal):
    assert "uses `spare`" in refusal(edited, "k: 0.5", "k: 0.5\n    spare: 1", {"spare": 2})


def test_extends(clean, write):
    base = write(clean + "bounds: {u: [0, 3]}\n", "base/first.yaml")
    child = "extends: base\\first.yaml\nmodel: {controls: {u: {max: 4}}}\nobjective: {running: u}\n"
    path = write(child + "constraints: {terminal: [], path: x >= 0.1}", "second.yaml")
    case = load(path)
    assert (case.name, case.running, case.controls[0].max) == ("second", Name("u"), Number(4))
    assert [constraint.kind for constraint in case.constraints] == ["path"]
    assert dependencies(path) == [base]
    assert load(write(dump(case))) == case


def test_errors_name_the_file_that_holds_the_fault(write, refusal):
    write("controls: {u: }\nstates:\n  x: {initial: 1, rate: uu}", "models/m.yaml")
    path = write("model: models/m.yaml\nobjective: {running: u}\nhorizon: 1")
    assert "m.yaml, line 3: states.x.rate: `uu`" in refusal(load, write("extends: case.yaml", "child.yaml"))
    assert "belongs to a model" in refusal(load, path.parent / "models/m.yaml")
    message = refusal(load, write("\nmodel: models/n.yaml"))
    assert "case.yaml, line 2: model: there is no file" in message and "`m.yaml`?" in message
    assert "cycle" in refusal(load, write("extends: child.yaml"))
    assert "empty" in refusal(load, write("# nothing"))
    assert "Did you mean `caseA`?" in refusal(load, "caseAA")
    assert "no file" in refusal(load, "x" * 5000 + "\0")


def test_run_folders(clean, write, refusal):
    path = write(clean, "run/case.yaml")
    assert load(path.parent) == load(path)
    write(json.dumps({"format": 1}), "run/summary.json")
    assert load(path.parent) == load(path)
    write(json.dumps({"format": 2}), "run/summary.json")
    assert "Upgrade ocp" in refusal(load, path.parent)
    assert "no case.yaml" in refusal(load, path.parent.parent)


def test_errors_pickle():
    assert str(pickle.loads(pickle.dumps(InputError("bad.", ("a", 0, "b"), "f, line 2")))) == "f, line 2: a.b: bad."


def test_importing_is_cheap_and_reading_changes_no_global_state():
    script = """
import sys, ocp.case, ocp.case.options, ocp.tables
assert not {"yaml", "pydantic", "pydantic_core", "openpyxl", "numpy"} & sys.modules.keys()
import csv, warnings, yaml
def state():
    tables = yaml.SafeLoader.yaml_constructors, yaml.SafeLoader.yaml_implicit_resolvers
    tables += yaml.BaseLoader.yaml_constructors, yaml.SafeDumper.yaml_representers
    return repr((tables, sys.getrecursionlimit(), warnings.filters, csv.field_size_limit()))
before = state()
ocp.case.dump(ocp.case.load("caseA"))
print(state() == before)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "True"
