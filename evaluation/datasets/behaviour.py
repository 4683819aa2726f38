"""A behaviour policy: an intended dose, and the randomness around it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env import Actions, Observations, Regimen, Seeds
from paclitaxel_env.fields import Range, check_fields
from paclitaxel_env.model.chart import Values
from paclitaxel_env.model.seeds import derive, uniform
from paclitaxel_env.simulator import Patients

from ..episodes.patient_sets import PatientSet
from ..episodes.run_loop import run_episodes

_EXPLORATION = 2**40  # a label under a patient's agent seed, far from an agent's own
_NO_NOISE = 1e-6  # mg/m²: an SD that leaves all the probability on the nearest dose


@dataclass(frozen=True)
class Exploration:
    """With the chance `epsilon` a uniformly random dose, and else one near the intended dose."""

    epsilon: Annotated[float, Range(0, 1)] = 0.0
    dose_noise: Annotated[float, Range(0, 1000)] = 0.0  # the SD of a normal density, mg/m²

    def __post_init__(self) -> None:
        check_fields(self)

    def probabilities(self, regimen: Regimen, intended: Values) -> Values:
        """The chance of each action, (..., doses), for intended doses (...) in mg/m²."""
        near = self._near(regimen, intended)
        return self.epsilon / len(regimen.doses) + (1 - self.epsilon) * near

    def draw(self, regimen: Regimen, intended: Values, seeds: Seeds) -> Actions:
        coin, pick, place = uniform(seeds, 3).T
        any_action = (pick.astype(float) * len(regimen.doses)).astype(np.int64)
        below = self._near(regimen, intended).cumsum(1)[:, :-1] <= place[:, None]
        return np.where(coin < self.epsilon, any_action, below.sum(1))

    def _near(self, regimen: Regimen, intended: Values) -> Values:
        squares = np.square(np.asarray(intended)[..., None] - regimen.doses)
        squares -= squares.min(-1, keepdims=True)
        density = np.exp(squares * (-0.5 / max(self.dose_noise, _NO_NOISE) ** 2))
        return density / density.sum(-1, keepdims=True)


class Episodes(NamedTuple):
    observations: Observations  # (patients, cycles + 1, observation size)
    intended: Values  # (patients, cycles), mg/m²
    actions: Actions  # (patients, cycles): those taken
    rewards: NDArray[np.float64]  # (patients, cycles)


def play(
    intend: Callable[[Patients], Values],
    exploration: Exploration,
    patient_set: PatientSet,
    rows: range,
) -> Episodes:
    """Treat a chunk of patients with doses that are drawn around those that `intend` gives."""
    seeds, simulator = patient_set.agent_seeds(rows), patient_set.simulator
    intended: list[Values] = []

    def choose(patients: Patients) -> Actions:
        own_seeds = derive(seeds, _EXPLORATION, len(intended))
        intended.append(intend(patients))
        return exploration.draw(patient_set.task.regimen, intended[-1], own_seeds)

    steps = list(run_episodes(choose, simulator, patient_set.admit(rows)))
    observations = [steps[0].before.observations, *(step.after.observations for step in steps)]
    actions = [step.actions for step in steps]
    rewards = [simulator.model.reward(step.outcome) for step in steps]
    return Episodes(*(np.stack(part, 1) for part in (observations, intended, actions, rewards)))
