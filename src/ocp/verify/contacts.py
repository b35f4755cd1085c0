"""Where a path constraint or a state's bound binds, and which controls it holds."""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from ocp.problem import Array, Functions
from ocp.verify.evidence import Evidence

_TOUCHING = 1e-4  # slack, relative to the constraint's size
_BINDING = 1e-4  # the relative change in cost if the constraint moved by its own size


@dataclass(frozen=True, eq=False)
class Contact:
    intervals: Array  # a mask
    controls: Array  # a mask
    junctions: tuple[float, float]  # entry and exit


def find_contacts(evidence: Evidence) -> list[Contact]:
    problem, extremal, scales = evidence.problem, evidence.extremal, evidence.scales
    points, path = extremal.mesh.scheme.points, problem.functions.path
    x, sizes = extremal.state.sample(points), scales.of_bounds(problem)
    lower, upper = (np.abs(x - problem.state_bounds[end]) / sizes[end] for end in (0, 1))
    slacks = np.concatenate([np.minimum(lower, upper), np.abs(evidence.path_residuals) / scales.constraint[path]], -1)
    masses = [
        extremal.bound_masses * np.where(lower < upper, *sizes),
        extremal.path_masses * scales.constraint[path],
    ]
    worth = np.abs(np.concatenate(masses, axis=-1)) / scales.cost
    times, count = extremal.state.times(points), len(extremal.mesh)

    contacts = []
    touching = slacks.max(axis=1) < _TOUCHING
    for i in np.flatnonzero(touching.any(axis=0)):
        edges = np.flatnonzero(np.diff(touching[:, i], prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            # A state that merely rests on its bound, with no multiplier, constrains nothing.
            if worth[max(first - 2, 0) : end + 2, :, i].sum() < _BINDING:
                continue
            depth = int(np.clip((end - first) // 2, 1, 2))
            before, after = slice(max(first - 2, 0), first + depth), slice(end - depth, end + 2)
            entry = _junction(*(a[before].ravel() for a in (times, worth[..., i], slacks[..., i])))
            leave = _junction(*(a[after].ravel()[::-1] for a in (times, worth[..., i], slacks[..., i])))
            intervals = (np.arange(count) >= first) & (np.arange(count) < end)
            contacts.append(Contact(intervals, _held_controls(problem.functions, int(i)), (entry, leave)))
    return contacts


def _junction(times: Array, masses: Array, slacks: Array) -> float:
    """Where a contact begins, from points that run from outside it to inside."""
    # The costate jumps on entering a constraint of higher order, and the jump's masses centre on the junction.
    largest = np.sort(masses)[::-1]
    if largest[:2].sum() > 0.8 * masses.sum() > 0:
        return float(times @ masses / masses.sum())
    first = int(np.argmax(masses > slacks)) if (masses > slacks).any() else int(np.argmin(slacks))
    return float(times[max(first - 1, 0)] + times[first]) / 2


@lru_cache(maxsize=64)
def _held_controls(functions: Functions, index: int) -> Array:
    """The controls that appear first as a constraint is differentiated; states' bounds count before paths."""
    terms, variables = functions.exact, ca.vertcat(functions.x, functions.u)
    limited, count = ca.vertcat(functions.x, terms.residuals(functions.path))[index], functions.x.numel()
    for _ in range(count + 1):
        used = np.array(ca.which_depends(limited, variables, 1, False), dtype=bool)
        if used[count:].any() or not used.any():
            break
        limited = terms.rates[np.flatnonzero(used).tolist()]
    return used[count:]
