"""The protocols that agents follow, and the briefing that they get. There is no base class.

An agent may also have these attributes:

- `given`: what it relies on, for the leaderboard: "rules", "model", "experience" or "records".
- `quick_options`: the options that `--quick` sets, unless the SPEC does.
- `patients_per_chunk`: how many patients one policy treats, if not 250.
- `aims_at_nadir`: true if it doses by the count alone. A task with endpoints notes that.
- `table_note`: a few words that stand under every table with its score.
- `start_clinics`: see `ClinicMemory`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, Self, runtime_checkable

import gymnasium as gym
from numpy.typing import ArrayLike

from paclitaxel_env.errors import Unavailable
from paclitaxel_env.model.chart import Chart
from paclitaxel_env.model.model import Model
from paclitaxel_env.model.observation import Actions, Observations, layout_of
from paclitaxel_env.model.records import State
from paclitaxel_env.model.seeds import Seeds
from paclitaxel_env.offline import Records
from paclitaxel_env.problem.clinics import ClinicFamily
from paclitaxel_env.problem.measurements import Measurement, Monitoring, list_measurements
from paclitaxel_env.problem.task import Regimen, Task


@dataclass(frozen=True)
class Briefing:
    """What an agent is told of a task. It never holds the true patients' model if that differs."""

    regimen: Regimen
    monitoring: Monitoring
    rewards: tuple[float, ...]  # by grade; with `weights`, only for agents that aim at the nadir
    model: Model | None  # None under a budget of patients, and offline
    family: ClinicFamily | None = None  # on a task with clinics, if the model is given
    patients_per_clinic: int | None = 1
    weights: tuple[float, ...] | None = None  # of the objectives, on a task with endpoints
    grade4_limit: float | None = None  # the highest share of cycles that may have grade 4

    @classmethod
    def of(cls, task: Task, *, with_model: bool = True) -> Self:
        model = Model(replace(task.told(), clinics=None)) if with_model else None
        clinics = task.clinics if with_model else None, task.patients_per_clinic
        aim = (task.endpoints.weights, task.endpoints.grade4_limit) if task.endpoints else ()
        return cls(task.regimen, task.monitoring, task.rewards, model, *clinics, *aim)

    @property
    def measurements(self) -> tuple[Measurement, ...]:
        """What is measured in each cycle, as in `Task.measurements`."""
        return list_measurements(self.monitoring, self.regimen.cycle_length, bool(self.weights))

    @property
    def reward_spread(self) -> float:
        """The range of one cycle's reward, for settings that depend on its scale.

        With `weights`, it is the largest of the penalties for a severe toxicity and the reward for
        a shrinkage by 30%.
        """
        if self.weights:
            return max(abs(self.weights[0]) * 30, *map(abs, self.weights[1:]))
        return max(self.rewards) - min(self.rewards)

    @property
    def observation_names(self) -> tuple[str, ...]:
        """What each value of an observation holds. A cycle's names repeat, the latest first."""
        return layout_of(self).names

    @property
    def observation_space(self) -> gym.spaces.Box:
        return layout_of(self).space()

    @property
    def action_space(self) -> gym.spaces.Discrete:  # type: ignore[type-arg]
        return gym.spaces.Discrete(len(self.regimen.doses))

    def chart(self, observations: ArrayLike) -> Chart:
        return Chart.from_observation(observations, self)

    def require_model(self) -> Model:
        """Return the model, or raise `Unavailable` on a track that gives agents none."""
        if self.model is None:
            raise Unavailable(
                "It needs the model, which no agent is given under a budget or offline."
            )
        return self.model


class Policy(Protocol):
    """Treats one batch of patients, and owns what it remembers of them.

    It is called once a cycle, in order, with the same patients in the same rows. It may offer
    `action_values()`, for its last decision: (patients, doses), higher is better, NaN if unknown.
    """

    def __call__(self, observations: Observations, /) -> Actions:
        """Map observations (patients, observation size) to indices of doses (patients,)."""


@runtime_checkable
class Agent(Protocol):
    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        """Return a policy for a batch of new patients. `seeds` has one seed for each of them.

        Draw the agent's own random numbers from `seeds`, so that results don't depend on the
        batches or the workers. Raise `Unavailable` on a task that the agent does not suit.
        """


class ClinicMemory(Agent, Protocol):
    """What an agent remembers of a batch of clinics, with a row for each.

    On a task with clinics, the harness gets one from `agent.start_clinics(briefing, seeds)`, if
    the agent has that method. It then calls `start` and `learn` for each patient in turn. An agent
    whose `given` is "truth" also gets the keyword `true_clinics`, (clinics, 4), and is unranked.
    """

    def learn(self, observations: Observations, /) -> None:
        """Take in each clinic's finished chart: (clinics, observation size)."""


@runtime_checkable
class Clairvoyant(Protocol):
    """An agent that reads the true model and state. It is shown apart, and never ranked."""

    def start_with_truth(self, model: Model) -> Callable[[State], Actions]: ...


class Training(Protocol):
    """What the harness gives a learner. Later releases may add members."""

    briefing: Briefing
    seed: int  # already hashed, and below 2³¹, so any library accepts it
    budget: int | None  # the most patients that it may treat; training stops at the next one
    log_folder: Path | None  # for a library's own TensorBoard events, if curves are wanted

    @property
    def patients(self) -> int:
        """The number of patients simulated so far, including any before a resumed checkpoint."""

    @property
    def model(self) -> Model:
        """The model to learn from. Each draw of its `sample` counts as a patient."""

    @property
    def records(self) -> Records:
        """The dataset of the offline track, on which a learner gets no model, env or agent."""

    def make_envs(
        self, lanes: int, autoreset_mode: Any = "SameStep", *, vector_reward: bool = False
    ) -> gym.vector.VectorEnv:  # type: ignore[type-arg]
        """A seeded vector env of training patients. Each episode counts as a patient."""

    def make_env(self, *, vector_reward: bool = False) -> gym.Env[Any, Any]:
        """A seeded single env of training patients. Each episode counts as a patient."""

    def log(self, tag: str, value: float) -> None:
        """Add a point to a TensorBoard curve, against patients simulated."""

    def agent(self, spec: str) -> Any:
        """Another agent, trained on the same task with the same seed."""


@runtime_checkable
class Learner(Agent, Protocol):
    def train(self, training: Training) -> Iterator[float | None]:
        """Learn, and every second or so yield the progress from 0 to 1, or None if unknown.

        At a yield the harness may validate and save the agent. To resume, it calls `load` and
        then `train`, which should go on from what was loaded.
        """

    def save(self, folder: Path) -> None:
        """Write into an empty folder. The harness adds the version and makes it atomic."""

    def load(self, folder: Path) -> None: ...
