"""A study's folder, as the first release wrote it, opens in every later one. Never write the fixture again."""

import csv
import gzip
import shutil
from pathlib import Path

import pytest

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
