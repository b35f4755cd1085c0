"""Many related solves. A `Plan` says which, `executor.run` solves them, and a `Study` holds what came of it.

Plans import no numerics, so that bad input is refused, and workers are started, before CasADi loads.
"""
