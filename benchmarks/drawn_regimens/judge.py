"""The judge compares an answer with the separate simulator, with its own neighbours and with the reference."""

from dataclasses import dataclass

import numpy as np
from drawn.solving import Answer

from drawn_regimens.case_file import expression_of
from drawn_regimens.problem import Problem
from drawn_regimens.reading import NotAllowed, point_of
from drawn_regimens.reference import Witness, best_of
from drawn_regimens.scores import Score, costs_of, is_worse, misses_of, relative_excess, served_by
from drawn_regimens.simulator import play

FALSE = ("exception", "untrue", "denied", "false proof", "neighbour", "relation")
NOTED = ("beaten", "timeout")
TOLERANCE = 1e-4  # relative, for an objective, a constraint, a proof and a neighbour
CLEARLY = 1e-3  # relative, for being beaten and for a relation
_SMALL_CHANGES = (-0.01, -0.001, 0.001, 0.01)  # of a continuous unknown's range
# An answer this near a threshold on a state is on either side of it, as far as ocp's integrator can tell.
_SLACKS = (0, 1e-6, -1e-6)


@dataclass(frozen=True)
class Finding:
    """A finding is one thing that is wrong with an answer."""

    kind: str  # of FALSE or NOTED
    text: str


@dataclass(frozen=True)
class Verdict:
    """A verdict holds the findings on one answer, and its score if the simulator confirms it."""

    findings: list[Finding]
    score: Score | None = None


def judge(problem: Problem, answer: Answer, reference: Witness | None) -> Verdict:
    """Judge an answer. The reference may be any truly feasible regimen, or None if none is known."""
    if answer.status in ("exception", "timeout"):
        return Verdict([Finding(answer.status, answer.message)])
    if not answer.solved:
        if reference is None:
            return Verdict([])
        return Verdict([Finding("denied", f"{answer.status}, but {_in_words(problem, reference)}. {answer.message}")])
    try:
        own, misses = _confirmed(problem, answer)
    except NotAllowed as error:
        return Verdict([Finding("untrue", f"{answer.status}, but {error}")])

    findings, said = [], f"{answer.status}: {_in_words(problem, own)}"
    if reference and answer.exhaustive and is_worse(problem, own.score, reference.score, TOLERANCE):
        findings.append(Finding("false proof", f"{said}, with all tried, but {_in_words(problem, reference)}"))
    if answer.status == "verified":
        # A neighbour may keep a miss that the answer was forgiven, but may not add to it.
        forgiven = np.where(misses <= TOLERANCE, np.maximum(misses, 0), 0)
        neighbour = best_of(problem, _neighbours(problem, own.point), forgiven)
        if neighbour and is_worse(problem, own.score, neighbour.score, TOLERANCE):
            findings.append(Finding("neighbour", f"{said}, but {_in_words(problem, neighbour)}"))
    if reference and is_worse(problem, own.score, reference.score, CLEARLY):
        findings.append(Finding("beaten", f"{said}, but {_in_words(problem, reference)}"))
    return Verdict(findings, own.score)


def _in_words(problem: Problem, witness: Witness) -> str:
    pairs = zip(problem.unknowns, witness.point, strict=True)
    values = ", ".join(f"{unknown.name} = {value:.9g}" for unknown, value in pairs)
    served = f" and serves {witness.score.served} of {problem.patient_count}" if problem.patients else ""
    return f"({values}) gives {problem.sign * witness.score.cost:.8g}{served}"


def _confirmed(problem: Problem, answer: Answer) -> tuple[Witness, np.ndarray]:
    """Play the answer, and return it with its misses. Raise NotAllowed if it does not do what it says."""
    point, faults = point_of(problem, answer), []
    for slack in _SLACKS:
        measures = play(problem, point[None], slack)
        misses = misses_of(problem, measures)
        score = Score(float(costs_of(problem, measures)[0]), int(served_by(misses, TOLERANCE)[0]))
        fault = _fault(problem, answer, score, misses[0], final_time=measures["time"][0, 0])
        if fault is None:
            return Witness(point, score), misses
        faults.append(f"{_in_words(problem, Witness(point, score))}: {fault}")
    raise NotAllowed(faults[0])


def _fault(problem: Problem, answer: Answer, score: Score, misses: np.ndarray, final_time: float) -> str | None:
    if not abs(relative_excess(problem, problem.sign * answer.objective, score.cost)) <= TOLERANCE:
        return f"the answer says {answer.objective:.8g}"
    if score.served < problem.quota:
        if problem.patients:
            return f"it must serve {problem.quota}"
        limit = problem.limits[misses[0].argmax()]
        return f"it misses {expression_of(problem, limit.measure)} {limit.relation} {limit.bound} by {misses.max():.1e}"
    has_one_final_time = not (problem.patients and problem.stop)
    if has_one_final_time and abs(answer.final_time - final_time) > TOLERANCE * problem.horizon:
        return f"it ends at {final_time:.8g}, and the answer says {answer.final_time:.8g}"
    return None


def _neighbours(problem: Problem, point: np.ndarray) -> np.ndarray:
    """Return the points that differ in one unknown, by one level or by a small share of its range."""
    neighbours = []
    for index, unknown in enumerate(problem.unknowns):
        if unknown.allowed is None:
            changes = np.array(_SMALL_CHANGES) * (unknown.high - unknown.low)
            values = np.clip(point[index] + changes, unknown.low, unknown.high)
        else:
            level = np.abs(unknown.allowed - point[index]).argmin()
            values = unknown.allowed.take([level - 1, level + 1], mode="clip")
        for value in values:
            neighbours.append(point.copy())
            neighbours[-1][index] = value
    return np.array(neighbours)
