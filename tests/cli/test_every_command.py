"""What holds for a solve holds for every other command that computes."""

import errno
from pathlib import Path

import pytest

from ocp.output.lock import locked

ONE = ("--workers", 1)
COMMANDS = {
    "sweep": ("sweep", "case.yaml", "--umax", "1, 1.5", *ONE),
    "sensitivity": ("sensitivity", "case.yaml", "--pct", "20%", *ONE),
    "compare": ("compare", "case.yaml", "other.yaml", *ONE),
    "cohort": ("cohort", "case.yaml", "--spread", "k=10%", "--size", 5),
    "simulate": ("simulate", "case.yaml", "--schedule", "dose.csv"),
}
every_command = pytest.mark.parametrize("command", COMMANDS)
every_study = pytest.mark.parametrize("command", [name for name in COMMANDS if name != "simulate"])


@pytest.fixture
def run(cli, small_case, tmp_path, command):
    (tmp_path / "case.yaml").write_text(small_case.read_text())
    (tmp_path / "other.yaml").write_text(small_case.read_text().replace("k: 1", "k: 2"))
    (tmp_path / "dose.csv").write_text("start,end,u\n0,1,0.5\n")
    return lambda *arguments: cli(*COMMANDS[command], *arguments)


@pytest.fixture
def disk_fills(monkeypatch):
    write_bytes = Path.write_bytes

    def write(path, data):
        if "summary.json" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        write_bytes(path, data)

    monkeypatch.setattr(Path, "write_bytes", write)


@every_command
def test_an_unwritable_out_is_refused(run):
    outcome = run("--out", "dose.csv/runs")
    assert (outcome.code, outcome.out) == (2, "")
    assert "cannot make a run folder" in outcome.err


@every_command
def test_a_newer_format_is_refused(run, tmp_path):
    (tmp_path / "case.yaml").rename(tmp_path / "text")
    (tmp_path / "case.yaml").mkdir()
    (tmp_path / "text").rename(tmp_path / "case.yaml" / "case.yaml")
    (tmp_path / "case.yaml" / "summary.json").write_text('{"format": 2}')
    outcome = run()
    assert (outcome.code, "Upgrade ocp" in outcome.err) == (2, True)


@every_command
def test_figures_that_fail_cost_no_numbers(run, monkeypatch, command):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    outcome = run("--json", "--set", "name=../a:b")
    assert (outcome.code, outcome.summary["format"], outcome.summary["command"]) == (0, 1, command)
    assert "could not be made" in outcome.err
    assert outcome.folder.parent.name == "runs"
    assert {"case.yaml", "summary.json", "report.html"} <= {path.name for path in outcome.folder.iterdir()}


@every_command
def test_a_full_disk_leaves_an_unfinished_run(run, cli, disk_fills, command):
    outcome = run("--no-figures")
    assert (outcome.code, "No space left on device" in outcome.err) == (2, True)
    assert ("ocp resume" in outcome.err) == (command != "simulate")
    assert [entry["status"] for entry in cli("runs", "--json").summary] == ["unfinished"]


@every_study
def test_a_second_resume_is_turned_away(run, cli):
    folder = run("--no-figures", "--json").folder
    (folder / "summary.json").unlink()
    with locked(folder):
        outcome = cli("resume", folder, *ONE)
    assert (outcome.code, "another ocp is working" in outcome.err) == (2, True)
    outcome = cli("resume", folder, "--quiet", *ONE)
    assert (outcome.code, outcome.out, outcome.err) == (0, "", "")
