"""The control that minimises the Hamiltonian at each time: in closed form where the model's structure allows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ocp.problem import Array, Problem, Scales
from ocp.problem.problem import excess
from ocp.verify.hamiltonian import Hamiltonian, Samples

_PROBES = 6
_GRID = 17
_NEWTON_STEPS = 4


@dataclass(frozen=True)
class Law:
    """How H depends on one control u.

    linear:      phi u
    saturating:  A u + phi u / (K + u), the form of Proposition 1 in Kidane, Motayed and Wang (2026)
    """

    form: Literal["linear", "saturating", "quadratic", "general"]
    half_saturation: float = 0.0  # K
    sign_rule: bool = False  # H is monotone in u: the control is on a bound unless phi vanishes


@dataclass(frozen=True, eq=False)
class Minimum:
    control: Array  # the minimiser, the other controls held
    gain: Array  # by how much it lowers H
    potential: Array | None  # phi


def find_laws(problem: Problem, samples: Samples, scales: Scales) -> list[Law]:
    """Each form obeys an identity among H's derivatives. Test them at arbitrary controls and multipliers."""
    rng = np.random.default_rng(0)
    picks = rng.integers(samples.t.size, size=_PROBES)
    x, t = samples.x.reshape(samples.t.size, -1)[picks], samples.t.reshape(-1, 1)[picks]
    x = np.clip(x + 0.01 * scales.local(x) * rng.random(x.shape), *problem.state_bounds)
    lower, upper = problem.search_box()
    u = lower + (upper - lower) * rng.uniform(0.05, 0.95, (_PROBES, len(lower)))
    functions = problem.functions
    sizes = np.concatenate([scales.state, [scales.cost], scales.constraint[functions.integral]])
    weights, eta = (
        scales.cost / size * rng.uniform(0.5, 1.5, (_PROBES, len(size)))
        for size in (sizes, scales.constraint[functions.path] * t.max())
    )
    slopes = Hamiltonian.of(functions).slopes(x, u, t, samples.arguments[1], weights, eta)

    laws = []
    for j, (first, second, third) in enumerate(np.array(slopes).transpose(2, 0, 1)):
        shifted = -3 * second / third  # K + u
        k = float(np.mean(shifted - u[:, j]))
        if not second.any():
            laws.append(Law("linear", sign_rule=True))
        elif not third.any() and functions.kinks.numel() == 0:
            laws.append(Law("quadratic"))
        elif (np.abs(shifted - u[:, j] - k) <= 1e-7 * abs(k)).all() and k + problem.control_bounds[0, j] > 0:
            laws.append(
                Law(
                    "saturating",
                    k,
                    bool((np.abs(first + second * shifted / 2) <= 1e-9 * np.abs(first)).all()),
                )
            )
        else:
            laws.append(Law("general"))
    return laws


def minimise(problem: Problem, samples: Samples, law: Law, j: int, scales: Scales) -> Minimum:
    u, first, second = samples.u[..., j], samples.by_u[..., j], samples.by_uu[..., j, j]
    lower, upper = (np.broadcast_to(bound[..., j], u.shape) for bound in box(problem, samples, scales))
    if law.form == "general":
        return _search(problem, samples, j, lower, upper, scales)

    potential = None
    if law.form == "saturating":
        k = law.half_saturation
        potential = -second * (k + u) ** 3 / (2 * k)
        weight = 0 * first if law.sign_rule else first + second * (k + u) / 2
        # The guard under the root: where -phi / A is negative there is no stationary point.
        stationary = np.sqrt(np.maximum(np.nan_to_num(-potential * k / weight), 0)) - k
        candidates = np.array([lower, upper, np.clip(stationary, lower, upper)])
        changes = (candidates - u) * (weight + potential * k / ((k + candidates) * (k + u)))
    else:
        potential = first if law.form == "linear" else None
        stationary = np.where(second > 0, u - first / second, lower)
        candidates = np.array([lower, upper, np.clip(stationary, lower, upper)])
        changes = (candidates - u) * (first + second * (candidates - u) / 2)
    return Minimum(np.choose(changes.argmin(axis=0), candidates), np.maximum(-changes.min(axis=0), 0), potential)


def joint_gain(problem: Problem, samples: Samples, scales: Scales) -> Array:
    """By how much H falls when controls that interact move together, to the box's corners or points inside."""
    lower, upper = box(problem, samples, scales)
    shares = np.random.default_rng(0).random((32, *np.ones(samples.t.ndim, int), samples.u.shape[-1]))
    candidates = lower + (upper - lower) * np.concatenate([shares[:16], shares.round()])
    here = Hamiltonian.of(problem.functions).value(samples.x, samples.u, *samples.arguments)[0][..., 0]
    return np.maximum(here - _admissible(problem, samples, candidates, scales).min(axis=0), 0)


def box(problem: Problem, samples: Samples, scales: Scales) -> tuple[Array, Array]:
    """The control bounds; an infinite one is replaced by twice the control's size from where it is."""
    lower, upper = problem.control_bounds
    return (
        np.where(np.isfinite(lower), lower, samples.u - 2 * scales.control),
        np.where(np.isfinite(upper), upper, samples.u + 2 * scales.control),
    )


def _search(problem: Problem, samples: Samples, j: int, lower: Array, upper: Array, scales: Scales) -> Minimum:
    """The best of a grid across the bounds and the control itself, then Newton's method."""
    hamiltonian, own = Hamiltonian.of(problem.functions), np.arange(samples.u.shape[-1]) == j

    def controls(values: Array) -> Array:
        return np.where(own, values[..., None], samples.u)

    here = hamiltonian.value(samples.x, samples.u, *samples.arguments)[0][..., 0]
    grid = np.linspace(lower, upper, _GRID)
    heights = np.concatenate([here[None], _admissible(problem, samples, controls(grid), scales)])
    best = np.take_along_axis(np.concatenate([samples.u[None, ..., j], grid]), heights.argmin(axis=0)[None], 0)[0]
    lowest, reach = heights.min(axis=0), (upper - lower) / (_GRID - 1)
    for _ in range(_NEWTON_STEPS):
        first, second, _ = (
            slope[..., j] for slope in hamiltonian.slopes(samples.x, controls(best), *samples.arguments)
        )
        step = np.nan_to_num(np.where(second > 0, -first / second, -np.sign(first) * reach))
        trial = np.clip(best + np.clip(step, -reach, reach), lower, upper)
        height = _admissible(problem, samples, controls(trial), scales)
        best, lowest = np.where(height < lowest, trial, best), np.minimum(height, lowest)
        reach = reach / 2
    return Minimum(best, here - lowest, None)


def _admissible(problem: Problem, samples: Samples, controls: Array, scales: Scales) -> Array:
    """H at `controls`; infinite where it is undefined or they break a path constraint."""
    hamiltonian, path = Hamiltonian.of(problem.functions), problem.functions.path
    value, residuals = hamiltonian.value(samples.x, controls, *samples.arguments)
    broken = (np.abs(excess(residuals, problem.residual_bounds[:, path])) > 1e-3 * scales.constraint[path]).any(axis=-1)
    return np.where(np.isnan(value[..., 0]) | (broken & hamiltonian.mixed), np.inf, value[..., 0])
