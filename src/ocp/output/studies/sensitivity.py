"""The table of a one-at-a-time sensitivity study."""

from ocp.output.studies.tabular import Tabular, signed
from ocp.output.text import number
from ocp.studies.outcome import Row
from ocp.studies.sensitivity import Sensitivity
from ocp.studies.study import Study


def tables(study: Study) -> list[Tabular]:
    plan = study._plan
    assert isinstance(plan, Sensitivity) and study.nominal
    sides = [f"{sign}{number(plan.pct)}%" for sign in "-+"]
    rows = []
    for pair in plan.ranked(study):
        name = pair[0]["parameter"]
        changed = [side for side, row in zip(sides, pair, strict=True) if row["arcs_changed"]]
        compared = any(row["arcs_changed"] is not None for row in pair)
        arcs = f"change at {' and '.join(changed)}" if changed else "same" if compared else "-"
        elasticity = number(study.findings["elasticities"][name], 4)
        rows.append([name, number(plan.nominal[name]), *map(_change, pair), elasticity, arcs])
    caption = f"The change in the optimal objective, in per cent of {number(study.nominal.objective)}."
    if not study.nominal.objective:
        caption = "The change in the optimal objective has no percentage. results.csv has the objectives."
    return [
        Tabular(caption, ["Parameter", "Value", *(f"At {s}" for s in sides), "Elasticity", "Arcs"], rows, "sensitivity")
    ]


def _change(row: Row) -> str:
    if row["objective"] is None:
        return row["status"]
    return "is 0" if row["value"] == 0 else signed(row["objective_change_pct"])
