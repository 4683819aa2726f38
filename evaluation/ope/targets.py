"""The policies whose scores are to be estimated, and their true scores."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from paclitaxel_env import PACLITAXEL, Chart, Observations
from paclitaxel_env.model.chart import Values

from ..datasets.behaviour import Exploration
from ..datasets.named import PATIENTS_PER_CHUNK, Recipe
from ..datasets.rules import Constant, Rule, standard
from ..episodes.patient_sets import PatientSet
from ..results import statistics

# From observations (..., observation size) to the probability of each dose (..., doses).
Target: TypeAlias = Callable[[Observations], Values]

_NOISE = Exploration(dose_noise=10)
_RULES: dict[str, Callable[[Chart], Values]] = {
    "standard": standard,
    "constant 130": Constant(130),
    "constant 100": Constant(100),
    **{
        "rule({:g}, {:g}, {:g}, {:g})".format(*numbers): Rule(*numbers)
        for numbers in [
            (170, 2.5, 0.15, 0),
            (175, 2, 0.15, 0.4),
            (175, 4, 0.15, 0.4),
            (175, 1, 0.15, 0.4),
            (220, 2, 0.3, 0),
            (140, 2, 0.08, 0.4),
            (175, 2, 0.4, 0.4),
        ]
    },
}


def _probabilities(name: str, observations: Observations) -> Values:
    intended = _RULES[name](Chart.from_observation(observations))
    return _NOISE.probabilities(PACLITAXEL.regimen, intended)


TARGETS: dict[str, Target] = {name: functools.partial(_probabilities, name) for name in _RULES}


@functools.cache
def true_score(target: str, patients: int) -> statistics.Estimate:
    """The target's score, by simulating this many test patients, who are in no dataset."""
    recipe = Recipe(_RULES[target], _NOISE)
    patient_set = PatientSet(PACLITAXEL, "test", 0, patients)
    chunks = patient_set.chunks(PATIENTS_PER_CHUNK)
    returns = np.concatenate([recipe.play(patient_set, rows).rewards.sum(1) for rows in chunks])
    return statistics.mean(returns[None])
