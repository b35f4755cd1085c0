"""What a case says of its patients: how they differ, what is measured in them, and where their records are."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ocp.case.errors import Key
from ocp.case.tree import Call, Expression

Distribution = Literal["lognormal", "normal", "logit"]


@dataclass(frozen=True)
class Spread:
    """One parameter's random effect, which is normal with mean 0 on the scale of its distribution."""

    sd: Expression
    distribution: Distribution
    written: Expression  # the variance, sd or cv as the case gives it
    key: Key = field(compare=False)


@dataclass(frozen=True)
class Correlation:
    pair: tuple[str, str]
    value: Expression
    key: Key = field(compare=False)


@dataclass(frozen=True)
class PopulationModel:
    spread: Mapping[str, Spread]  # by parameter
    correlations: tuple[Correlation, ...] = ()
    covariates: str = field(default="", compare=False)  # the path of a table, of which each patient takes a row


@dataclass(frozen=True)
class Measurement:
    """Its value is `of` plus a normal error; or, if `logarithmic`, `of` times the exponential of one."""

    of: Expression
    sd: Expression
    limit: Expression | None = None  # of quantification
    logarithmic: bool = False
    label: str = ""
    unit: str = ""

    def with_error(self, standard: Expression) -> Expression:
        """Return its value, given an error in units of its sd."""
        error = Call("*", (self.sd, standard))
        return Call("*", (self.of, Call("exp", (error,)))) if self.logarithmic else Call("+", (self.of, error))


@dataclass(frozen=True)
class Data:
    """A file of records, and how to read it."""

    file: str = field(default="", compare=False)
    columns: Mapping[str, str] = field(default_factory=dict)  # from its own headings to those that ocp knows
    where: Expression | None = None  # a condition on its columns
