"""The compared cases over one another."""

from ocp.output.studies.compare import time_unit
from ocp.output.studies.overlay import overlay_plots
from ocp.output.style import Plot
from ocp.studies.compare import Comparison
from ocp.studies.study import Study


def plots(study: Study) -> list[Plot]:
    plan = study._plan
    assert isinstance(plan, Comparison)
    curves = [(name, rows) for index, name in enumerate(plan.names) if (rows := study.trajectory(index))]
    # Variables of one name share a panel, under the baseline's label.
    cases = [*plan.cases, plan.case]
    controls = {control.name: control for case in cases for control in case.controls}
    states = {state.name: state for case in cases for state in case.states}
    return overlay_plots(curves, list(controls.values()), list(states.values()), time_unit(plan), False)
