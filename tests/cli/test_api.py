"""The Python interface."""

import json

import pytest

import ocp

STATE_BEFORE_AND_AFTER = """
import gc, logging, os, signal, sys, warnings

def state():
    hooks = (sys.stdout, sys.stderr, sys.excepthook, signal.getsignal(signal.SIGINT), *logging.root.handlers)
    limits = (gc.get_threshold(), sys.getrecursionlimit())
    return (*hooks, *limits, *sys.path, *warnings.filters, dict(os.environ))

before = state()
import ocp, ocp.cli
assert state() == before
assert not {"numpy", "casadi", "typer", "yaml"} & set(sys.modules)
"""


def test_importing_changes_nothing(cli_process):
    outcome = cli_process(python=("-c", STATE_BEFORE_AND_AFTER), env={"OMP_NUM_THREADS": None})
    assert (outcome.code, outcome.err) == (0, "")


def test_every_public_name_exists():
    assert all(hasattr(ocp, name) for name in ocp.__all__)
    assert not hasattr(ocp, "missing")


def test_solve_writes_and_prints_nothing(small_case, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert ocp.solve(ocp.load(small_case, {"k": 2})).objective == pytest.approx(1 / 16)
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_save_and_warm_start(small_case, small_solution, tmp_path):
    folder = ocp.save(small_solution, tmp_path, figures=False)
    assert json.loads((folder / "summary.json").read_text())["objective"] == small_solution.objective
    for start in (small_solution, folder, str(folder)):
        result = ocp.solve(small_case, warm_start=start)
        assert (result.objective, result.swarm) == (pytest.approx(0.25), None)


def test_save_refuses_an_unknown_format_before_writing(small_solution, tmp_path):
    with pytest.raises(ocp.InputError, match="png, pdf or svg"):
        ocp.save(small_solution, tmp_path, format="gif")
    assert not list(tmp_path.iterdir())
