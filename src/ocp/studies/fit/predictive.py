"""A visual predictive check: the same study, simulated many times at the estimates."""

import numpy as np

from ocp.patients.individuals import draw_effects, individual
from ocp.patients.records.observations import limits_of
from ocp.problem import Array
from ocp.simulation.records import Persons
from ocp.studies.fit.result import Fit
from ocp.studies.simulate.predictions import with_errors

LEVELS = (10, 50, 90)  # per cent
_STUDIES, _FEWEST_STUDIES, _SUBJECTS = 400, 40, 40_000
_MOST_BINS, _LEAST_IN_A_BIN = 12, 10
_TOLERANCE = 1e-5


class PredictiveCheck:
    def __init__(self, fit: Fit) -> None:
        simulation, case, records = fit.simulation, fit.case, fit.simulation.records
        who, rng = np.arange(len(records.names)), np.random.default_rng([case.qpso.seed, 6])
        studies = int(np.clip(_SUBJECTS / len(who), _FEWEST_STUDIES, _STUDIES))
        given, count = {name: np.array(each.value) for name, each in fit.estimates.items()}, len(who) * studies
        effects = simulation.typical(count).effects
        if case.population and "individual" in fit.persons:
            typical = individual(case, given | simulation.first_covariates(who.repeat(studies)), {})
            effects = draw_effects(case.population, typical, rng, count)
        played, real = simulation.play(who, Persons(given, effects), _TOLERANCE), simulation.observed.of(who)[1]
        values, sds = (own.reshape(len(who), studies, -1).swapaxes(0, 1)[:, real] for own in (played.value, played.sd))
        self._observations, self._times = records.observations, records.time[records.observations.row]
        simulated = with_errors(case, self._observations.measurement, values, sds, rng)
        # A value below its limit stands at that limit, in the data and in the simulations alike.
        self._seen, self._simulated = (
            np.fmax(own, limits_of(case, self._observations, own)) for own in (self._observations.value, simulated)
        )

    def of(self, kind: int) -> tuple[Array, Array, Array]:
        """Return the bins' times, the data's percentiles (level, bin), and their ranges (level, end, bin)."""
        rows = np.flatnonzero((self._observations.measurement == kind) & ~np.isnan(self._seen))
        times, count = self._times[rows], int(np.clip(len(rows) // _LEAST_IN_A_BIN, 2, _MOST_BINS))
        places = np.searchsorted(np.quantile(times, np.arange(1, count) / count), times)
        bins = [rows[places == place] for place in np.unique(places)]
        seen = np.array([np.percentile(self._seen[own], LEVELS) for own in bins]).T
        simulated = np.stack([np.percentile(self._simulated[:, own], LEVELS, axis=1) for own in bins], axis=-1)
        bands = np.nanpercentile(simulated, [2.5, 97.5], axis=1).swapaxes(0, 1)
        return np.array([np.median(self._times[own]) for own in bins]), seen, bands
