"""However a study is run, broken off and resumed, its rows are the same."""

import csv
import gzip
import json
import os
import pickle
import shutil
import signal
import sys
import time
from concurrent.futures import Future

import psutil
import pytest

import ocp
from ocp import pipeline
from ocp.output.lock import locked
from ocp.studies.engine import chunk, executor
from ocp.studies.engine.continuation import waypoints
from ocp.studies.engine.pool import WorkerDiedError

GRID = ("sweep", "caseA", "--vary", "A=0.5:2:7", "--vary", "xi=0.4:0.7:10", "--set", "solver.intervals=30")
QUICKLY = ("--set", "qpso.iterations=10", "--no-figures")
ENDLESS = ("sweep", "caseA", "--vary", "xi=0.4:0.7:100", "--start", "swarm", "--set", "qpso.iterations=1000000")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

# An optimum near x(1) = 1 and another near -1. The tilt decides between them.
TWO_WELLS = {
    "model": {"states": {"x": {"initial": 0, "rate": "u"}}, "controls": {"u": {"min": -2, "max": 2}}},
    "parameters": {"tilt": 0.1},
    "objective": {"running": "u^2/10", "terminal": "(x^2 - 1)^2 + tilt*x"},
    "horizon": 1,
    "solver": {"intervals": 8},
}


def rows_of(folder):
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


def assert_same(rows, expected):
    assert len(rows) == len(expected)
    for row, wanted in zip(rows, expected, strict=True):
        exact = ("point", "A", "xi", "status", "arcs_u", "arcs_v")
        assert [row[key] for key in exact] == [wanted[key] for key in exact]
        for key, tolerance in {"objective": 1e-7, "final_time": 1e-5, "exposure_u": 1e-5}.items():
            assert float(row[key]) == pytest.approx(float(wanted[key]), rel=tolerance)


def wait_for(condition):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def under_way(tmp_path, points=3):
    """The study's folder, once it holds some points."""
    records = lambda: [path for path in tmp_path.glob("runs/*/points.jsonl") if path.read_text().count("\n") >= points]  # noqa: E731
    return wait_for(records)[0].parent


def gone(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


@pytest.fixture(scope="module")
def finished(cli_in, tmp_path_factory):
    return cli_in(tmp_path_factory.mktemp("grid"), *GRID, *QUICKLY, "--workers", 1, "--json").folder


@pytest.fixture
def solves(monkeypatch):
    """The case and the start of every solve in this process."""
    calls, solve = [], pipeline.solve

    def counted(case, **options):
        calls.append((case, options.get("start")))
        return solve(case, **options)

    monkeypatch.setattr(pipeline, "solve", counted)
    return calls


@pytest.fixture
def unfinished(cli, small_case):
    """A small study, as a kill during its last row leaves it."""
    folder = cli("sweep", small_case, "--vary", "k=1:1.4:5", "--no-figures", "--json").folder
    (folder / "summary.json").unlink()
    for name in ("points.jsonl", "results.csv"):
        (folder / name).write_bytes((folder / name).read_bytes()[:-9])
    return folder


@pytest.mark.slow
def test_two_workers_of_which_one_is_killed(launch, tmp_path, finished):
    process = launch(*GRID, *QUICKLY, "--workers", 2)
    folder = under_way(tmp_path)
    workers = psutil.Process(process.pid).children()
    assert len(workers) == 2
    workers[0].kill()
    assert (process.communicate(timeout=300)[1], process.returncode) == (b"", 0)
    assert_same(rows_of(folder), rows_of(finished))


@pytest.mark.slow
def test_killed_then_resumed(launch, cli, tmp_path, finished):
    process = launch(*GRID, *QUICKLY, "--workers", 2)
    folder = under_way(tmp_path)
    process.kill()
    process.wait()
    kept = (folder / "points.jsonl").read_bytes()
    assert 3 <= kept.count(b"\n") < 70
    assert "unfinished" in cli("runs").out
    assert cli("resume", folder).code == 0
    assert (folder / "points.jsonl").read_bytes().startswith(kept[: kept.rindex(b"\n")])
    assert (folder / "points.jsonl").read_bytes().count(b"\n") == 70
    assert_same(rows_of(folder), rows_of(finished))


@pytest.mark.slow
def test_a_dask_cluster_that_shares_no_folder(launch, cli, tmp_path, finished):
    command, quiet = (
        ("-m", "dask"),
        {"stdout": None, "stderr": None, "env": {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}},
    )
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    launch("scheduler", *local, "--port", 0, "--scheduler-file", "scheduler.json", python=command, **quiet)
    text = wait_for(
        lambda: (
            (path := tmp_path / "scheduler.json").exists()
            and path.read_text().strip().endswith("}")
            and path.read_text()
        )
    )
    address = json.loads(text)["address"]
    workers = [
        launch("worker", address, *local, "--no-nanny", "--nthreads", 2, python=command, **quiet) for _ in range(2)
    ]

    from distributed import Client

    with Client(address) as client:
        client.wait_for_workers(2, timeout=120)
        client.run(os.chdir, tmp_path.anchor)
    process = launch(*GRID, *QUICKLY, "--scheduler", address)
    folder = under_way(tmp_path, 20)
    workers[0].kill()
    assert (process.communicate(timeout=300)[1], process.returncode) == (b"", 0)
    assert_same(rows_of(folder), rows_of(finished))


def test_without_dask_the_message_names_the_extra(cli, small_case, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli("sweep", small_case, "--umax", 1, "--scheduler", "unused")
    assert (outcome.code, list(tmp_path.glob("runs/*"))) == (2, [])
    assert "ocp-runner[cluster]" in outcome.err


@posix
@pytest.mark.parametrize("stop", ["ctrl-c", "kill"])
@pytest.mark.slow
def test_no_worker_outlives_the_study(launch, tmp_path, stop):
    process = launch(*ENDLESS, "--workers", 2, start_new_session=True)
    parent = psutil.Process(process.pid)
    wait_for(lambda: sum(child.cpu_times().user > 1 for child in parent.children()) == 2)
    workers = parent.children(recursive=True)
    if stop == "kill":
        process.kill()
        wait_for(lambda: gone(workers))
    else:
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=120)[1].decode()
        assert (process.returncode, gone(workers)) == (130, True)
        assert "ocp resume runs/" in said
        assert "Traceback" not in said
        assert json.loads(next(tmp_path.glob("runs/*/summary.json")).read_text())["status"] == "interrupted"


def test_a_point_that_kills_every_worker_is_a_row(small_case, monkeypatch):
    class Fragile:
        size, close = lambda self: 1, lambda self: None

        def submit(self, message):
            future = Future()
            future.set_result(message)
            return future

        def result(self, future):
            answer = chunk.work(future.result())
            if 4 in dict(pickle.loads(answer)[0]):
                raise WorkerDiedError("It crashed with signal 11.")
            return answer

    monkeypatch.setattr(executor, "_open_pool", lambda *_: (Fragile(), False))
    study = ocp.sweep(small_case, {"k": "1:1.4:9"})
    assert [row["point"] for row in study if row["status"] != "verified"] == [4]
    assert "died on this point again and again. It crashed with signal 11." in study[4]["message"]


def test_a_torn_last_row_is_solved_again_and_no_other(cli, unfinished, solves):
    assert cli("resume", unfinished).code == 0
    assert len(solves) == 2  # the nominal case, and that point
    rows = rows_of(unfinished)
    assert [float(row["objective"]) for row in rows] == pytest.approx([0.25 / k**2 for k in (1, 1.1, 1.2, 1.3, 1.4)])
    lines = gzip.decompress((unfinished / "trajectories.csv.gz").read_bytes()).decode().splitlines()
    assert sorted(line[0] for line in lines if line.split(",")[1] == "0") == list("01234")
    assert ("finished already" in cli("resume", unfinished).out, len(solves)) == (True, 2)
    assert cli("resume", unfinished, "--format", "svg").code == 0
    assert (unfinished / "figures" / "curves.svg").exists()


def test_a_second_resume_is_turned_away(cli, unfinished):
    with locked(unfinished):
        before = {path: path.read_bytes() for path in unfinished.glob("[!.]*")}
        outcome = cli("resume", unfinished)
        assert (outcome.code, {path: path.read_bytes() for path in unfinished.glob("[!.]*")}) == (2, before)
    assert "another ocp is working" in outcome.err
    assert cli("resume", unfinished).code == 0


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("case.yaml", "k: 1", "k: 2", "edited"),
        ("study.json", '"format": 1', '"format": 2', "Upgrade ocp"),
        ("study.json", '"sweep"', '"other"', "does not know"),
        ("study.json", "{", "[", "damaged"),
    ],
)
def test_a_changed_folder_is_refused(cli, unfinished, name, old, new, said):
    (unfinished / name).write_text((unfinished / name).read_text().replace(old, new))
    outcome = cli("resume", unfinished)
    assert (outcome.code, said in outcome.err) == (2, True)


@pytest.mark.parametrize(
    "command",
    [
        ["sensitivity", "--params", "k,x.initial"],
        ["sensitivity", "--params", "k,x.initial", "--method", "sobol", "--samples", "8"],
        ["compare", "--baseline", "other.yaml"],
    ],
)
@pytest.mark.slow
def test_every_kind_resumes_after_a_move(cli, small_case, tmp_path, command):
    (tmp_path / "other.yaml").write_text(small_case.read_text().replace("k: 1", "k: 2"))
    first = cli(*command, small_case, "--workers", 1, "--no-figures", "--json").folder
    moved = shutil.copytree(first, tmp_path / "moved", ignore=shutil.ignore_patterns("summary.json"))
    (tmp_path / "other.yaml").unlink()
    (moved / "points.jsonl").write_bytes((first / "points.jsonl").read_bytes().splitlines(keepends=True)[0])
    assert cli("resume", moved, "--workers", 1).code == 0
    for row, wanted in zip(rows_of(moved), rows_of(first), strict=True):
        assert list(row.items())[:2] == list(wanted.items())[:2]
        assert float(row["objective"]) == pytest.approx(float(wanted["objective"]), rel=1e-6)


@posix
@pytest.mark.slow
def test_a_full_disk_loses_no_finished_point(cli_process, cli, small_case, tmp_path):
    import resource

    def shrink():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    outcome = cli_process("sweep", small_case, "--vary", "k=1:2:30", "--no-figures", "--workers", 1, preexec_fn=shrink)
    (folder,) = (tmp_path / "runs").iterdir()
    assert (outcome.code, "Traceback" in outcome.err, "ocp resume" in outcome.err) == (2, False, True)
    assert 0 < len(rows_of(folder)) < 30
    assert (cli("resume", folder, "--workers", 1).code, len(rows_of(folder))) == (0, 30)


def test_points_start_from_neighbours_unless_told_otherwise(small_case, solves):
    ocp.sweep(small_case, {"k": [1.1, 1.2, 1.3]}, workers=1)
    assert [start is None for _, start in solves] == [True, False, False, False]
    solves.clear()
    ocp.sweep(small_case, {"k": "1.1:1.4:4"}, workers=1, start="swarm")
    assert [start for _, start in solves] == [None] * 4


@pytest.mark.slow
def test_with_several_optima_every_point_is_searched_for():
    study = ocp.sweep(TWO_WELLS, {"tilt": [0.1, -0.1]}, workers=1)
    assert study.start == "swarm"
    assert study[0]["final_x"] == pytest.approx(-study[1]["final_x"], abs=1e-5)


def test_a_far_point_is_reached_in_steps(small_case):
    case = ocp.load(small_case)
    assert waypoints(case, {"k": 1.4, "solver.intervals": 900}) == []
    assert [step["k"] for step in waypoints(case, {"k": 1 / 3})] == pytest.approx([3 ** (-1 / 3), 3 ** (-2 / 3)])
    assert waypoints(case, {"k": -3, "x.max": 9}) == [{"k": -1, "x.max": 9}]
