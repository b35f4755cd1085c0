"""Where the patients come from: a table, or a draw around the case's own values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ocp.case import InputError, limits
from ocp.case.errors import quote, suggest
from ocp.case.options import percent
from ocp.case.spelling import canonical
from ocp.patients.patients import Population, numbered, read_population
from ocp.tables import Source

Spread = str | Iterable[str] | Mapping[str, float | str]

SIZE = 200
_WIDEST = {"uniform": 100, "lognormal": 1000}  # per cent


@dataclass(frozen=True)
class Draw:
    """Each value is independent of the others. It is uniform within its percentage of the nominal one; or lognormal,
    with that as its median and the percentage as its coefficient of variation."""

    nominal: Mapping[str, float]
    spread: Mapping[str, float]
    distribution: str
    seed: int

    def sample(self, size: int, fresh: bool = False) -> Population:
        """Patient by patient, so that a larger sample begins with the smaller one. A `fresh` one has none of them."""
        rng, shape = np.random.default_rng(self.seed).spawn(2)[fresh], (size, len(self.spread))
        shares = np.array(list(self.spread.values())) / 100
        if self.distribution == "uniform":
            factors = 1 + shares * rng.uniform(-1, 1, shape)
        else:
            factors = np.exp(np.sqrt(np.log1p(shares**2)) * rng.standard_normal(shape))
        given = {name: self.nominal[name] * factors[:, j] for j, name in enumerate(self.spread)}

        def refuse(row: int, error: InputError) -> InputError:
            return InputError(f"it gives an impossible patient, so narrow it. {error}", place="--spread")

        return Population(numbered(size), given, "--spread", refuse)

    def __str__(self) -> str:
        if self.distribution == "uniform":
            return (
                f"uniform in {', '.join(f'{name} ±{pct:g}%' for name, pct in self.spread.items())} (seed {self.seed})"
            )
        return (
            f"lognormal in {', '.join(f'{name} (CV {pct:g}%)' for name, pct in self.spread.items())} (seed {self.seed})"
        )


def recruit(
    nominal: Mapping[str, float],
    seed: int,
    patients: Source | None,
    spread: Spread | None,
    size: int | None,
    distribution: str | None,
) -> tuple[Population, Draw | None, dict[str, Any]]:
    """The patients, how they were drawn, and the settings that give them again without any of the user's files."""
    if patients is not None and spread is None and size is None and distribution is None:
        found = read_population(patients, nominal)
        columns = {address: column.tolist() for address, column in found.given.items()}
        return found, None, {"patients": {"patient": found.names, **columns}}
    if patients is not None or spread is None:
        raise InputError("give either --patients FILE, or --spread with --size, as in --spread b,alpha=10%.")
    if (kind := str(distribution or "uniform").lower()) not in _WIDEST:
        raise InputError(f"expected uniform or lognormal, not {quote(distribution)}.", place="--distribution")
    if size is not None and not (isinstance(size, Integral) and 1 <= size <= limits.PATIENTS):
        raise InputError(f"expected a whole number from 1 to {limits.PATIENTS:,}, not {quote(size)}.", place="--size")
    draw, size = Draw(nominal, _read_spread(spread, nominal, _WIDEST[kind]), kind, seed), int(size or SIZE)
    settings = {"spread": {address: f"{pct!r}%" for address, pct in draw.spread.items()}, "size": size}
    return draw.sample(size), draw, settings | ({} if kind == "uniform" else {"distribution": kind})


def _read_spread(spread: Spread, known: Mapping[str, float], widest: float) -> dict[str, float]:
    """Percentages by address, from a mapping or from text such as `b,alpha=10%` or `b=5%,alpha=10%`."""
    pairs = list(spread.items()) if isinstance(spread, Mapping) else []
    for text in () if pairs else [spread] if isinstance(spread, str) else spread:
        waiting = []
        for item in text.replace(";", ",").split(","):
            name, equals, amount = item.partition("=")
            waiting.append(name)
            if equals:
                pairs += [(name, amount) for name in waiting]
                waiting = []
        if waiting:
            cause = f"expected names and a percentage with a decimal point, as in b,alpha=12.5%, not {quote(text)}."
            raise InputError(cause, place="--spread")

    found = {}
    for name, share in pairs:
        address = canonical(str(name))
        if address not in known:
            meant = f"{address}.initial"
            hint = f"Did you mean `{meant}`?" if meant in known else suggest(address, known)
            cause = f"{quote(address or None)} is not a parameter or an initial value. {hint}"
        elif address in found:
            cause = f"{quote(address)} is given twice. Keep one."
        elif known[address] == 0:
            cause = f"{quote(address)} is 0, and so is any percentage of it. Give its values with --patients."
        else:
            found[address] = percent(str(share), "--spread", widest)
            if isinstance(share, str) and "%" not in share and found[address] < 1:
                cause = f"{quote(share.strip())} could be a fraction or a percentage. Write it with %."
                raise InputError(cause, place="--spread")
            continue
        raise InputError(cause, place="--spread")
    if not found:
        raise InputError("nothing is varied. Write it as in b,alpha=10%.", place="--spread")
    return found
