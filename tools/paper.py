"""Every table and figure of Kidane, Motayed and Wang (doi:10.3934/dcdsb.2026072), computed afresh.

    python tools/paper.py [FOLDER]

FOLDER, by default `paper`, gets index.html, the tables, and the run folder behind each figure.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import jinja2

import ocp
from ocp.case import rate_parameters, values
from ocp.output.tabular import Tabular, write_tabular
from ocp.words.text import number

RUNS = {
    "caseA": "solve caseA",
    "caseB": "solve caseB",
    "caseC": "solve caseC",
    "bounds": "sweep --umax 1,1.5,2",
    "sensitivity": "sensitivity --pct 20",
    "comparison": "compare caseA caseB caseC",
}
# In the paper's order: a title, the run, and which of its figures.
FIGURES = [
    ("Case A: states, and controls against Pontryagin's law", "caseA", ["states", "controls"]),
    ("Case A: the Hamiltonian and its partials", "caseA", ["hamiltonian"]),
    ("Case B: only chemotherapy has a cost", "caseB", ["states", "controls", "hamiltonian"]),
    ("Case C: minimum time, and the switching functions", "caseC", ["states", "controls", "switching"]),
    ("Case A under higher dose bounds", "bounds", ["controls"]),
    ("Case A with each parameter 20% lower and higher", "sensitivity", ["tornado"]),
]


def compute(folder: Path) -> None:
    """Run each command as a user would, and keep its run folder under a fixed name."""
    for name, command in RUNS.items():
        print(f"ocp {command}", flush=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            # In an empty directory, caseA can only be the shipped example.
            subprocess.run([sys.executable, "-m", "ocp", *command.split(), "--quiet"], cwd=scratch, check=True)
            (run,) = Path(scratch, "runs").iterdir()
            if (folder / name / "summary.json").exists():
                shutil.rmtree(folder / name)
            run.rename(folder / name)
        summary = folder / name / "summary.json"
        moved = json.loads(summary.read_bytes()) | {"run": str((folder / name).resolve())}
        summary.write_text(json.dumps(moved, indent=2) + "\n")


def tables(folder: Path) -> list[Tabular]:
    case = ocp.load(folder / "caseA")
    numbers, swarm, solver = values(case), case.qpso, case.solver
    parameters = dict(zip(case.parameters, numbers.parameters, strict=True))
    model = [(f"{state.name}(0)", start) for state, start in zip(case.states, numbers.initial, strict=True)]
    model += [(name, parameters[name]) for name in rate_parameters(case)]
    settings = [
        (f"qpso.{key}", getattr(swarm, key)) for key in ("knots", "particles", "iterations", "penalty", "smoothing")
    ]
    settings += [
        (f"solver.{key}", getattr(solver, key)) for key in ("method", "intervals", "nlp", "tolerance", "max_iterations")
    ]
    cases = json.loads((folder / "comparison" / "summary.json").read_bytes())["cases"]
    metrics = {
        "Objective J": "objective",
        "Final time T": "final_time",
        "Chemotherapy exposure": "exposure_u",
        "Immunotherapy exposure": "exposure_v",
        "Chemotherapy against Case C (%)": "exposure_u_change_pct",
        "Structure": "structure",
    }
    outcomes = [(title, *(each[key] for each in cases)) for title, key in metrics.items()]
    return [
        _table("table1", "Initial values and parameters", ["Name", "Value"], model),
        _table("table2", "Solver settings", ["Setting", "Value"], settings),
        _table("table3", "The three cases compared", ["", *(each["case"] for each in cases)], outcomes),
    ]


def _table(name: str, caption: str, header: list[str], rows: list[tuple]) -> Tabular:
    return Tabular(caption, header, [[c if isinstance(c, str) else number(c, 5) for c in row] for row in rows], name)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    compute(folder)
    if missing := [
        f"{run}/{f}" for _, run, files in FIGURES for f in files if not (folder / run / "figures" / f"{f}.png").exists()
    ]:
        sys.exit(f"These figures were not drawn: {', '.join(missing)}")
    for table in (made := tables(folder)):
        write_tabular(folder, table)
    template = jinja2.Template(Path(__file__).with_suffix(".html").read_text("utf-8"), autoescape=True)
    page = template.render(tables=made, figures=FIGURES, runs=RUNS, version=ocp.__version__)
    (folder / "index.html").write_text(page, "utf-8")
    print(f"Open {folder / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "paper"))
