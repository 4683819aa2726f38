"""The belief as a few numbers, appended to the observation."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from paclitaxel_env.agent import Briefing
from paclitaxel_env.belief.filter import ParticleFilter
from paclitaxel_env.belief.particles import varying_effects
from paclitaxel_env.errors import check_flag, unknown_name
from paclitaxel_env.model.chart import Chart, Values
from paclitaxel_env.model.observation import Observations
from paclitaxel_env.model.seeds import Seeds
from paclitaxel_env.problem.endpoints import SEVERE_NEUROPATHY

LIMIT = 10.0  # means and SDs are clipped to ±LIMIT
MARROW_VALUES, ENDPOINT_VALUES = 4, 2
COUNT_SCALE = 2.0  # 10⁹/L


class BeliefSummary:
    """Appends a summary of the belief to a batch of observations. Call it once a cycle.

    First come the posterior means, then the SDs, of: the random effects that vary, in prior SDs;
    the logarithms of the stem and the proliferating cells over their baselines; and those of the
    true count and the last nadir over 2·10⁹/L. A task with endpoints adds the tumour's logarithm
    and the neuropathy over 12. With `risks`, the chances of grade 0 follow for every dose, and then
    those of grade 4.

    `seeds` has one for each patient. `particles` and `drug_level` are the `ParticleFilter`'s.
    """

    def __init__(
        self,
        briefing: Briefing,
        seeds: Seeds,
        *,
        particles: int = 100,
        drug_level: bool = False,
        risks: bool = False,
        **unknown: object,
    ) -> None:
        for name in unknown:
            raise unknown_name("belief option", name, ("particles", "drug_level", "risks"))
        check_flag("risks", risks)
        model = briefing.require_model()
        self.belief = ParticleFilter(model, seeds, particles=particles, drug_level=drug_level)
        self._briefing, self._risks = briefing, risks

        moments = len(varying_effects(model)) + MARROW_VALUES
        moments += ENDPOINT_VALUES if model.task.endpoints else 0
        sizes = moments, moments, 2 * len(model.doses) * risks
        plain = briefing.observation_space
        self._low, self._high = np.repeat([(-LIMIT, 0, 0), (LIMIT, LIMIT, 1)], sizes, 1)
        self.observation_space = Box(_join(plain.low, self._low), _join(plain.high, self._high))

    def __call__(self, observations: Observations) -> Observations:
        chart = self._briefing.chart(observations)
        self.belief.update(chart)
        summary = np.hstack([*self._moments(chart), *(self.belief.risks() if self._risks else ())])
        return _join(observations, summary.clip(self._low, self._high))

    def _moments(self, chart: Chart) -> tuple[Values, Values]:
        belief, state = self.belief, self.belief.state
        last = belief.nadirs[np.arange(len(state)), :, chart.cycle - 1]
        nadir = np.where(chart.cycle[:, None] == 0, state.circ0, last)
        counts = state.circulating * state.circ0 / COUNT_SCALE, nadir / COUNT_SCALE
        marrow = np.stack([state.stem, state.proliferating, *counts], -1)
        values = np.dstack([belief.effects, np.log(np.maximum(marrow, np.exp(-LIMIT)))])
        if belief.model.task.endpoints:
            tumour = np.log(np.maximum(state.tumour, np.exp(-LIMIT)))
            values = np.dstack([values, tumour, state.neuropathy / SEVERE_NEUROPATHY])
        weights = belief.weights[:, None]
        mean = weights @ values
        return mean[:, 0], np.sqrt(weights @ (values - mean) ** 2)[:, 0]


def _join(observations: NDArray[Any], summary: Values) -> Observations:
    return np.concatenate([observations, summary], -1, dtype=np.float32)
