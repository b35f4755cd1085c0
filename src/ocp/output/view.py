"""What a kind of result has to show. The run folder, the report and the terminal know a result only by this."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ocp.case import Case
from ocp.output.tabular import Tabular

if TYPE_CHECKING:
    from ocp.output.style import Plot

File = tuple[str, str]  # its name in the run folder, and its text


@dataclass(frozen=True)
class Overview:
    """What a person reads first, on the terminal and in the report."""

    command: str
    case: Case
    title: str  # on the terminal, before the status
    status: str
    message: str
    warnings: Sequence[str]
    flawless: bool  # no check is over its limit, and no constraint is broken
    regimen: Sequence[str] = ()  # a sentence for each control. It comes first, and then the targets
    targets: Tabular | None = None
    heading: str = ""  # in the report, above the key figures and the tables
    key_figures: Sequence[tuple[str, str]] = ()
    unsolved: Sequence[tuple[str, str, str]] = ()  # the labels, status and reason of points without an answer
    text: str = ""  # on the terminal, in place of the key figures and the tables
    template: str = "study.html"
    context: Mapping[str, Any] = field(default_factory=dict)  # what only that template uses

    @property
    def leads_with_the_regimen(self) -> bool:
        """Whether the message can wait until after the regimen and the targets. A doubt cannot."""
        return bool(self.regimen or self.targets) and self.status in ("verified", "simulated")


class View(Protocol):
    @property
    def overview(self) -> Overview: ...

    @property
    def tables(self) -> Sequence[Tabular]:
        """For people to read. One with a name is also written as files."""

    def files(self) -> Iterable[File]:
        """The numbers in full."""

    def summary(self) -> dict[str, Any]:
        """The entries of summary.json, but for those that every run has."""

    def plots(self) -> Sequence[Plot]:
        """Import Matplotlib here and no sooner."""

    def write_checkpoint(self, folder: Path, figures: bool, format: str) -> None:
        """For a result held in memory: what its command would have saved on the way, for `ocp resume`."""
