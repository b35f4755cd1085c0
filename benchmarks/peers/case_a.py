"""Case A of the paper, written out for the peers. It takes numbers, arrays and CasADi symbols alike."""

INITIAL = (650.0, 0.1, 400.0)
TARGET = 1.0
HORIZON = (0.1, 30.0)
XI = 0.5618

# Both peers need a guess. They get the same one, and it is good: near the optimal duration, and on the target.
GUESS_TIME = 5.0
GUESS_FINAL = (TARGET, 10.0, 300.0)
GUESS_DOSE = 0.5


def rates(x, y, z, u, v, xi=XI):
    chemo, immuno = u / (1 + u), v / (1 + v)
    return (
        xi * x * (1 - x / 780) - x * y - x * chemo,
        0.00726 * (1 - 0.00264 * x) * y * z + 0.1181 - 0.3745 * y - 2 * y * chemo + y * immuno,
        0.1 * x + 2 * x * chemo - 0.45 * z,
    )


def running_cost(u, v):
    return u + 0.3 * v + 1
