"""Fixtures for running `ocp` as a user does."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest

# As the command does, and before NumPy loads: BLAS threads of parallel tests fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

# All the tests' processes share one cache of compiled code, which starts empty and is not the user's.
if "PYTEST_XDIST_WORKER" not in os.environ:
    CACHE = tempfile.TemporaryDirectory(prefix="ocp-tests-")
    os.environ["OCP_CACHE"] = CACHE.name

# Solves in a blink. Its optimum is u = 1/2 throughout, with J = 1/4.
SMALL_CASE = """\
name: small
model:
  time_unit: day
  states:
    x: {initial: 1, label: Tumour, rate: -k*u}
  controls:
    u: {min: 0, max: 2, label: Drug}
  parameters: {k: 1}
objective: {running: u^2}
horizon: 1
constraints: {terminal: [x == 0.5]}
qpso: {particles: 6, iterations: 4, knots: 3}
solver: {intervals: 8}
"""


@dataclass(frozen=True)
class Outcome:
    code: int
    out: str
    err: str

    @property
    def summary(self):
        """What --json printed."""
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    @property
    def folder(self):
        return Path(self.summary["run"])


@pytest.fixture(scope="session")
def cli_in():
    """`cli_in(directory, *arguments)` runs a command in this process."""
    from ocp.cli.app import run

    def call(directory, *arguments):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.chdir(directory), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            code = run([str(argument) for argument in arguments])
        return Outcome(code, out.getvalue(), err.getvalue())

    return call


@pytest.fixture
def cli(cli_in, tmp_path):
    """`cli("solve", "caseA")` runs a command in this process, in the test's own directory."""
    return lambda *arguments: cli_in(tmp_path, *arguments)


@pytest.fixture
def launch(tmp_path):
    """Start a command as a process of its own, where that is the point. Takes Popen's options."""
    started = []

    def start(*arguments, env=None, python=("-m", "ocp"), **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [sys.executable, *python, *map(str, arguments)]
        variables = {name: value for name, value in (os.environ | (env or {})).items() if value is not None}
        started.append(subprocess.Popen(command, cwd=tmp_path, env=variables, **(pipes | options)))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def cli_process(launch):
    """`launch`, and wait for the end."""

    def call(*arguments, **options):
        process = launch(*arguments, **options)
        streams = process.communicate(timeout=300)
        return Outcome(process.returncode, *((data or b"").decode() for data in streams))

    return call


@pytest.fixture(scope="session")
def small_case(tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / "small.yaml"
    path.write_text(SMALL_CASE, encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def small_solution(small_case):
    import ocp

    return ocp.solve(small_case)


@pytest.fixture(scope="session")
def case_a_run(cli_in, tmp_path_factory):
    """The outcome of `ocp solve caseA`, and its run folder. Read only."""
    directory = tmp_path_factory.mktemp("caseA")
    outcome = cli_in(directory, "solve", "caseA")
    (folder,) = (directory / "runs").iterdir()
    return outcome, folder
