"""Results in a script and in a notebook, and read back from their folders."""

import os
import shutil
import sys
import threading
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient
from pytest import approx

import ocp

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def results(small_case, small_solution):
    patients = {"k": [0.9, 1, 1.2]}
    return {
        ocp.Solution: small_solution,
        ocp.Simulation: ocp.simulate(small_case, small_solution),
        ocp.Study: ocp.sensitivity(small_case, 10, workers=1),
        ocp.Cohort: ocp.cohort(small_case, patients, schedule=small_solution),
        ocp.Trial: ocp.compare([ocp.load("adaptive", {"name": "<b>x"}), "continuous"], patients={"rS": [0.02, 0.03]}),
    }


each_kind = pytest.mark.parametrize("name", ["Solution", "Simulation", "Study", "Cohort", "Trial"])


@each_kind
def test_a_result_shows_itself(results, name):
    result = results[kind := getattr(ocp, name)]
    assert type(result) is kind and repr(result).startswith(f"<{name} ") and len(repr(result)) < 80
    page = result._repr_html_()
    assert result.status in page and "data:image/png" in page and "<b>" not in page
    assert isinstance(result.figure(), Figure) and result.figure(result.figures[-1])._repr_png_().startswith(b"\x89PNG")
    assert len(result.to_frame()) == len(getattr(result, "rows", None) or result.trajectory["t"])
    with pytest.raises(ValueError, match=result.figures[0]):
        result.figure("nothing")


@each_kind
def test_a_folder_reads_back_unchanged(results, name, tmp_path, monkeypatch):
    result = results[getattr(ocp, name)]
    folder = ocp.save(result, tmp_path, figures=name == "Cohort")
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    monkeypatch.setattr("ocp.pipeline.solve", None)
    again = ocp.read(folder)
    assert (again.status, again.message) == (result.status, result.message)
    assert type(again) is (ocp.SavedRun if name in ("Cohort", "Trial") else type(result))
    assert again.to_frame().astype(str).equals(result.to_frame().astype(str))
    assert again.status in again._repr_html_() and before == {
        path: path.stat().st_mtime_ns for path in folder.rglob("*")
    }
    if name == "Cohort":
        assert (again.success, again.figures[0]) == (result.success, "bands")
    if name == "Solution":
        assert (again.checks, again.arcs, again.elasticities) == (result.checks, result.arcs, result.elasticities)


def test_the_released_folders_read_back():
    solved, study = ocp.read(FIXTURES / "format-1"), ocp.read(FIXTURES / "format-1-study")
    assert ocp.simulate(solved.case, solved).objective == approx(solved.objective, rel=1e-3)
    assert [row["objective"] for row in study] == approx([1 / 4, 1 / 16, 1 / 64])
    assert study.trajectory(1)["u"] == approx(np.full(len(study.trajectory(1)["t"]), 1 / 4), rel=1e-4)


def test_what_is_no_run_is_refused(tmp_path):
    with pytest.raises(ocp.InputError, match="not a finished run"):
        ocp.read(tmp_path)
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "run")
    (folder / "trajectory.csv").write_text("t,x\n0,one\n")
    with pytest.raises(ocp.InputError, match="damaged"):
        ocp.read(folder)


def test_to_frame_says_what_it_lacks(small_solution, monkeypatch):
    assert list(small_solution.to_frame("costates"))[:2] == ["t", "lambda_x"]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        small_solution.to_frame()


def test_threads_keep_their_streams(small_case, capsys):
    streams, found, printed = (sys.stdout, sys.stderr), [], 0
    threads = [threading.Thread(target=lambda: found.append(ocp.solve(small_case, workers=1))) for _ in range(2)]
    for thread in threads:
        thread.start()
    while any(thread.is_alive() for thread in threads):
        print("still here")
        printed += 1
        threads[0].join(0.001)
    assert (sys.stdout, sys.stderr) == streams and capsys.readouterr().out == "still here\n" * printed
    assert [each.objective for each in found] == approx([0.25, 0.25]) and "still here" not in found[0].log


@pytest.mark.slow
def test_a_notebook_with_a_sweep_on_two_workers(small_case, tmp_path):
    cells = [
        "import sys, pathlib, ocp\nsys.path.append(pathlib.Path('.'))",
        f"result = ocp.solve({str(small_case)!r})\nresult",
        "result.figure('states')",
        "study = ocp.sweep(result.case, {'k': '1:2:70'}, workers=2)\n"
        "print(study.to_frame()['objective'].iloc[-1].round(5))",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    environment = {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "JUPYTER_RUNTIME_DIR": str(tmp_path),
    }
    client = NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}})
    client.execute(env=os.environ | environment)
    (solved,), (figure,), (swept,) = (cell.outputs for cell in notebook.cells[1:])
    assert "verified" in solved.data["text/html"] and solved.data["text/plain"].startswith("<Solution 'small'")
    assert ("image/png" in figure.data, swept.text) == (True, "0.0625\n")
