"""`ocp compare`."""

from typing import Annotated

import typer

from ocp.cli import options, study


def compare(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="CASE...", help="Case files, run folders or examples.", autocompletion=options.complete_case
        ),
    ],
    baseline: Annotated[
        str | None, typer.Option(metavar="CASE", help="What the changes are measured against. By default, the last.")
    ] = None,
    patients: study.Patients = None,
    spread: study.Spread = None,
    distribution: study.Distribution = None,
    population: study.Population = False,
    size: study.Size = None,
    seed: study.Seed = None,
    *,
    shared: study.StudyOptions,
) -> None:
    """Solve several cases, and set them side by side. With patients, play each case on the same ones.

    \b
    Examples:
      ocp compare caseA caseB caseC
      ocp compare caseA caseB --baseline caseA --set u.max=2
      ocp compare adaptive continuous --spread rS,rR=25% --distribution lognormal
    """
    from ocp.studies.compare.plan import load_arms
    from ocp.studies.kinds import plan_comparison

    arms = load_arms(sources, baseline, shared.overrides(seed))
    study.begin(plan_comparison(*arms, patients, spread or None, size, distribution, population or None), shared)
