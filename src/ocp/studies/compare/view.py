"""What a comparison has to show."""

from typing import TYPE_CHECKING

from ocp.output.tabular import Tabular
from ocp.studies.compare.plan import Comparison
from ocp.studies.compare.tables import tables
from ocp.studies.engine.view import StudyView

if TYPE_CHECKING:
    from ocp.output.style import Plot


class ComparisonView(StudyView[Comparison]):
    def tabulate(self) -> list[Tabular]:
        return tables(self.study)

    def plots(self) -> list["Plot"]:
        from ocp.studies.compare.figures import plots

        return plots(self.study)
