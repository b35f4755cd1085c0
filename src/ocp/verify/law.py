"""How the Hamiltonian depends on each control, found from the model itself."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ocp.problem import Problem, Scales
from ocp.verify.hamiltonian import Hamiltonian, Samples

_PROBES = 6


@dataclass(frozen=True)
class Law:
    """How H depends on one control u.

    linear:      phi u
    saturating:  A u + phi u / (K + u), the form of Proposition 1 in Kidane, Motayed and Wang (2026)
    """

    form: Literal["linear", "saturating", "quadratic", "general"]
    half_saturation: float = 0.0  # K
    sign_rule: bool = False  # H is monotone in u: the control is on a bound unless phi vanishes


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
    weights = scales.cost / sizes * rng.uniform(0.5, 1.5, (_PROBES, len(sizes)))
    slopes = Hamiltonian.of(functions).slopes(x, u, t, samples.arguments[1], weights)

    laws = []
    for j, (first, second, third) in enumerate(np.array(slopes).transpose(2, 0, 1)):
        shifted = -3 * second / third  # K + u
        k = float(np.mean(shifted - u[:, j]))
        if not second.any():
            laws.append(Law("linear", sign_rule=True))
        elif not third.any() and functions.kinks.numel() == 0:
            laws.append(Law("quadratic"))
        elif (np.abs(shifted - u[:, j] - k) <= 1e-7 * abs(k)).all() and k + problem.control_bounds[0, j] > 0:
            unweighted = (np.abs(first + second * shifted / 2) <= 1e-9 * np.abs(first)).all()
            laws.append(Law("saturating", k, bool(unweighted)))
        else:
            laws.append(Law("general"))
    return laws
