"""The sections `population`, `measurements`, `data` and `estimate`, as the document gives them."""

import math
from collections.abc import Iterator, Mapping

from ocp.case import limits
from ocp.case.case import Case
from ocp.case.errors import InputError, Key, quote, suggest
from ocp.case.numbers import finite
from ocp.case.parser import parse_condition
from ocp.case.patients import Correlation, Data, Measurement, PopulationModel, Spread
from ocp.case.schema import WIDTHS, Document
from ocp.case.scope import FIXED, INSTANT, Scope
from ocp.case.tree import Call, Expression, Name, Number, substituted

Entries = dict[str, tuple[Document, Key]]  # by name, with the key at which the file gives each

_LARGEST_PLAIN_CV = 3  # a larger one without a % was surely meant with it
_SINGULAR = 1e-10  # of a pivot of the correlation matrix


def measurement_entries(document: Document) -> Entries:
    """Return the model's, with the case's merged over them."""
    return _merged(document, ("measurements",))


def read_measurements(entries: Entries, scope: Scope) -> dict[str, Measurement]:
    if len(entries) > limits.MEASUREMENTS:
        cause = f"there are {len(entries):,} measurements, and the limit is {limits.MEASUREMENTS:,}. Give fewer."
        raise InputError(cause, next(iter(entries.values()))[1][:-1])
    found = {}
    for name, (given, key) in entries.items():
        for needed, example in (("of", "of: C"), ("sd", "sd: 0.5 + 0.1*C")):
            if needed not in given:
                raise InputError(f"a measurement needs `{needed}`, as in `{example}`.", key)
        of = scope.expression(given["of"], (*key, "of"), INSTANT)
        itself = {name: of} if scope.kinds[name] == "measurement" else {}
        sd = scope.expression(given["sd"], (*key, "sd"), INSTANT, itself)
        limit = scope.expression(given["limit"], (*key, "limit"), FIXED) if "limit" in given else None
        logarithmic = given.get("scale") == "log"
        found[name] = Measurement(of, sd, limit, logarithmic, given.get("label", ""), given.get("unit", ""))
    return found


def read_population(document: Document, scope: Scope) -> PopulationModel | None:
    entries = _merged(document, ("population", "spread"))
    if len(entries) > limits.SPREADS:
        cause = f"{len(entries):,} parameters have a spread, and the limit is {limits.SPREADS:,}. Give fewer."
        raise InputError(cause, next(iter(entries.values()))[1][:-1])
    spread = {name: _spread(name, given, key, scope) for name, (given, key) in entries.items()}
    correlations = tuple(_correlations(document, spread, scope))
    covariates = [
        section["covariates"] for section, _ in _sections(document, ("population",)) if "covariates" in section
    ]
    path = covariates[-1] if covariates else ""
    return PopulationModel(spread, correlations, path) if spread or path else None


def read_data(document: Document) -> Data | None:
    if not (given := document.get("data")):
        return None
    try:
        where = parse_condition(given["where"]) if given.get("where") else None
    except InputError as error:
        raise InputError(error.cause, ("data", "where")) from None
    return Data(given.get("file", ""), given.get("columns", {}), where)


def read_estimate(document: Document, scope: Scope) -> dict[str, tuple[Expression, Expression] | None]:
    """Return the bounds of each parameter that a fit estimates. None leaves them to the fit."""
    found: dict[str, tuple[Expression, Expression] | None] = {}
    for name, ends in document.get("estimate", {}).items():
        key = ("estimate", name)
        if ends == "off":
            continue
        _require_parameter(name, key, scope, "be estimated")
        low, high = (
            scope.expression(ends.get(end, absent), (*key, end), FIXED)
            for end, absent in (("min", -math.inf), ("max", math.inf))
        )
        found[name] = (low, high) if ends else None
    if len(found) > limits.ESTIMATES:
        cause = f"there are {len(found):,} names, and the limit is {limits.ESTIMATES:,}. Give fewer."
        raise InputError(cause, ("estimate",))
    return found


def check_population(case: Case, known: Mapping[str, float]) -> None:
    """Refuse numbers from which no patient can be drawn, and no measurement be made."""
    for name, measurement in case.measurements.items():
        key = measurement_entries(dict(case.document))[name][1]
        if isinstance(measurement.sd, Number) and measurement.sd.value < 0:
            raise InputError(f"an error's size must be 0 or more, not {measurement.sd.value:.12g}.", (*key, "sd"))
        limit = finite(known, measurement.limit, (*key, "limit")) if measurement.limit else 1.0
        if measurement.logarithmic and limit <= 0:
            raise InputError(f"on a log scale the limit must be above 0, not {limit:.12g}.", (*key, "limit"))
    if case.population is None:
        return
    for name, spread in case.population.spread.items():
        if name in case.open_parameters:
            cause = f"{quote(name)} is chosen, or follows from what is, so it cannot differ between patients."
            raise InputError(f"{cause} Give the spread to a factor of it.", spread.key[:-1])
        if (width := finite(known, spread.written, spread.key)) < 0:
            raise InputError(f"a spread must be 0 or more, not {width:.12g}.", spread.key)
        if cause := outside_distribution(name, spread, known[name]):
            raise InputError(cause, spread.key[:-1])
    correlation_factor(case.population, known)


def outside_distribution(name: str, spread: Spread, typical: float) -> str:
    """Return why no patient can be drawn about this typical value, or nothing."""
    if spread.distribution == "lognormal" and not typical > 0:
        fix = "Give it another value, or `distribution: normal`."
        return f"a lognormal parameter must be above 0, and {quote(name)} is {typical:.12g}. {fix}"
    if spread.distribution == "logit" and not 0 < typical < 1:
        fix = "Give it another value, or another distribution."
        return f"a logit parameter must be between 0 and 1, and {quote(name)} is {typical:.12g}. {fix}"
    return ""


def correlation_factor(population: PopulationModel, known: Mapping[str, float]) -> list[list[float]]:
    """Return Cholesky's lower factor of the effects' correlation matrix, in the order of the spreads."""
    order = list(population.spread)
    matrix = [[float(a == b) for b in order] for a in order]
    for each in population.correlations:
        if not -1 < (value := finite(known, each.value, each.key)) < 1:
            raise InputError(f"a correlation must be above -1 and below 1, not {value:.12g}.", each.key)
        i, j = map(order.index, each.pair)
        matrix[i][j] = matrix[j][i] = value
    factor = [[0.0] * len(order) for _ in order]
    for i, row in enumerate(factor):
        for j in range(i):
            row[j] = (matrix[i][j] - math.fsum(row[k] * factor[j][k] for k in range(j))) / factor[j][j]
        if (pivot := 1 - math.fsum(entry**2 for entry in row)) < _SINGULAR:
            tied = ", ".join(name for k, name in enumerate(order[: i + 1]) if k == i or row[k])
            cause = f"the matrix is not positive definite: no patients can have these correlations among {tied}."
            raise InputError(f"{cause} Make them weaker, or check their signs.", population.correlations[-1].key[:-1])
        row[i] = math.sqrt(pivot)
    return factor


def _sections(document: Document, path: tuple[str, ...]) -> Iterator[tuple[Document, Key]]:
    """Yield the model's section of that path, and then the case's."""
    for key in (("model", *path), path):
        section = document
        for part in key:
            section = section.get(part, {})
        yield section, key


def _merged(document: Document, path: tuple[str, ...]) -> Entries:
    found: Entries = {}
    for section, key in _sections(document, path):
        for name, given in section.items():
            below = found.pop(name, ({},))[0] if given == "off" else found.get(name, ({},))[0]
            if given != "off":
                has_width = bool(given.keys() & WIDTHS) and path[-1] == "spread"
                kept = {word: value for word, value in below.items() if not (has_width and word in WIDTHS)}
                found[name] = kept | given, (*key, name)
    return found


def _require_parameter(name: str, key: Key, scope: Scope, what: str) -> None:
    if (kind := scope.kinds.get(name)) != "parameter":
        parameters = [each for each, own in scope.kinds.items() if own == "parameter"]
        fix = f"Write `initial: {{{name}: {name}0}}`, and name the parameter `{name}0` here."
        hint = fix if kind == "state" else suggest(name, parameters)
        raise InputError(f"only a parameter can {what}, and {quote(name)} is none. {hint}", key)


def _spread(name: str, given: Document, key: Key, scope: Scope) -> Spread:
    _require_parameter(name, key, scope, "have a spread")
    if len(words := [word for word in WIDTHS if word in given]) != 1:
        raise InputError("give one of `variance`, `sd` and `cv`, as in `{cv: 30%}`.", key)
    (word,), distribution = words, given.get("distribution", "lognormal")
    source, key = given[word], (*key, word)
    if word == "cv" and not isinstance(source, str) and source > _LARGEST_PLAIN_CV:
        raise InputError(f"a plain number is a fraction, so this is {100 * source:g}%. Write `{source}%`.", key)
    if word == "cv" and isinstance(source, str) and source.endswith("%"):
        source = f"({source.removesuffix('%')})/100"
    written = sd = scope.expression(source, key, FIXED)
    if word == "variance":
        sd = Call("sqrt", (written,))
    elif word == "cv" and distribution == "logit":
        raise InputError("a logit has no coefficient of variation. Give its `sd` or its `variance`.", key)
    elif word == "cv":
        formula = "abs(cv*typical)" if distribution == "normal" else "sqrt(log(1 + cv^2))"
        sd = substituted(scope.parsed(formula, key), {"cv": written, "typical": Name(name)})
    return Spread(sd, distribution, written, key)


def _correlations(document: Document, spread: Mapping[str, Spread], scope: Scope) -> Iterator[Correlation]:
    latest: dict[frozenset[str], tuple[str, str | float, Key]] = {}
    for section, place in _sections(document, ("population", "correlation")):
        latest |= {frozenset(pair.split()): (pair, value, (*place, pair)) for pair, value in section.items()}
    for pair, value, key in latest.values():
        if value == "off":
            continue
        first, second = pair.split()
        for name in (name for name in (first, second) if name not in spread):
            raise InputError(f"{quote(name)} has no spread, so it has no correlation. {suggest(name, spread)}", key)
        yield Correlation((first, second), scope.expression(value, key, FIXED), key)
