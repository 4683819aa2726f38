"""Helpers for writing agents. The zoo uses these, and no private name. See docs/reference.md."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env.belief.filter import ParticleCount, patients_that_fit
from paclitaxel_env.belief.risk import Risks
from paclitaxel_env.belief.summary import BeliefSummary
from paclitaxel_env.envs.wrappers.discrete_state import (
    COVARIATE_CLASSES,
    count_nodes,
    covariate_class,
    grade_node,
    population_in_class,
)
from paclitaxel_env.errors import check_number, require_extra
from paclitaxel_env.fields import Range, check_fields
from paclitaxel_env.model.chart import Values
from paclitaxel_env.model.observation import Actions, Observations
from paclitaxel_env.model.seeds import derive, uniform
from paclitaxel_env.network import Network, chart_features
from paclitaxel_env.problem.grades import GRADE_EDGES
from paclitaxel_env.threads import in_parallel

__all__ = ["Range", "check_fields", "check_number", "require_extra"]
__all__ += ["GRADE_EDGES", "GreedyPolicy", "Risks", "Values"]
__all__ += ["derive", "in_parallel", "uniform"]
__all__ += ["BeliefSummary", "ParticleCount", "patients_that_fit"]
__all__ += ["COVARIATE_CLASSES", "count_nodes", "covariate_class", "grade_node"]
__all__ += ["population_in_class"]
__all__ += ["Network", "chart_features"]


class GreedyPolicy:
    """A policy that gives the dose of highest value, and offers `action_values()`.

    `values` maps observations to (patients, doses), with NaN where a value is unknown. Of equal
    doses it takes the lowest.
    """

    def __init__(self, values: Callable[[Observations], NDArray[Any]]) -> None:
        self._values = values

    def __call__(self, observations: Observations) -> Actions:
        self._last = self._values(observations)
        return np.where(np.isnan(self._last), -np.inf, self._last).argmax(-1)

    def action_values(self) -> NDArray[Any]:
        return self._last
