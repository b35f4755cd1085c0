"""A CasADi function as C that works on several subjects at once, one in each lane of a vector register.

CasADi's own C is scalar, and branches at every `if_else`. This has no branch, and rounds exactly as the interpreter
does. It uses the vector extensions that GCC and Clang share, which they lower to whatever the processor has.
"""

import math
from functools import cache
from pathlib import Path

import casadi as ca

LANES = 4

PRELUDE = """\
#include <math.h>
#define LANES 4
typedef double lanes __attribute__((vector_size(8*LANES)));
typedef long long mask __attribute__((vector_size(8*LANES)));
#define ALL(x) ((lanes){x, x, x, x})
#define KEPT(m, x) ((lanes)((m) & (mask)(x)))
#define CHOSEN(m, x, y) ((lanes)(((m) & (mask)(x)) | (~(m) & (mask)(y))))
#define IN_TURN(f, x) ((lanes){f(x[0]), f(x[1]), f(x[2]), f(x[3])})
#define PAIRS_IN_TURN(f, x, y) ((lanes){f(x[0], y[0]), f(x[1], y[1]), f(x[2], y[2]), f(x[3], y[3])})
static double sign(double x) { return x < 0 ? -1 : x > 0 ? 1 : x; }
"""

# In these, {0} and {1} are the operands, and {2} and {3} their masks, which are set where they are not 0.
_ARITHMETIC = {
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0}*{1}",
    ca.OP_DIV: "{0}/{1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0}*{0}",
    ca.OP_TWICE: "{0} + {0}",
    ca.OP_INV: "1.0/{0}",
    ca.OP_FABS: "KEPT(~(mask)ALL(-0.0), {0})",
    ca.OP_FMIN: "CHOSEN((mask)({0} < {1}) | (mask)({1} != {1}), {0}, {1})",
    ca.OP_FMAX: "CHOSEN((mask)({0} > {1}) | (mask)({1} != {1}), {0}, {1})",
    ca.OP_IF_ELSE_ZERO: "KEPT({2}, {1})",
}
_LOGIC = {
    ca.OP_LT: "{0} < {1}",
    ca.OP_LE: "{0} <= {1}",
    ca.OP_EQ: "{0} == {1}",
    ca.OP_NE: "{0} != {1}",
    ca.OP_NOT: "~{2}",
    ca.OP_AND: "{2} & {3}",
    ca.OP_OR: "{2} | {3}",
}
_OF_ONE = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "floor", "ceil")
_OF_TWO = ("pow", "fmod", "atan2", "copysign")
_LIBRARY = {getattr(ca, f"OP_{name.upper()}"): name for name in (*_OF_ONE, "sign", *_OF_TWO)} | {ca.OP_CONSTPOW: "pow"}


@cache
def flags() -> tuple[str, ...]:
    """Return the compiler's flags for this processor's widest vectors of doubles that are known to be there."""
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
            features = next((line.split() for line in lines if line.startswith("flags")), [])
    except (OSError, ValueError):
        features = []
    return ("-mavx2",) if "avx2" in features else ()


def in_lanes(function: ca.Function) -> str:
    """Return the C of `static void NAME(const lanes* in0, ..., lanes* out0, ...)`. It follows the PRELUDE."""
    values: dict[int, str] = {}  # by the place in CasADi's work vector
    masks: dict[str, str] = {}  # of the values that are conditions
    lines, called = [], {}
    for k in range(function.n_instructions()):
        operation, operands = function.instruction_id(k), function.instruction_input(k)
        result = function.instruction_output(k)
        if operation == ca.OP_OUTPUT:
            lines.append(f"out{result[0]}[{result[1]}] = {values[operands[0]]};")
            continue
        if operation == ca.OP_INPUT:
            values[result[0]] = f"in{operands[0]}[{operands[1]}]"
            continue
        if operation == ca.OP_CONST:
            values[result[0]] = f"ALL({_literal(function.instruction_constant(k))})"
            continue
        a, b = values[operands[0]], values[operands[-1]]
        names = (a, b, masks.get(a) or f"(mask)({a} != 0.0)", masks.get(b) or f"(mask)({b} != 0.0)")
        if operation in _LOGIC:
            lines.append(f"mask m{k} = (mask)({_LOGIC[operation].format(*names)}); lanes a{k} = KEPT(m{k}, ALL(1.0));")
            masks[f"a{k}"] = f"m{k}"
        elif operation in _ARITHMETIC:
            lines.append(f"lanes a{k} = {_ARITHMETIC[operation].format(*names)};")
        else:
            called[name := f"{function.name()}_{_LIBRARY[operation]}"] = _LIBRARY[operation]
            lines.append(f"lanes a{k} = {name}({a}, {b});")
        values[result[0]] = f"a{k}"

    arguments = [f"const lanes* in{i}" for i in range(function.n_in())]
    arguments += [f"lanes* restrict out{i}" for i in range(function.n_out())]
    head = f"static void {function.name()}({', '.join(arguments)}) {{"
    return "\n".join([*(_wrapper(*names) for names in called.items()), head, *lines, "}\n"])


def _wrapper(name: str, scalar: str) -> str:
    """Return a function that calls the C library on each lane. Inlined, it would take far longer to compile."""
    body = f"PAIRS_IN_TURN({scalar}, x, y)" if scalar in _OF_TWO else f"IN_TURN({scalar}, x)"
    return f"static __attribute__((noinline)) lanes {name}(lanes x, lanes y) {{ return {body}; }}"


def _literal(number: float) -> str:
    if math.isfinite(number):
        return number.hex()
    return "NAN" if math.isnan(number) else "INFINITY" if number > 0 else "-INFINITY"
