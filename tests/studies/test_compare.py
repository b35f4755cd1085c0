"""`ocp compare`, and text that stays text in every kind of table."""

import csv
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ocp
from ocp.output.tabular import Tabular, latex, markdown

ODD = r"=1+1 <b>|$x_2$ 5% & \input{y} [red]"


@pytest.mark.slow
def test_table_3_of_the_paper(cli):
    outcome = cli("compare", "caseA", "caseB", "caseC", "--json")
    rows = list(csv.DictReader((outcome.folder / "comparison.csv").read_text().splitlines()))
    assert (outcome.code, outcome.err, outcome.summary["baseline"]) == (0, "", "caseC")
    assert [float(row["objective"]) for row in rows] == pytest.approx([8.223456, 7.250504, 4.417266], abs=1e-5)
    changes = [100 * (dose / 3.401295 - 1) for dose in (2.770903, 2.527637, 3.401295)]
    assert [float(row["exposure_u_change_pct"]) for row in rows] == pytest.approx(changes, abs=0.01)
    assert [row["structure"] for row in rows] == ["u mixed, v mixed", "u mixed, v at max", "u bang-bang, v at max"]
    assert r"Exposure u & 2.7709 & 2.5276 & 3.4013 \\" in (outcome.folder / "comparison.tex").read_text()
    assert {path.stem for path in (outcome.folder / "figures").iterdir()} == {"controls", "states"}


def test_baselines_and_repeated_names(small_case):
    weak, named = ocp.load(small_case, {"k": 0.5}), ocp.load(small_case, {"k": 2, "name": "strong"})

    def changes(*cases, **options):
        found = ocp.compare(cases, workers=1, **options).findings["cases"]
        return {case["case"]: round(case["exposure_u_change_pct"], 3) for case in found}

    assert changes(weak, small_case) == {"small": 100, "small (2)": 0}
    assert changes(named, small_case, baseline="strong") == {"strong": 0, "small": 100}
    assert changes(named, baseline=small_case) == {"strong": -50, "small": 0}
    with pytest.raises(ocp.InputError, match="two cases or more"):
        changes(named)


def test_cases_need_share_nothing(cli, small_case, tmp_path):
    other = re.sub(r"\bu\b", "w", small_case.read_text()).replace("name: small", f"name: '{ODD}'")
    (tmp_path / "other.yaml").write_text(other.replace("day", "hour"))
    outcome = cli("compare", "other.yaml", small_case, "--workers", 1)
    (folder,) = (tmp_path / "runs").iterdir()
    assert (outcome.code, outcome.err.count("Warning")) == (0, 1)
    assert "different units of time" in outcome.err
    assert ODD in outcome.out
    assert re.search(r"Exposure w +0.5 +-\n", outcome.out)
    for name in ("results.csv", "comparison.csv"):
        assert next(csv.DictReader((folder / name).read_text().splitlines()))["case"] == "'" + ODD
    assert "<b>" not in (folder / "report.html").read_text("utf-8")
    assert r"=1+1 &lt;b&gt;\|\$x\_2\$ 5% &amp; \\input{y} \[red\]" in (folder / "comparison.md").read_text()
    assert r"\$x\_2\$ 5\% \& \textbackslash{}input\{y\}" in (folder / "comparison.tex").read_text()


def test_greek_names_reach_latex_as_commands():
    assert r"$\lambda$ & $\Omega$\_1 \\" in latex(Tabular("", ["λ", "Ω_1"], []))


@settings(derandomize=True, max_examples=200)
@given(st.lists(st.text("\\{}&%$#_^~|[]*<>`\n a-1", max_size=8), min_size=2, max_size=2))
def test_no_text_breaks_out_of_its_cell(cells):
    table = Tabular(cells[0], ["a", "b"], [cells])
    lines = latex(table).splitlines()
    plain = re.sub(r"\\text[a-z]+\{\}|\\[&%$#_{}]|^\{\}|\$-\$", "", lines[6].removesuffix(r" \\"))
    assert (len(lines), re.sub(r"[^\\{}&%$#_^~]", "", plain)) == (9, "&")
    assert not lines[6].startswith(("[", "*"))
    row = re.sub(r"\\.", "", markdown(table).splitlines()[2])
    assert re.sub(r"[^|<>`*_\[\]$\\]", "", row) == "|||"
