"""One parameter at a time: the optimum again, with each a given percentage lower and higher."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ocp.case import Case, InputError, load, rate_parameters, require_solvable
from ocp.case.errors import quote, suggest
from ocp.case.options import percent
from ocp.case.spelling import canonical
from ocp.studies.continuation import numbers
from ocp.studies.outcome import Row, measure
from ocp.studies.plan import Plan, Point

if TYPE_CHECKING:
    from ocp.solution import Solution
    from ocp.studies.study import Study


def chosen(case: Case, params: str | Iterable[str] | None, default: Iterable[str]) -> dict[str, float]:
    """The nominal values of `params`: addresses, in a list or between commas."""
    known = numbers(case)
    listed = re.findall(r"[^,;\s]+", params) if isinstance(params, str) else default if params is None else params
    addresses = [canonical(str(address)) for address in listed]
    if not addresses:
        raise InputError("there is no parameter to change. Name some, as in --params k,x.initial.", place="--params")
    for address in addresses:
        if address not in known:
            cause = f"{quote(address)} is not a parameter, a bound or an initial value. {suggest(address, known)}"
            raise InputError(cause, place="--params")
        if not math.isfinite(known[address]):
            raise InputError(f"{quote(address)} is infinite, and has no percentage.", place="--params")
        load(case, {address: known[address]})  # refuses one that nothing uses
    return {address: known[address] for address in addresses}


def zero_warnings(zeros: Iterable[str]) -> list[str]:
    return [f"{name} is 0, so no percentage changes it. Use ocp sweep --vary {name}=... for it." for name in zeros]


class Sensitivity(Plan):
    kind = command = "sensitivity"
    needs_nominal = True

    def __init__(self, case: Case, pct: float | str = 20, params: str | Iterable[str] | None = None) -> None:
        require_solvable(case)
        self.pct = percent(str(pct), "--pct")
        self.nominal = chosen(case, params, rate_parameters(case))
        self.params = list(self.nominal)
        super().__init__(case, 2 * len(self.params), {"pct": self.pct, "params": self.params})

    def point(self, index: int) -> Point:
        name, change = self.params[index // 2], self.pct if index % 2 else -self.pct
        value = float(f"{self.nominal[name] * (1 + change / 100):.15g}")
        return Point({"parameter": name, "change_pct": change, "value": value}, {name: value})

    def chunk_size(self) -> int:
        return 1  # the nearest neighbour of each is the nominal case

    def row(self, index: int, measures: Row, nominal: Solution | None) -> Row:
        row = super().row(index, measures, nominal)
        changes: Row = dict.fromkeys(("objective_change_pct", "predicted_change_pct", "arcs_changed"))
        name, message = row["parameter"], row.pop("message")
        if self.nominal[name] == 0:
            (message,) = zero_warnings([name])
        elif nominal and nominal.objective is not None and row["objective"] is not None:
            before = measure(nominal)
            changes["arcs_changed"] = any(row[f"arcs_{u}"] != before[f"arcs_{u}"] for u in self.controls)
            # Over |J|, so that a positive change is a rise whatever the objective's sign.
            if size := abs(nominal.objective):
                changes["objective_change_pct"] = 100 * (row["objective"] - nominal.objective) / size
                if name in nominal.elasticities:
                    slope = nominal.elasticities[name] * nominal.objective / size
                    changes["predicted_change_pct"] = slope * row["change_pct"]
        point = row.pop("point")
        return row | changes | {"message": message, "point": point}

    def findings(self, study: Study) -> dict[str, Any]:
        warnings = zero_warnings(name for name, value in self.nominal.items() if value == 0)
        if study.nominal and study.nominal.objective == 0:
            warnings.append("The unchanged objective is 0, so a change has no percentage. Read results.csv instead.")
        known = study.nominal.elasticities if study.nominal else {}
        elasticities = {name: known.get(name) if value else None for name, value in self.nominal.items()}
        return {"warnings": warnings, "method": "oat", "pct": self.pct, "elasticities": elasticities}

    def ranked(self, study: Study) -> list[tuple[Row, Row]]:
        """The lower and the higher row of each parameter, the largest effect first."""
        pairs = [(study[index], study[index + 1]) for index in range(0, self.size, 2)]
        return sorted(pairs, key=lambda pair: -max(map(_effect, pair)))


def _effect(row: Row) -> float:
    # A change that leaves no answer at all matters most.
    return math.inf if row["objective"] is None else abs(row["objective_change_pct"] or 0)


def plan_sensitivity(
    case: Case, pct: float | str, params: str | Iterable[str] | None, method: str, samples: int | None
) -> Plan:
    if method == "sobol":
        from ocp.studies.sobol import Sobol

        return Sobol(case, pct, params, samples)
    if method != "oat":
        raise InputError(f"expected oat or sobol, not {quote(method)}.", place="--method")
    if samples is not None:
        raise InputError("only Sobol indices take samples. Add --method sobol.", place="--samples")
    return Sensitivity(case, pct, params)
