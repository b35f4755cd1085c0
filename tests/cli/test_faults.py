"""Nothing is lost when things go wrong around a solve."""

import contextlib
import errno
import json
import os
import signal
import sys
from pathlib import Path

import pytest

from ocp.output import figures

posix = pytest.mark.skipif(os.name != "posix", reason="needs terminals, signals and resource limits")


@pytest.fixture
def on_terminal(launch):
    """Start a command with a terminal for its messages, and return it once the terminal shows `text`."""
    import pty

    screen, terminal = pty.openpty()

    def start(text, *arguments):
        process = launch(*arguments, stderr=terminal, env={"TERM": "xterm"}, start_new_session=True)
        os.close(terminal)
        shown = b""
        while text not in shown:  # the read fails if the process ends first
            shown += os.read(screen, 4096)
        return process

    yield start
    os.close(screen)


LONG_SWARM = ("solve", "caseA", "--set", "qpso.iterations=10000")
LONG_NLP = ("solve", "caseA", "--set", "qpso.iterations=2", "--set", "solver.intervals=3000")


@posix
@pytest.mark.parametrize(("shown", "arguments"), [(b"/10000", LONG_SWARM), (b"collocation", LONG_NLP)])
def test_ctrl_c_keeps_the_finished_work(on_terminal, tmp_path, shown, arguments):
    process = on_terminal(shown, *arguments)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(timeout=120) == 130
    with pytest.raises(ProcessLookupError):  # no process is left in its group
        os.killpg(process.pid, 0)
    (folder,) = tmp_path.glob("runs/*")
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["status"], summary["objective"]) == ("interrupted", None)
    if arguments is LONG_NLP:  # its swarm had finished
        assert len((folder / "swarm.csv").read_text().splitlines()) == 4


@posix
def test_a_killed_run_is_listed_as_unfinished(on_terminal, cli):
    process = on_terminal(b"/10000", *LONG_SWARM)
    process.kill()
    process.wait()
    assert [run["status"] for run in cli("runs", "--json").summary] == ["unfinished"]


@pytest.mark.parametrize("out", ["file", "file/runs", "x" * 300], ids=["file", "in a file", "too long"])
def test_an_unwritable_out_is_refused_before_the_solve(cli, small_case, tmp_path, monkeypatch, out):
    monkeypatch.setattr("ocp.pipeline.solve", lambda *_, **__: pytest.fail("solved"))
    (tmp_path / "file").touch()
    outcome = cli("solve", small_case, "--out", out)
    assert outcome.code == 2
    assert f"cannot make a run folder in {out}" in outcome.err


@pytest.fixture
def disk_fills_at(monkeypatch):
    """Make the write of one file fail half way."""
    write_bytes = Path.write_bytes

    def arrange(name):
        def write(path, data):
            write_bytes(path, data[: len(data) // 2] if name in path.name else data)
            if name in path.name:
                raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(Path, "write_bytes", write)

    return arrange


def test_a_full_disk_is_found_before_the_solve(cli, small_case, tmp_path, disk_fills_at):
    disk_fills_at("case.yaml")
    outcome = cli("solve", small_case)
    assert (outcome.code, outcome.out) == (2, "")
    assert "No space left on device" in outcome.err
    assert not list(tmp_path.glob("runs/*"))


def test_a_disk_that_fills_during_the_solve_still_shows_the_answer(cli, small_case, tmp_path, disk_fills_at):
    disk_fills_at("costates.csv")
    outcome = cli("solve", small_case)
    assert outcome.code == 2
    assert "costates.csv: No space left on device" in outcome.err
    assert "0.25" in outcome.out
    assert {path.name for path in tmp_path.glob("runs/*/*")} == {"case.yaml", "trajectory.csv"}
    assert [run["status"] for run in cli("runs", "--json").summary] == ["unfinished"]


def test_a_figure_that_fails_costs_nothing_else(cli, small_case, monkeypatch):
    monkeypatch.setattr(figures, "_hamiltonian", lambda _: 1 / 0)
    outcome = cli("solve", small_case, "--json")
    assert (outcome.code, outcome.summary["status"]) == (0, "verified")
    assert "The figure hamiltonian could not be made" in outcome.err
    assert (outcome.folder / "figures" / "swarm.png").exists()
    assert "hamiltonian could not be made" in (outcome.folder / "report.html").read_text(encoding="utf-8")


def test_the_result_is_shown_and_saved_before_drawing_starts(cli, small_case, monkeypatch):
    def interrupt(*_):
        assert "0.25" in sys.stdout.getvalue()
        raise KeyboardInterrupt

    monkeypatch.setattr("ocp.output.report.write_report", interrupt)
    outcome = cli("solve", small_case)
    assert outcome.code == 130
    assert "Saved in" in outcome.out
    assert [run["status"] for run in cli("runs", "--json").summary] == ["verified"]


@posix
@pytest.mark.slow
def test_the_surroundings_change_nothing(cli_process, case_a_run, tmp_path):
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nlines.marker: o\nsavefig.bbox: tight\n")
    reader, closed_pipe = os.pipe()
    os.close(reader)
    with contextlib.closing(os.fdopen(closed_pipe)) as stdout:
        outcome = cli_process("solve", "caseA", stdout=stdout, env={"MPLBACKEND": "TkAgg", "DISPLAY": None})
    assert (outcome.code, outcome.err) == (0, "")
    (folder,), usual = tmp_path.glob("runs/*"), case_a_run[1]
    for path in [*usual.glob("*.csv"), *usual.glob("figures/*")]:
        assert (folder / path.relative_to(usual)).read_bytes() == path.read_bytes(), path.name


def test_greek_names_in_an_ascii_locale(cli_process, small_case, tmp_path):
    text = small_case.read_text().replace("name: small", "name: étude β").replace("Drug", "Médicament")
    (tmp_path / "case.yaml").write_text(text.replace(" x:", " ξ:").replace("x ==", "ξ =="), encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": None}
    outcome = cli_process("solve", "case.yaml", env=ascii_only | {"MPLBACKEND": "no such backend"})
    assert (outcome.code, outcome.err) == (0, "")
    assert "dicament: steady at 0.5" in outcome.out
    (folder,) = tmp_path.glob("runs/*")
    assert (folder / "trajectory.csv").read_text(encoding="utf-8").startswith("t,ξ,u\n")
    assert "<h1>étude β</h1>" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_solve_without_figures_imports_only_what_it_uses(cli_process, small_case):
    outcome = cli_process("solve", small_case, "--no-figures", python=("-X", "importtime", "-m", "ocp"))
    imported = {line.rpartition("|")[2].strip() for line in outcome.err.splitlines()}
    assert outcome.code == 0
    assert "casadi" in imported
    assert not imported & {"scipy", "matplotlib", "jinja2", "rich", "openpyxl", "pydantic"}
