"""A single solve's numbers, to and from its run folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ocp.case import Case, InputError
from ocp.case.tables import read_table
from ocp.output.files import write_file, write_table
from ocp.output.folder import read_summary, write_summary
from ocp.output.schedule import schedule_in_words
from ocp.problem import Schedule
from ocp.solution import Solution


def write_run(folder: Path, solution: Solution) -> dict[str, Any]:
    """Write every number of a solve, and return its summary."""
    write_tables(folder, solution)
    return write_summary(folder, "solve", summarise(solution))


def write_tables(folder: Path, solution: Solution) -> None:
    tables = {"trajectory": solution.trajectory, "costates": solution.costates, "doses": solution.doses}
    if solution.swarm:
        history = solution.swarm.history
        tables["swarm"] = {"iteration": np.arange(len(history)), "objective": history}
    for name, table in tables.items():
        if table:
            write_table(folder / f"{name}.csv", table)
    write_file(folder / "solver.log", solution.log)


def summarise(solution: Solution) -> dict[str, Any]:
    swarm = solution.swarm
    dosing = {"continuous_objective": solution.continuous_objective} if solution.case.dosing else {}
    return {
        "name": solution.case.name,
        "status": solution.status.value,
        "message": solution.message,
        "warnings": solution.warnings,
        "solver_status": solution.solver_status,
        "objective": solution.objective,
        **dosing,
        "final_time": solution.final_time,
        "exposure": solution.exposure,
        "final_state": solution.final_state,
        "schedule": schedule_in_words(solution),
        "swarm": {"objective": swarm.objective, "evaluations": swarm.evaluations} if swarm else None,
        "arcs": {name: [asdict(arc) for arc in arcs] for name, arcs in solution.arcs.items()},
        "checks": {name: asdict(check) for name, check in solution.checks.items()},
        "replay": asdict(solution.replay) if solution.replay else None,
        "elasticities": solution.elasticities,
        "local_optima": [asdict(optimum) for optimum in solution.local_optima],
        "timings": solution.timings,
        "seed": solution.case.qpso.seed,
    }


def read_start(run: Path, case: Case) -> Schedule:
    """An earlier run's schedule, as a start for `case`."""
    if not run.is_dir():
        raise InputError(f"{run}: not a run folder. `ocp runs` lists those to warm-start from.")
    summary = read_summary(run)
    path = run / "trajectory.csv"
    if not path.is_file():
        if (run / "study.json").is_file():
            raise InputError(f"{run}: a study has no single schedule to warm-start from. Name the folder of a solve.")
        status = summary.get("status") if summary else "unfinished"
        raise InputError(f"{run}: no trajectory.csv to warm-start from (the run is {status}).")
    table = read_table(path)  # any columns: the earlier model may have had other states
    t = np.array(table.numbers("t"))
    controls = np.column_stack([table.numbers(control.name) for control in case.controls])
    if t[0] != 0 or t[-1] <= 0 or (np.diff(t) < 0).any():
        raise InputError("the times must rise from 0.", place=str(path))
    return Schedule.from_rows(t, controls)
