"""The IPOPT options that a case may set.

This is an allow-list: IPOPT has others that load a library (`hsllib`, most values of `linear_solver`),
read a file (`option_file_name`) or write one (`output_file`), and a later release may add more.
"""

from typing import Any

from pydantic_core import core_schema as core

from ocp.case.errors import InputError, suggest
from ocp.case.forms import choice, entry, fixed, form, read_flag, real, whole

_POSITIVE = real(1e-300, 1e300)
_NOT_NEGATIVE = real(0, 1e300)
_UP_TO_HALF = real(1e-300, 0.5)
_FRACTION = real(1e-300, 0.999999)
_COUNT = whole(0, 1_000_000_000)
_YES_OR_NO = form(
    lambda value: "yes" if read_flag(value) else "no", shown=core.literal_schema(["yes", "no", True, False])
)

OPTIONS = {
    "tol": _POSITIVE,
    "max_iter": _COUNT,
    "max_wall_time": _POSITIVE,
    "max_cpu_time": _POSITIVE,
    "dual_inf_tol": _POSITIVE,
    "constr_viol_tol": _POSITIVE,
    "compl_inf_tol": _POSITIVE,
    "acceptable_tol": _POSITIVE,
    "acceptable_iter": _COUNT,
    "acceptable_dual_inf_tol": _POSITIVE,
    "acceptable_constr_viol_tol": _POSITIVE,
    "acceptable_compl_inf_tol": _POSITIVE,
    "acceptable_obj_change_tol": _NOT_NEGATIVE,
    "diverging_iterates_tol": _POSITIVE,
    "print_level": whole(0, 12),
    "print_frequency_iter": whole(1, 1_000_000_000),
    "print_timing_statistics": _YES_OR_NO,
    "print_user_options": _YES_OR_NO,
    "nlp_scaling_method": choice("none", "gradient-based"),
    "nlp_scaling_max_gradient": _POSITIVE,
    "obj_scaling_factor": _POSITIVE,
    "bound_relax_factor": _NOT_NEGATIVE,
    "honor_original_bounds": _YES_OR_NO,
    "check_derivatives_for_naninf": _YES_OR_NO,
    "bound_push": _POSITIVE,
    "bound_frac": _UP_TO_HALF,
    "slack_bound_push": _POSITIVE,
    "slack_bound_frac": _UP_TO_HALF,
    "bound_mult_init_val": _POSITIVE,
    "bound_mult_init_method": choice("constant", "mu-based"),
    "constr_mult_init_max": _NOT_NEGATIVE,
    "warm_start_init_point": _YES_OR_NO,
    "warm_start_bound_push": _POSITIVE,
    "warm_start_bound_frac": _UP_TO_HALF,
    "warm_start_slack_bound_push": _POSITIVE,
    "warm_start_slack_bound_frac": _UP_TO_HALF,
    "warm_start_mult_bound_push": _POSITIVE,
    "mu_strategy": choice("monotone", "adaptive"),
    "mu_oracle": choice("probing", "loqo", "quality-function"),
    "mu_init": _POSITIVE,
    "mu_min": _POSITIVE,
    "mu_max": _POSITIVE,
    "mu_target": _NOT_NEGATIVE,
    "mu_linear_decrease_factor": _FRACTION,
    "barrier_tol_factor": _POSITIVE,
    "adaptive_mu_globalization": choice("kkt-error", "obj-constr-filter", "never-monotone-mode"),
    "max_soc": _COUNT,
    "accept_every_trial_step": _YES_OR_NO,
    "watchdog_shortened_iter_trigger": _COUNT,
    "recalc_y": _YES_OR_NO,
    "expect_infeasible_problem": _YES_OR_NO,
    "start_with_resto": _YES_OR_NO,
    "required_infeasibility_reduction": _FRACTION,
    "hessian_approximation": choice("exact", "limited-memory"),
    "limited_memory_max_history": whole(0, 1_000),
    "limited_memory_update_type": choice("bfgs", "sr1"),
    "linear_solver": choice("mumps"),
    "min_refinement_steps": whole(0, 1_000),
    "max_refinement_steps": whole(0, 1_000),
    "mumps_pivtol": real(0, 1),
    "mumps_pivtolmax": real(0, 1),
    "mumps_mem_percent": whole(0, 100_000),
}


def _name(word: Any) -> str:
    name = str(word).strip().lower()
    if name not in OPTIONS:
        raise InputError(
            "not an IPOPT option that a case may set; those that load a library or use a file never are. "
            + suggest(name, OPTIONS)
        )
    return name


IPOPT = fixed({name: entry(schema, "Passed to IPOPT.") for name, schema in OPTIONS.items()}, _name)
