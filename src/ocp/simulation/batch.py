"""The batched mode: thousands of decisions, or of patients, each by adaptive steps, in machine code on all cores.

It steps through doses, events, switches, delays and stops as the accurate mode does, but runs only once and keeps no
trajectory. So it ranks candidates, and never confirms one.
"""

import numpy as np

from ocp.problem import Array, Problem, Scales
from ocp.problem.signs import never_negative
from ocp.runtime.loop import Passes
from ocp.simulation.equations import Equations, numbers_of, states_of
from ocp.simulation.gathering import COMPLETE, OUT_OF_STEPS, STOPPED, Carried, Watched, gathering_loop
from ocp.simulation.history import before_start, longest_step
from ocp.simulation.lines import Lines
from ocp.simulation.measure import Measures, Readings, finish
from ocp.simulation.methods import dormand_prince, rodas
from ocp.simulation.populations import logarithms
from ocp.simulation.subjects import Subjects
from ocp.simulation.tables import differ_between_patients, tables_of
from ocp.simulation.trajectory import Instants

_FEWEST_STEPS = 16  # over the horizon
_MOST_ATTEMPTS, _MOST_FOR_A_ROW = 2000, 60  # a subject who needs more explicit steps is taken to be stiff
_FLOOR, _POPULATION_FLOOR = 1e-3, 1e-12  # of its size, down to which a value keeps its relative accuracy
_PER_ROW = 400  # instructions that take as long as building a row of a table


class BatchSimulation:
    def __init__(self, problem: Problem, scales: Scales, threads: int = 1, patients: Subjects | None = None) -> None:
        """The `patients`, if there are any, show which states are positive for everyone."""
        functions, self._problem, self._threads = problem.functions, problem, threads
        logged = np.array(logarithms(functions, Subjects.choosing(problem, problem.choices)))
        logged &= logarithms(functions, patients) if patients else True
        self._equations = Equations.shared(functions, tuple(logged.tolist()), 1)
        self._watched = Watched(
            tuple(problem.case.constraints[i].relation for i in functions.path),
            tuple(zip(*(each.tolist() for each in problem.bounded), strict=True)),
            sum(event.rule for event in problem.case.events),
        )
        self._places = Carried(self._equations, self._watched)
        positive = never_negative(problem)
        populations = np.array([state.name in positive for state in problem.case.states]) & (problem.initial > 0)
        integrals = scales.of_flow(problem)[problem.state_count :]
        self._floors = np.append(np.where(populations, _POPULATION_FLOOR, _FLOOR) * scales.state, _FLOOR * integrals)
        self._methods = [dormand_prince, rodas]
        self._usual_attempts = 2.0 * _FEWEST_STEPS
        self.gave_up = 0  # subjects for whom both methods ran out of steps
        self.work = 0.0  # instructions so far: a measure of time that is the same on every machine

    def foresee(self, subjects: int) -> None:
        """Begin to compile its loop on another core, if so many subjects would be worth that."""
        gathering_loop(self._equations, self._methods[0], self._watched).foresee(int(subjects * self._usual_attempts))

    @np.errstate(all="ignore")
    def __call__(self, lines: Lines, tolerance: float, subjects: Subjects | None = None) -> Measures:
        """Play each decision with the numbers that it chooses, or on as many of the `subjects` in turn as it has."""
        problem, places = self._problem, self._places
        subjects = subjects or Subjects.choosing(problem, lines.choices)
        decision = np.arange(len(subjects)) // (len(subjects) // len(lines))
        if differ_between_patients(problem):
            lines, decision = lines[decision], np.arange(len(subjects))
        table, lengths = tables_of(problem, lines, subjects[:: len(subjects) // len(lines)])
        last, final_times = lengths.cumsum()[decision], lines.breaks[decision, -1]

        outset = np.zeros((len(subjects), places.size))
        outset[:, 0], outset[:, 2] = last - lengths[decision], final_times
        outset[:, places.y], outset[:, places.over] = self._equations.start(subjects.initial), -np.inf
        shared = np.tile(np.append([tolerance, 1.0], self._floors), (len(subjects), 1))
        longest = np.minimum(final_times / _FEWEST_STEPS, longest_step(problem.functions, subjects.p))
        most = np.ceil(_MOST_ATTEMPTS + _MOST_FOR_A_ROW * lengths[decision] + 2 * final_times / longest)
        fixed = np.column_stack([numbers_of(subjects.p), last, longest, shared, final_times, most])
        self.work += _PER_ROW * (len(table) + 4 * len(subjects))
        return self._measures(subjects, self._integrated(outset, table, fixed), final_times)

    def _integrated(self, outset: Array, table: Array, fixed: Array) -> Array:
        """Return what each subject carries at its end. Once most prove stiff, no explicit step is tried again."""
        places, carried, waiting = self._places, outset.copy(), np.arange(len(outset))
        for method in tuple(self._methods):
            loop, own = gathering_loop(self._equations, method, self._watched), outset[waiting]
            passes = Passes(int(len(own) * self._usual_attempts), int(fixed[:, -1].max()))
            past = before_start(self._equations, own[:, places.y]) if len(self._equations.lagged) else own[:, :0]
            loop.run(own, table, fixed[waiting], past, passes, self._threads)
            carried[waiting], self._usual_attempts = own, own[:, places.attempts].mean()
            self.work += own[:, places.attempts].sum() * loop.length
            unfinished = own[:, places.standing] == OUT_OF_STEPS
            if method is rodas and 2 * (~unfinished).sum() > len(outset):
                self._methods = [rodas]
            if not len(waiting := waiting[unfinished]):
                break
        self.gave_up += len(waiting)
        return carried

    def _measures(self, subjects: Subjects, carried: Array, final_times: Array) -> Measures:
        problem, places, functions = self._problem, self._places, self._problem.functions
        standing = carried[:, places.standing]
        y = np.where(np.isin(standing, (COMPLETE, STOPPED))[:, None], carried[:, places.y], np.nan)
        ends = np.where(standing == STOPPED, carried[:, places.time], final_times)
        x = states_of(y, self._equations.logarithms)
        local = np.hstack([subjects.p[:, functions.modes], carried[:, places.lags]])
        final = Instants(x, np.zeros((len(x), functions.u.numel())), ends[:, None], local)

        readings, constraints = Readings.blank(problem, final), len(problem.case.constraints)
        always = np.append(functions.path, np.arange(constraints, readings.value.shape[1])).astype(int)
        outward = np.where(problem.limit_bounds[1, always] == 0, 1, -1)
        readings.value[:, always] = carried[:, places.right] + outward * carried[:, places.over]
        readings.target[:, always] = carried[:, places.right]
        readings.target[:, constraints:] = subjects.state_bounds[:, problem.bounded[0], problem.bounded[1]]
        if len(timed := functions.timed):  # one that comes after the stop is read at the stop
            _, left, right = functions.conditions(*final.arguments(functions, subjects.p))
            seen = carried[:, places.timed_seen] > 0
            readings.value[:, timed] = np.where(seen, carried[:, places.timed_left], left[:, timed])
            readings.target[:, timed] = np.where(seen, carried[:, places.timed_right], right[:, timed])
        return finish(problem, subjects, final, y[:, problem.state_count :], readings)
