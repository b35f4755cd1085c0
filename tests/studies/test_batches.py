"""Points that are solved and replayed as one batch have the rows and the checks that each has alone."""

import pytest
from pytest import approx

import ocp
from ocp import pipeline
from ocp.studies.engine import chunk


@pytest.fixture(scope="module")
def nominal():
    return ocp.solve(ocp.load("caseA", {"solver.intervals": 30}))


def test_the_checks_are_those_of_each_point_alone(nominal):
    cases = [ocp.load(nominal.case, {"xi": xi}) for xi in (0.56, 0.55, 0.53)]
    starts, before = pipeline.follow(cases, nominal.warm_start), nominal
    assert len({id(start.verdict.replay.simulated) for start in starts}) == 1
    for case, start in zip(cases, starts, strict=True):
        together, before = pipeline.solve(case, start=start), pipeline.solve(case, start=before)
        assert (together.objective, together.message, together.arcs) == (before.objective, before.message, before.arcs)
        for name, check in before.checks.items():
            assert together.checks[name].passed == check.passed
            assert name == "replay_error" or (together.checks[name].value or 0) == approx(check.value or 0, rel=1e-4)


@pytest.mark.slow
def test_the_rows_are_the_same_with_a_far_point_and_an_impossible_one_among_them(nominal, monkeypatch):
    vary = {"x.initial": [-1, 280, 290, 295, 300, 305, 310, 315, 600]}
    together = ocp.sweep(nominal.case, vary=vary, workers=1).rows
    monkeypatch.setattr(chunk, "_ahead", lambda chunk: [])
    assert together == ocp.sweep(nominal.case, vary=vary, workers=1).rows
    assert [row["status"] for row in together[:2]] == ["failed", "approximate"]
