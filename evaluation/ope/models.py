"""What the estimators fit to records: the target's action values, and the behaviour policy.

The networks don't depend on the target, so the last few are kept for the next one.
"""

import functools

import numpy as np
from scipy.special import softmax

from paclitaxel_env import Observations, Records
from paclitaxel_env.model.chart import Values
from paclitaxel_env.model.observation import HEAD, layout_of
from paclitaxel_env.network import Floats, Network, chart_features

from .targets import Target

RIDGE = 0.1
ROWS_AT_ONCE = 100  # with every dose, these fit the processor's cache
SHARPNESS = 5  # scales the behaviour's logits, so that modest weights give a narrow density


class ActionValues:
    """Fitted Q evaluation: from the last cycle back, a ridge regression for each cycle.

    Its inputs are the chart's features, and the hidden units of a network that has learned to
    predict a cycle's reward and measurements from those features and the dose.
    """

    def __init__(self, records: Records, target: Target) -> None:
        self._records, self._network = records, _outcome_network(records)
        self._fits: dict[int, tuple[Values, float]] = {}
        later = np.zeros(len(records))
        for cycle in reversed(range(records.regimen.cycles)):
            observations = records.observations[:, cycle]
            features = chart_features(observations, records, records.actions[:, cycle])
            inputs = np.hstack([self._network.hidden(features), features[:, :-1]])
            self._fits[cycle] = _ridge(inputs.astype(float), records.rewards[:, cycle] + later)
            later = (target(observations) * self(observations, cycle)).sum(1)
        self.first_values = later  # (patients,): the expected return before the first dose

    def __call__(self, observations: Observations, cycle: int) -> Values:
        """(rows, doses): the expected return from `cycle` on, if the target doses later."""
        records, (weights, intercept) = self._records, self._fits[cycle]
        of_units, of_chart = np.split(weights, [len(self._network.hidden_bias)])
        by_dose = self._network._replace(
            output_weights=of_units[:, None].astype(np.float32), output_bias=np.zeros(1)
        )
        actions = np.arange(len(records.regimen.doses))
        parts = np.array_split(observations, 1 + len(observations) // ROWS_AT_ONCE)
        values = [by_dose(chart_features(part[:, None], records, actions)) for part in parts]
        common = chart_features(observations, records) @ of_chart + intercept
        return np.concatenate(values)[..., 0] + common[:, None]


def behaviour_probabilities(records: Records) -> Values:
    """The behaviour policy's probability of each dose that was given: (patients, cycles).

    They are estimated if none were recorded.
    """
    if records.probabilities is None:
        return _estimated_probabilities(records)
    return of_given_doses(records.probabilities, records)


def of_given_doses(by_dose: Values, records: Records) -> Values:
    """Pick the entries of the doses given: from (patients, cycles, doses) to (patients, cycles)."""
    return np.take_along_axis(by_dose, records.actions[..., None], -1)[..., 0]


@functools.lru_cache(2)
def _outcome_network(records: Records) -> Network:
    inputs = chart_features(records.observations[:, :-1], records, records.actions)
    first = HEAD + 2  # after the latest slot's flag and dose
    measured = records.observations[:, 1:, first : first + len(records.measurements)]
    outcomes = np.dstack([records.rewards, measured])
    return Network.fit(np.concatenate(inputs), np.concatenate(outcomes), np.random.default_rng(0))


@functools.lru_cache(1)
def _estimated_probabilities(records: Records) -> Values:
    """A dose's log probability is a parabola in the dose, whose coefficients a network gives."""
    levels = layout_of(records).dose_codes
    powers = SHARPNESS * np.column_stack([levels, levels**2])

    def probabilities(coefficients: Floats) -> Floats:
        return softmax(coefficients @ powers.T, -1)

    inputs = chart_features(records.observations[:, :-1], records)
    network = Network.fit(
        np.concatenate(inputs),
        powers[records.actions.ravel()],
        np.random.default_rng(0),
        mean=lambda coefficients: probabilities(coefficients) @ powers,
    )
    return of_given_doses(np.asarray(probabilities(network(inputs).astype(float))), records)


def _ridge(inputs: Values, targets: Values) -> tuple[Values, float]:
    """The weights and the intercept."""
    centre = inputs.mean(0)
    centred = inputs - centre
    gram = centred.T @ centred + RIDGE * np.eye(len(centre))
    weights = np.linalg.solve(gram, centred.T @ targets)
    return weights, targets.mean() - centre @ weights
