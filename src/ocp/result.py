"""What every result can do in a script or a notebook."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    def __repr__(self) -> str:
        objective, rows = getattr(self, "objective", None), getattr(self, "__len__", None)
        details = f", objective {objective:.7g}" if objective is not None else f", {rows():,} rows" if rows else ""
        return f"<{type(self).__name__} {self.case.name!r}: {self.status}{details}>"  # type: ignore[attr-defined]

    def _repr_html_(self) -> str:
        return str(_shown().html(self))

    @property
    def figures(self) -> list[str]:
        """The names that `figure` takes, the main one first."""
        return list(_shown().figure_names(self))

    def figure(self, name: str | None = None) -> Figure:
        """A figure of the run folder, by default the main one, to show, change or save."""
        figure: Figure = _shown().figure(self, name)
        return figure

    def to_frame(self, table: str | None = None) -> Any:
        """A table as a pandas DataFrame: by default the `rows` of a study, and else the `trajectory`."""
        try:
            pandas = import_module("pandas")
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas") from None
        names = [name for name in _TABLES if isinstance(getattr(self, name, None), dict | list)]
        if (table := table or names[0]) not in names:
            raise ValueError(f"this result has no table {table!r}. Choose from: {', '.join(names)}.")
        return pandas.DataFrame(getattr(self, table))


_TABLES = ("rows", "trajectory", "costates", "definitions", "doses", "amounts", "bands", "individuals")


def _shown() -> Any:
    """Results come from every stage, and only the last knows how to show them. So it is looked up, not imported."""
    return import_module("ocp.studies.shown")
