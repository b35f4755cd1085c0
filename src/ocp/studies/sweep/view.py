"""What a sweep has to show."""

from typing import TYPE_CHECKING

from ocp.output.tabular import Tabular
from ocp.studies.engine.view import StudyView
from ocp.studies.sweep.plan import Sweep
from ocp.studies.sweep.tables import tables

if TYPE_CHECKING:
    from ocp.output.style import Plot


class SweepView(StudyView[Sweep]):
    def tabulate(self) -> list[Tabular]:
        return tables(self.study)

    def plots(self) -> list["Plot"]:
        from ocp.studies.sweep.figures import plots

        return plots(self.study)
