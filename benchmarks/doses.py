"""Doses on a calendar: the search among levels against trying every choice, and the time against the number of doses.

Prints Markdown. The exhaustive search shares nothing with `ocp`: it takes fixed Runge-Kutta steps in NumPy.
"""

import argparse
import contextlib
import io
import os
import statistics
import time
from collections import Counter
from dataclasses import dataclass
from itertools import product

# As the command does, and before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import casadi as ca
import numpy as np
from markdown_page import machine, table

import ocp
from ocp.search import direct

LIMIT = 1e-4  # relative, on the objective and on the constraint
STEPS = 24  # from one dose to the next


@dataclass(frozen=True)
class Drawn:
    """Doses of `d`, one unit of time apart, under the one constraint that `limited` stays at or below `limit`."""

    states: dict  # name: (initial, rate)
    adds: dict  # empty for a rate
    running: str
    terminal: str
    limited: str
    levels: list
    count: int
    limit: float = np.inf

    def case(self) -> dict:
        control = {"min": 0, "max": max(self.levels)} | ({"adds": self.adds} if self.adds else {})
        states = {name: {"initial": initial, "rate": rate} for name, (initial, rate) in self.states.items()}
        return {
            "model": {"states": states, "controls": {"d": control}},
            "dosing": {"d": {"every": 1, "levels": self.levels}},
            "objective": {"running": self.running, "terminal": self.terminal},
            "constraints": {"path": [f"{self.limited} <= {self.limit}"]},
            "horizon": self.count,
        }

    def play(self, doses: list, steps: int = STEPS, exp: object = np.exp) -> tuple:
        """The cost, and `limited` at every step. A dose may be an array of choices, or a symbol."""
        rates = [*(rate for _, rate in self.states.values()), self.running]
        compiled = {
            text: compile(text.replace("^", "**"), "", "eval")
            for text in (*rates, *self.adds.values(), self.terminal, self.limited)
        }

        def value(text: str, y: list, dose: object) -> object:
            return eval(compiled[text], {"exp": exp, "d": dose, **dict(zip(self.states, y, strict=False))})

        y, seen = [initial + 0 * doses[0] for initial, _ in (*self.states.values(), (0, ""))], []
        for dose in doses:
            y = [
                v + value(self.adds[x], y, dose) if x in self.adds else v
                for x, v in zip([*self.states, ""], y, strict=True)
            ]
            for _ in range(steps):
                seen.append(value(self.limited, y, dose))
                slopes = [[0] * len(y)]
                for share in (0, 0.5, 0.5, 1):
                    at = [v + share / steps * k for v, k in zip(y, slopes[-1], strict=True)]
                    slopes.append([value(rate, at, dose) for rate in rates])
                y = [v + (a + 2 * b + 2 * c + e) / (6 * steps) for v, _, a, b, c, e in zip(y, *slopes, strict=True)]
            seen.append(value(self.limited, y, dose))
        return y[-1] + value(self.terminal, y, doses[-1]), seen


def draw(seed: int, most: int = 20_000) -> tuple[Drawn, float]:
    """With at most so many choices; and the least cost of those that are clear of the limit."""
    rng = np.random.default_rng(seed)
    a, b, c, e = (round(rng.uniform(0.6, 1.5), 3) for _ in range(4))
    families = [
        (  # a sigmoid kill, and marrow that recovers
            {"C": (0, f"-{a}*C"), "x": (1, f"x*({0.3 * b} - 1.2*C^3/({c} + C^3))"),
             "m": (0, f"0.4*C*(1 - m) - {0.5 * e}*m")},
            {"C": "2*d"}, "0.2*x", "x", "m",
        ),
        (  # a level that follows its target, through a gut and saturable clearance
            {"A": (0, f"-{3 * a}*A"), "C": (0, f"{3 * a}*A - {2 * b}*C/({c} + C)")},
            {"A": "3*d"}, f"(C - {1.5 * e})^2", "0", "C",
        ),
        (  # linear-quadratic radiation, of a tumour and of healthy tissue
            {"x": (1, f"{0.4 * a}*x*(1 - x/2)"), "m": (0, f"-{0.4 * b}*m")},
            {"x": f"x*(exp(-{0.5 * c}*d - {0.7 * e}*d^2) - 1)", "m": "0.3*d + 0.5*d^2"}, "0.1*x", "x", "m",
        ),
        (  # a rate that harvests a predator and its prey
            {"x": (0.5, f"x*(1 - y - {0.4 * a}*d)"), "y": (0.7, f"y*(x - 1 - {0.2 * b}*d)"),
             "m": (0, f"d - {0.3 * c}*m")},
            {}, "(x - 1)^2 + (y - 1)^2", "0", "m",
        ),
        (  # sensitive cells that hold resistant ones back
            {"C": (0, f"-{1.5 * a}*C"), "S": (0.6, f"S*(1 - S - R - {2 * b}*C)"),
             "R": (0.03, f"{0.7 * c}*R*(1 - {1 + e}*S - R)")},
            {"C": "d"}, "0.3*(S + R)", "S + 3*R", "C",
        ),
    ]  # fmt: skip
    levels = [0.0, *sorted(rng.choice(np.arange(2, 10) / 10, rng.integers(0, 4), replace=False).tolist()), 1.0]
    count = int(np.log(most) / np.log(len(levels))) - int(rng.integers(0, 2))
    drawn = Drawn(*families[seed % len(families)], levels, count)
    choices = np.array(list(product(levels, repeat=count)))
    costs, seen = drawn.play(list(choices.T))
    peaks = np.max(seen, axis=0)
    limit = round(float(np.quantile(peaks, rng.uniform(0.15, 0.7))), 3) + 0.0005
    # A peak may fall between the steps, so the leaders are played again more finely.
    costs, seen = drawn.play(list(choices[np.argsort(np.where(peaks <= limit, costs, np.inf))[:500]].T), 8 * STEPS)
    return Drawn(**vars(drawn) | {"limit": limit}), float(costs[np.max(seen, axis=0) <= limit * (1 - LIMIT / 10)].min())


def verdict(drawn: Drawn, best: float, doses: list | None, claimed: float | None = None) -> str:
    if doses is None:
        return "no answer"
    cost, seen = drawn.play(doses, 8 * STEPS)
    on_levels = all(np.isclose(dose, drawn.levels, rtol=0, atol=1e-6).any() for dose in doses)
    if not on_levels or max(seen) > drawn.limit * (1 + LIMIT) or abs((claimed or cost) - cost) > LIMIT * cost:
        return "untrue"
    return "best" if cost <= best * (1 + LIMIT) else "worse"


def by_ocp(drawn: Drawn) -> tuple[list | None, float | None]:
    found = ocp.solve(drawn.case(), workers=1)
    if found.status != "verified":
        return None, None
    return list(found.amounts["amount"] if drawn.adds else found.doses["d"]), found.objective


def by_bonmin(drawn: Drawn) -> tuple[list | None, None]:
    """CasADi's mixed-integer solver, on a binary for each dose and level."""
    picks = ca.SX.sym("picks", drawn.count, len(drawn.levels))
    cost, seen = drawn.play(ca.vertsplit(picks @ ca.DM(drawn.levels)), STEPS // 2, ca.exp)
    program = {"x": ca.vec(picks), "f": cost, "g": ca.vertcat(ca.sum2(picks), *seen)}
    silent = {"print_level": 0, "bb_log_level": 0, "nlp_log_level": 0, "sb": "yes", "time_limit": 30}
    solver = ca.nlpsol(
        "s", "bonmin", program, {"discrete": [True] * picks.numel(), "bonmin": silent, "print_time": False}
    )
    lower, upper = ([1] * drawn.count + [end] * len(seen) for end in (-np.inf, drawn.limit))
    with contextlib.redirect_stdout(io.StringIO()):  # it logs its nodes whatever the options say
        found = solver(x0=1 / len(drawn.levels), lbx=0, ubx=1, lbg=lower, ubg=upper)["x"].full()
    return list(found.reshape(-1, drawn.count).T @ drawn.levels) if solver.stats()["success"] else None, None


def by_rounding(drawn: Drawn) -> tuple[list | None, None]:
    found = ocp.solve(drawn.case() | {"dosing": {"d": {"every": 1}}}, workers=1)
    doses = found.amounts["amount"] if drawn.adds else found.doses["d"]
    return [min(drawn.levels, key=lambda level: abs(level - dose)) for dose in doses], None


def levels(seeds: range, peers: bool) -> None:
    methods = {"`ocp`": by_ocp} | ({"Bonmin": by_bonmin, "Rounding": by_rounding} if peers else {})
    tallies, seconds, sizes = {name: Counter() for name in methods}, {name: [] for name in methods}, []
    for seed in seeds:
        drawn, best = draw(seed)
        sizes.append(len(drawn.levels) ** drawn.count)
        for name, method in methods.items():
            start = time.perf_counter()
            found = method(drawn)
            seconds[name].append(time.perf_counter() - start)
            tallies[name][kind := verdict(drawn, best, *found)] += 1
            if method is by_ocp and kind != "best":
                print(f"- Seed {seed}: {kind}, {found[1]} against {best}", flush=True)
    print(f"\n{len(seeds)} problems, with {min(sizes):,} to {max(sizes):,} choices.\n")
    kinds = ("best", "worse", "untrue", "no answer")
    rows = [
        [name, *(tally[kind] for kind in kinds), f"{statistics.median(seconds[name]):.2f}"]
        for name, tally in tallies.items()
    ]
    print(table(["Method", "The best choice", "A worse one", "Breaks the limit", "No answer", "Median s"], rows))


def growth() -> None:
    """Every dose is chosen on its own, against a target that moves with the season."""
    rows = []
    for count in (36, 365):
        states = {
            "C": {"initial": 0, "rate": "-0.49*C"},
            "B": {"initial": 46, "rate": "0.92 - 0.02*(1 + 8.8*C/(0.81 + C))*B"},
        }
        case = {
            "model": {"states": states, "controls": {"d": {"min": 0, "max": 10, "adds": {"C": "d/3"}}}},
            "dosing": {"d": {"every": 1}},
            "objective": {"running": "(B - 15 - 4*sin(t/20))^2/2", "terminal": "0.05*total(d^2)"},
            "constraints": {"path": ["C <= 3"]},
            "horizon": count,
        }
        times = []
        for _ in range(3):
            start, found = time.perf_counter(), ocp.solve(case)
            times.append(time.perf_counter() - start)
        rows.append([count, found.status.value, f"{found.objective:.7g}", statistics.median(times)])
    print(
        table(
            ["Daily doses", "Status", "Objective", "Median s", "Ratio"],
            [[*row[:3], f"{row[3]:.2f}", f"{row[3] / rows[0][3]:.1f}"] for row in rows],
        )
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=50, help="how many problems to draw")
    parser.add_argument("--peers", action="store_true", help="also try rounding, and Bonmin for up to 30 s a problem")
    parser.add_argument("--search-only", action="store_true", help="without letting ocp try every choice")
    parser.add_argument("--only", choices=["levels", "growth"])
    arguments = parser.parse_args()
    if arguments.search_only:
        direct.every_row = lambda unknowns, most: None
    print(machine())
    if arguments.only != "growth":
        levels(range(arguments.first, arguments.first + arguments.count), arguments.peers)
    if arguments.only != "levels":
        growth()
