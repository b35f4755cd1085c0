"""A problem is relaxed here. Every regimen of the original is still allowed, so the answer may not get worse."""

from dataclasses import dataclass, replace

from drawn.solving import Answer

from drawn_regimens.dice import Dice
from drawn_regimens.judge import CLEARLY, Finding, Verdict
from drawn_regimens.problem import Problem, Stop, Unknown
from drawn_regimens.scores import is_worse

_SHARE = 0.4  # of the draws that can be relaxed, which is about a fifth of all


@dataclass(frozen=True)
class Relaxation:
    """A relaxation is a wider problem with the same unknowns, and the name of what was changed."""

    name: str
    problem: Problem


def relaxations_of(problem: Problem) -> list[Relaxation]:
    """List the ways to relax the problem. A rule has none, since its answer is never `verified`."""
    if problem.rule:
        return []
    first, *others = problem.dosings

    def with_dose(dose: Unknown) -> Problem:
        return replace(problem, dosings=(replace(first, dose=dose), *others))

    relaxations = []
    if first.dose.allowed is not None:
        relaxations.append(Relaxation("without levels", with_dose(replace(first.dose, levels=(), step=None))))
    if not first.dose.levels and not _may_stop_at_once(problem.stop):
        relaxations.append(Relaxation("larger doses", with_dose(replace(first.dose, high=2 * first.dose.high))))
    for choice in problem.choices:
        if choice.allowed is not None and choice.name != first.count:
            continuous = Unknown(choice.name, choice.low, choice.high)
            choices = tuple(continuous if other is choice else other for other in problem.choices)
            relaxations.append(Relaxation(f"any {choice.name}", replace(problem, choices=choices)))
    return relaxations


def _may_stop_at_once(stop: Stop | None) -> bool:
    """Say whether a larger first dose could end the horizon at time 0, which ocp refuses."""
    return stop is not None and (stop.state, stop.relation) == ("C", ">=")


def draw_relaxation(problem: Problem, seed: int) -> Relaxation | None:
    """Pick a relaxation for some of the seeds."""
    dice, relaxations = Dice(seed, 1), relaxations_of(problem)
    return dice.pick(relaxations) if relaxations and dice.chance(_SHARE) else None


def judge_relation(problem: Problem, narrow: tuple[Answer, Verdict], wide: tuple[Answer, Verdict]) -> list[Finding]:
    """Find fault if both answers are `verified` and true, and that of the wider problem is clearly worse."""
    (narrow_answer, narrow_verdict), (wide_answer, wide_verdict) = narrow, wide
    both_stand = all(answer.status == "verified" and verdict.score for answer, verdict in (narrow, wide))
    if both_stand and is_worse(problem, wide_verdict.score, narrow_verdict.score, CLEARLY):
        text = f"verified at {wide_answer.objective:.8g}, but at {narrow_answer.objective:.8g} before it was relaxed"
        return [Finding("relation", text)]
    return []
