"""A sweep's tables."""

from ocp.output.tabular import Tabular, evenly_spaced
from ocp.studies.engine.outcome import Row
from ocp.studies.engine.study import Study
from ocp.studies.sweep.plan import Sweep, Value
from ocp.words.text import number

MOST_ROWS = 40
SAMPLED_ROWS = 11  # of a longer sweep


def tables(study: Study[Sweep]) -> list[Tabular]:
    return [_points(study, study.plan), *_sequences(study, study.plan)]


def value_text(value: Value, digits: int = 6) -> str:
    return value if isinstance(value, str) else number(value, digits)


def sequence(row: Row, controls: tuple[str, ...]) -> tuple[str, ...] | None:
    return None if row["objective"] is None else tuple(row[f"arcs_{name}"] for name in controls)


def _points(study: Study[Sweep], plan: Sweep) -> Tabular:
    shown = range(plan.size) if plan.size <= MOST_ROWS else evenly_spaced(plan.size, SAMPLED_ROWS)
    header = [*plan.axes, "Status", "Objective", "Final time", *plan.named.values()]
    header += [text for name in plan.controls for text in (f"Exposure {name}", f"{name} at max")]
    rows = []
    for row in map(study.__getitem__, shown):
        cells = [value_text(row[plan.column(address)]) for address in plan.axes]
        cells += [row["status"], number(row["objective"]), number(row["final_time"], 5)]
        cells += [number(row[column], 5) for column in plan.named.values()]
        for name in plan.controls:
            share = row[f"share_at_max_{name}"]
            cells += [number(row[f"exposure_{name}"], 5), "-" if share is None else f"{share:.1%}"]
        rows.append(cells)
    caption = (
        "The optimum at each point"
        + ", with each control's share of the time at its upper bound" * bool(plan.controls)
        + "."
    )
    if len(rows) < plan.size:
        caption += f" These are {len(rows)} of the {plan.size:,} rows of results.csv."
    return Tabular(caption, header, rows, "sweep")


def _sequences(study: Study[Sweep], plan: Sweep) -> list[Tabular]:
    """Each sequence of arcs, with how often and where it occurs."""
    counts: dict[tuple[str, ...], int] = {}
    ranges: dict[tuple[str, ...], list[tuple[Value, Value]]] = {}
    for row in study:
        if arcs := sequence(row, plan.controls):
            values = [row[plan.column(address)] for address in plan.axes]
            known = ranges.get(arcs) or zip(values, values, strict=True)
            ranges[arcs] = [(min(low, v), max(high, v)) for (low, high), v in zip(known, values, strict=True)]
            counts[arcs] = counts.get(arcs, 0) + 1
    rows = [
        [
            *(" to ".join(dict.fromkeys(value_text(end, 4) for end in ends)) for ends in ranges[arcs]),
            f"{count:,}",
            *arcs,
        ]
        for arcs, count in counts.items()
    ]
    header = [*plan.axes, "Points", *(f"Arcs of {name}" for name in plan.controls)]
    return [Tabular("The sequences of arcs, and the values at which each occurs.", header, rows)] if rows else []
