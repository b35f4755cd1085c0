"""A drawn problem is handed to ocp here. No other file of this package imports ocp."""

import re
import time
from dataclasses import replace
from functools import partial

from drawn.solving import Answer, run_apart

from drawn_regimens.case_file import case_of
from drawn_regimens.problem import Problem

_ALL_TRIED = re.compile(r"(?<!not )\ball (?:[\d,]+ )?(?:choices[\w ]* )?were tried", re.IGNORECASE)


def claims_proof(message: str, *results: object) -> bool:
    """Say whether the message, or the search of any of the results, claims that every choice was tried."""
    searches = (getattr(result, "search", None) for result in results)
    return bool(_ALL_TRIED.search(message)) or any(getattr(search, "exhaustive", False) for search in searches)


def solve(problem: Problem) -> Answer:
    """Solve the problem in this process."""
    import ocp

    began = time.perf_counter()
    try:
        if problem.patients:
            result = ocp.cohort(case_of(problem), problem.patients, robust=True, share=problem.share, workers=1)
            regimen, solution = result.nominal, getattr(result.tested, "solution", None)
        else:
            result = regimen = solution = ocp.solve(case_of(problem), workers=1)
    except Exception as error:
        return Answer("exception", seconds=time.perf_counter() - began, message=f"{type(error).__name__}: {error}")
    answer = Answer(
        str(result.status),
        result.objective,
        seconds=time.perf_counter() - began,
        message=result.message,
        exhaustive=claims_proof(result.message, result, solution),
    )
    if not answer.solved:
        return answer
    tables = {name: dict(getattr(regimen, name)) for name in ("chosen", "amounts", "doses")}
    return replace(answer, final_time=regimen.final_time, **tables)


def solve_apart(problem: Problem, timeout: float) -> Answer:
    """Solve the problem in a process that is forked with ocp already imported."""
    return run_apart(partial(solve, problem), timeout, preload=["ocp.studies.cohort.run", __name__])
