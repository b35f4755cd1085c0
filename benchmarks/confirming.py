"""An answer that beats its goal is confirmed here: by the separate replay where that can play the case, else by ocp."""

import re

from drawn.equations import FUNCTIONS
from drawn.judge import LIMIT, audit, shortfall
from drawn.solving import Answer

_PLAIN_KEYS = {"name", "description", "model", "objective", "horizon", "constraints", "dosing"}


def is_confirmed(case: dict, answer: Answer) -> bool:
    """Say whether the answer's schedule gives its objective and meets the constraints."""
    return not audit(case, answer) if is_replayable(case) else _simulation_agrees(case, answer)


def is_replayable(case: dict) -> bool:
    """Say whether the case has only rates in a smooth model, which is all that the separate replay plays."""
    model, horizon = case["model"], case["horizon"]
    has_jumps = "events" in model or any("adds" in control for control in model.get("controls", {}).values())
    has_stop = isinstance(horizon, dict) and "stop" in horizon
    has_own_dosing = not set(case.get("dosing", {})) <= {"every", "blocks"}
    rates = [state["rate"] for state in model["states"].values()]
    expressions = [rates, model.get("definitions"), case["objective"], case.get("constraints")]
    called = set(re.findall(r"(\w+)\(", str(expressions)))
    return set(case) <= _PLAIN_KEYS and called <= FUNCTIONS and not (has_jumps or has_stop or has_own_dosing)


def _simulation_agrees(case: dict, answer: Answer) -> bool:
    import ocp

    # The names stay in `choose` and are played at these values. Fixing them would refuse a constraint on them alone.
    parameters = case["model"].get("parameters", {}) | {name: float(value) for name, value in answer.chosen.items()}
    simulation = ocp.simulate(case | {"model": case["model"] | {"parameters": parameters}}, _schedule(case, answer))
    is_sound = simulation.status == "simulated" and simulation.constraints_met and simulation.doses_within_bounds
    return is_sound and abs(shortfall(case, answer.objective, simulation.objective)) <= LIMIT


def _schedule(case: dict, answer: Answer) -> dict | None:
    """Return the answer's tables as `ocp.simulate` reads them, or None where the case's rules give every dose."""
    has_rules = any(isinstance(entry, dict) and "rule" in entry for entry in case.get("dosing", {}).values())
    if has_rules:
        return None
    rates = answer.doses or {name: answer.rows[name] for name in ("t", *case["model"].get("controls", ()))}
    return {"rates": rates, "amounts": answer.amounts} if len(answer.amounts.get("time", ())) else rates
