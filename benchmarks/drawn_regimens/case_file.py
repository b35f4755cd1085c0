"""A drawn problem is written here as ocp's case."""

from drawn_regimens.problem import Dosing, Problem, Unknown

_RULES = {"top up": "{gain}*(top - C)", "if low": "if(C < low, size, 0)", "constant": "size"}
_MEASURES = {
    "given": "{sum}(d)",
    "squares": "{sum}(d^2)",
    "visits": "total(if(d > 0, 1, 0))",
    "slots": "total(1 + 0*d)",
    "vials": "total(ceil(d/{vial}))",
    "second": "total(e)",
    "overlap": "total(d*e)",
    "boost": "boost",
    "time": "t",
    "level": "C",
    "sample": "C",
    "auc": "integral(C)",
    "peak": "peak(C)",
    "nadir": "nadir(C)",
    "tracking": "integral((C - {target})^2)",
    "time high": "integral(if(C > {high}, 1, 0))",
    "tumour": "x",
    "log tumour": "log(x)",
    "uncured": "if(x < {cure}, 0, 1)",
}


def case_of(problem: Problem) -> dict:
    """Return the case, as `ocp.load` reads it."""
    case = {"model": _model(problem), "dosing": {each.dose.name: _dosing(problem, each) for each in problem.dosings}}
    if problem.choices:
        case["choose"] = {choice.name: _choice(choice) for choice in problem.choices}
    case |= {"objective": _objective(problem), "horizon": _horizon(problem)}
    if problem.limits:
        case["constraints"] = _constraints(problem)
    return case


def expression_of(problem: Problem, measure: str) -> str:
    """Write one of the simulator's measures in the language of a case."""
    return _MEASURES[measure].format(sum="integral" if problem.dosings[0].is_rate else "total", **problem.marks)


def _arrival(problem: Problem, dosing: Dosing) -> str:
    name = dosing.dose.name
    amount = f"if({name} >= {dosing.least}, {name}, 0)" if dosing.least else name
    if dosing.potency != 1:
        amount = f"{dosing.potency}*{amount}"
    return amount if problem.has_gut else f"{amount}/V"


def _model(problem: Problem) -> dict:
    is_boosted = any(choice.name == "boost" for choice in problem.choices)
    states = {"C": {"initial": problem.first_level, "rate": "-k*C/(1 + boost)" if is_boosted else "-k*C"}}
    if problem.has_gut:
        states["C"]["rate"] += " + ka*A/V"
        states["A"] = {"initial": 0, "rate": "-ka*A"}
    if problem.has_tumour:
        states["x"] = {"initial": problem.first_tumour, "rate": "(g - kill*C)*x"}
    entry, controls = "A" if problem.has_gut else "C", {}
    for dosing in problem.dosings:
        control = controls[dosing.dose.name] = {"min": dosing.dose.low, "max": dosing.dose.high}
        if dosing.is_rate:
            states[entry]["rate"] += f" + {_arrival(problem, dosing)}"
        else:
            control["adds"] = {entry: _arrival(problem, dosing)}
    return {"states": states, "controls": controls, "parameters": dict(problem.parameters)}


def _dosing(problem: Problem, dosing: Dosing) -> dict:
    keys = {"every": dosing.every, "first": dosing.first, "count": dosing.count, "at": list(dosing.at)}
    keys["over"] = dosing.over
    if problem.rule:
        keys["rule"] = _RULES[problem.rule.kind].format(gain=problem.rule.gain)
    else:
        keys |= {"levels": list(dosing.dose.levels), "step": dosing.dose.step}
        if dosing.group > 1:
            keys["group"] = "all" if dosing.group >= dosing.slots else dosing.group
    return {key: value for key, value in keys.items() if value}


def _choice(choice: Unknown) -> dict | list:
    if choice.levels:
        return {"levels": list(choice.levels)}
    if choice.step:
        return {"min": choice.low, "max": choice.high, "step": choice.step}
    return [choice.low, choice.high]


def _objective(problem: Problem) -> dict:
    weights = {measure: problem.sign * weight for measure, weight in problem.weights.items()}
    objective = {"sense": "maximize"} if problem.maximize else {}
    if "tracking" in weights:
        objective["running"] = f"{weights.pop('tracking')}*(C - {problem.marks['target']})^2"
    if weights:
        terms = [f"{weight}*{expression_of(problem, measure)}" for measure, weight in weights.items()]
        objective["terminal"] = " + ".join(terms).replace("+ -", "- ")
    return objective


def _horizon(problem: Problem) -> dict | float:
    if stop := problem.stop:
        return {"max": problem.horizon, "stop": f"{stop.state} {stop.relation} {stop.threshold}"}
    if problem.free_time:
        return {"min": problem.free_time.low, "max": problem.free_time.high}
    return problem.horizon


def _constraints(problem: Problem) -> dict:
    constraints: dict = {}
    for limit in problem.limits:
        left = "C" if limit.on_path else expression_of(problem, limit.measure)
        if limit.measure == "sample":
            section = constraints.setdefault("at", {}).setdefault(problem.marks["sample"], [])
        else:
            section = constraints.setdefault("path" if limit.on_path else "terminal", [])
        section.append(f"{left} {limit.relation} {limit.bound}")
    return constraints
