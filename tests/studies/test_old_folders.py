"""Folders that the releases wrote open in every later one. Never write the fixtures again."""

import csv
import gzip
import shutil
from pathlib import Path

import pytest

import ocp

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1-study"


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "runs" / "renamed")


def test_it_is_listed_and_known_to_be_finished(cli, study):
    (listed,) = cli("runs", "--json").summary
    assert (listed["command"], listed["status"]) == ("sweep", "verified")
    outcome = cli("resume", study)
    assert (outcome.code, "finished already" in outcome.out) == (0, True)


def test_it_is_finished_from_its_first_two_points(cli, study):
    (study / "summary.json").unlink()
    kept = b"".join((study / "points.jsonl").read_bytes().splitlines(keepends=True)[:2])
    (study / "points.jsonl").write_bytes(kept)
    outcome = cli("resume", study, "--workers", 1, "--format", "svg", "--json")
    assert (outcome.code, outcome.err, outcome.summary["counts"]) == (0, "", {"verified": 3})
    assert (study / "points.jsonl").read_bytes().startswith(kept)
    rows = list(csv.DictReader((study / "results.csv").read_text().splitlines()))
    assert [float(row["objective"]) for row in rows] == pytest.approx([1 / 4, 1 / 16, 1 / 64])
    with gzip.open(study / "trajectories.csv.gz", "rt") as lines:
        doses = {row["point"]: float(row["u"]) for row in csv.DictReader(lines)}
    assert doses == pytest.approx({"0": 1 / 2, "1": 1 / 4, "2": 1 / 8}, rel=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["case.yaml", "study.json", "summary.json"])
def test_a_file_saved_again_by_notepad_is_no_edit(cli, study, name, encoding):
    (study / name).write_text((study / name).read_text(), encoding=encoding, newline="\r\n")
    outcome = cli("resume", study)
    assert (outcome.code, outcome.err) == (0, "")


def test_a_study_is_no_warm_start(cli, study):
    outcome = cli("solve", study, "--warm-start", study)
    assert (outcome.code, "Name the folder of a solve" in outcome.err) == (2, True)


def test_a_regimen_opens_whole_and_plays_again():
    folder = FORMAT_1.with_name("format-1-regimen")
    regimen = ocp.read(folder)
    assert (regimen.status, list(regimen.amounts["amount"])) == ("verified", [200, 200, 100])
    assert (regimen.relaxed_objective, regimen.search.starts) == (pytest.approx(94.42565), 16)
    assert ocp.simulate(folder, folder).objective == pytest.approx(regimen.objective)
    assert ocp.solve(folder, warm_start=folder).objective == pytest.approx(regimen.objective)


@pytest.mark.parametrize(("kind", "rows"), [("cohort", 4), ("trial", 8)])
def test_a_cohort_and_a_trial_open_and_resume(cli, tmp_path, kind, rows):
    folder = shutil.copytree(FORMAT_1.with_name(f"format-1-{kind}"), tmp_path / "runs" / kind)
    saved = ocp.read(folder)
    assert (saved.status, len(saved.rows)) == ("verified", rows)
    (folder / "summary.json").unlink()
    assert cli("resume", folder, "--workers", 1, "--no-figures").code == 0
    again = ocp.read(folder)
    assert [row["objective"] for row in again.rows] == pytest.approx([row["objective"] for row in saved.rows])
