"""Clusters that are not as they should be, and what Windows, macOS and containers do differently, simulated."""

import json
import os
import subprocess
import sys
from pathlib import Path

import casadi as ca
import pytest
from distributed import Client, LocalCluster

import ocp
from ocp.runtime import compiler, parallel

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these simulate the other systems")
CRASH = """\
import os, sys
if "ocp.studies.engine.worker" in sys.orig_argv:
    from ocp.studies.engine import chunk
    solve = chunk._solve
    chunk._solve = lambda own, point: os.abort() if point.overrides == {"k": 2} else solve(own, point)
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "sitecustomize.py").write_text(CRASH)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": folder,
        "worker_dashboard_address": None,
    }
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as own,
        Client(own, set_as_default=False) as client,
    ):
        client.run(exec, f"import sys; sys.path.insert(0, {str(folder)!r})")
        yield client


@pytest.mark.slow
def test_a_crashing_point_kills_no_dask_worker(cluster, small_case):
    before = cluster.run(os.getpid)
    rows = ocp.sweep(small_case, {"k": [1, 2, 4]}, scheduler=cluster.scheduler.address).rows
    assert [row["status"] for row in rows] == ["verified", "failed", "verified"]
    assert "crashed with signal 6" in rows[1]["message"] and "memory" not in rows[1]["message"]
    assert cluster.run(os.getpid) == before


@pytest.mark.parametrize(
    ("change", "words"),
    [("type(sys)('old'); sys.modules[name].identity = lambda: 'ocp 0.0.1'", "has ocp 0.0.1"), ("None", "has no ocp")],
)
@pytest.mark.parametrize("late", [False, True])
def test_a_worker_without_this_ocp_is_named(cluster, small_case, monkeypatch, change, words, late):
    module, before = "import sys; name = 'ocp.studies.engine.cluster'; ", cluster.run(os.getpid)
    if late:
        monkeypatch.setattr("ocp.studies.engine.cluster.ClusterPool._probe", lambda self: None)
    cluster.run(exec, f"{module}sys.kept = sys.modules.get(name); sys.modules[name] = {change}", {})
    try:
        with pytest.raises(ConnectionError if late else ocp.InputError) as error:
            ocp.sweep(small_case, {"k": [1, 3]}, scheduler=cluster.scheduler.address)
    finally:
        cluster.run(exec, f"{module}sys.modules.pop(name); sys.kept and sys.modules.update({{name: sys.kept}})", {})
    assert f"{next(iter(before))} {words}" in str(error.value) and cluster.run(os.getpid) == before


@pytest.fixture
def unfinished(cli, small_case):
    folder = cli("sweep", small_case, "--vary", "k=1,2,3", "--no-figures", "--workers", 1, "--json").folder
    (folder / "summary.json").unlink()
    lines = (folder / "points.jsonl").read_text().splitlines(keepends=True)
    (folder / "points.jsonl").write_text("".join(lines[:2]))
    return folder


@pytest.mark.parametrize(
    "change",
    [
        {"row": {"point": 0}},
        {"row": []},
        {"trajectory": [-1, 3]},
        {"point": -1},
        {"status": "fine"},
        {"objective": "low"},
    ],
)
def test_a_record_of_the_wrong_shape_is_refused_and_kept(cli, unfinished, change):
    first, second = map(json.loads, (record := unfinished / "points.jsonl").read_text().splitlines())
    (first if change.keys() <= first.keys() else first["row"]).update(change)
    record.write_text(text := f"{json.dumps(first)}\n{json.dumps(second)}\n")
    outcome = cli("resume", unfinished)
    assert (outcome.code, record.read_text()) == (2, text) and "points.jsonl, line 1" in outcome.err


def test_results_open_in_a_spreadsheet_program(cli, unfinished, monkeypatch):
    def held(method, place):
        def guarded(*arguments, **options):
            if Path(arguments[place]).name == "results.csv" and "r" not in arguments[1:]:
                raise PermissionError(13, "The file is in use")
            return method(*arguments, **options)

        return guarded

    monkeypatch.setattr(Path, "open", held(Path.open, 0))
    monkeypatch.setattr(Path, "replace", held(Path.replace, 1))
    outcome = cli("resume", unfinished, "--workers", 1)
    assert outcome.code == 0 and "The whole of it is in results-new.csv" in outcome.err
    assert len((unfinished / "results-new.csv").read_text().splitlines()) == 4


def test_a_worker_loads_its_libraries_before_it_waits_on_its_input():
    script = (
        "import sys, threading; from ocp.studies.engine import worker\n"
        "threading.Thread.start = lambda self: sys.exit(0 if {'numpy', 'casadi'} <= sys.modules.keys() else 3)\n"
        "worker.serve()"
    )
    assert subprocess.run([sys.executable, "-c", script], stdin=subprocess.DEVNULL, check=False).returncode == 0


@pytest.fixture
def no_cache(monkeypatch):
    monkeypatch.setenv("OCP_CACHE", "")


def kernel():
    x = ca.SX.sym("x")
    return compiler.Kernel(ca.Function("f", [x], [ca.sin(x) / 3]))


@pytest.mark.skipif(not compiler.find_compiler(), reason="there is no C compiler")
def test_a_hot_function_is_compiled_and_keeps_its_digits(no_cache):
    own = kernel()
    cold, hot = own.for_calls(1), own.for_calls(10**9)
    assert (cold.class_name(), hot.class_name(), float(hot(1))) == ("SXFunction", "External", float(cold(1)))


@pytest.mark.skipif(not compiler.find_compiler(), reason="there is no C compiler")
def test_a_foreseen_function_is_compiled_once_and_leaves_nothing_behind(tmp_path, monkeypatch, no_cache):
    monkeypatch.setattr(compiler.tempfile, "tempdir", str(tmp_path))
    used, unused, cold = kernel(), kernel(), kernel()
    for each, calls in ((used, 10**9), (used, 10**9), (unused, 10**9), (cold, 1)):
        each.foresee(calls)
    assert len(list(tmp_path.iterdir())) == 2
    assert parallel.in_parallel([lambda: used.for_calls(10**9).class_name()] * 2, 2) == ["External"] * 2
    assert used.for_calls(10**9).class_name() == "External"
    del unused
    assert not list(tmp_path.iterdir())


@pytest.fixture
def spy(tmp_path):
    """A compiler that notes its arguments, and fails."""
    (path := tmp_path / "my cc").write_text(f'#!/bin/sh\necho "$@" > "{tmp_path}/called"\nexit 1\n')
    path.chmod(0o755)
    return path


def test_cc_names_the_compiler(spy, monkeypatch):
    monkeypatch.setenv("CC", f"'{spy}' -mine")
    assert kernel().for_calls(10**9).class_name() == "SXFunction"
    assert spy.with_name("called").read_text().startswith("-mine -O1")
    monkeypatch.setenv("CC", "")
    assert compiler.find_compiler() is None


@pytest.mark.parametrize("tools", [False, True])
def test_a_mac_without_developer_tools_is_not_asked(monkeypatch, tmp_path, tools):
    (select := tmp_path / "xcode-select").write_text(f"#!/bin/sh\necho {tmp_path}\nexit {2 * (not tools)}\n")
    select.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(compiler.shutil, "which", lambda name: f"/usr/bin/{name}")
    monkeypatch.setattr(sys, "platform", "darwin")
    assert compiler.find_compiler() == (["/usr/bin/cc"] if tools else None)


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu.max": "150000 100000"}, 2),
        ({"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(monkeypatch, tmp_path, files, cores):
    for name, text in (files | {"own": "0::/job/step"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(parallel, "_CGROUPS", tmp_path)
    monkeypatch.setattr(parallel, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64))
    assert parallel.processors() == cores
