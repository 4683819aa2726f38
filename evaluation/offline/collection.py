"""Records of the treatment of training patients, as a Minari dataset for offline RL."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from paclitaxel_env import PACLITAXEL, Observations, Regimen, Task
from paclitaxel_env.agent import Briefing
from paclitaxel_env.errors import InputError, check_flag, check_number, require_extra
from paclitaxel_env.model.seeds import check_seed, derive

from ..datasets.behaviour import Episodes, Exploration, play
from ..datasets.named import PATIENTS_PER_CHUNK, recipe_of
from ..episodes.chunks import by_patient, in_turns
from ..episodes.patient_sets import PatientSet
from ..episodes.supervision import AgentFailure, supervising
from ..loading.contract import sees_truth
from ..loading.importing import restored_path
from ..loading.seeding import seeded
from ..loading.spec import Spec
from ..loading.tasks import DEFAULT_ENV
from ..output.formats import package_version
from ..output.task_records import task_record
from ..progress import Bar, progress_bar
from ..training.planned_runs import PlannedRun
from ..training.ready import make_ready
from .dataset_folder import new_dataset

if TYPE_CHECKING:
    from minari import MinariDataset

    from .hdf5 import Episode

FORMAT_VERSION = 1
MAX_PATIENTS = 1_000_000
_SECOND_OPINION = 2**40 + 1  # a seed that is far from an agent's own


@restored_path()
def collect(
    agent: Any,
    env: str | Task = DEFAULT_ENV,
    *,
    patients: int = 10_000,
    epsilon: float = 0.0,
    dose_noise: float = 0.0,
    seed: int = 0,
    train_seed: int = 0,
    dataset_id: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> "MinariDataset":
    """Write a dataset into Minari's folder, as `paclitaxel collect` does, and return it.

    `agent` is one agent as `evaluate` takes it. Its doses get noise with the SD `dose_noise`
    (mg/m²), and with the chance `epsilon` a uniformly random dose is given instead. The patients
    are the env's episodes after `reset(seed=seed)`.
    """
    exploration = Exploration(epsilon, dose_noise)
    source = _Agent(PlannedRun.of(agent, env, train_seed), exploration)
    return _write(source, env, patients, seed, dataset_id, overwrite, progress)


def collect_named(
    name: str,
    *,
    patients: int = 10_000,
    seed: int = 0,
    dataset_id: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> "MinariDataset":
    """Write a named dataset into Minari's folder, as `paclitaxel collect --named` does."""
    return _write(_Named(name), DEFAULT_ENV, patients, seed, dataset_id, overwrite, progress)


def _write(
    source: "_Agent | _Named",
    env: str | Task,
    patients: int,
    seed: int,
    dataset_id: str | None,
    overwrite: bool,
    progress: bool,
) -> "MinariDataset":
    check_number("patients", patients, 1, MAX_PATIENTS, whole=True)
    check_seed("seed", seed)
    check_flag("overwrite", overwrite)
    require_extra("offline", "minari")
    import minari
    from minari.dataset.minari_storage import MinariStorage

    from .hdf5 import write_episodes

    task, env_spec = source.task, _env_spec(env, source.task)
    if dataset_id is None:
        dataset_id = f"{_slug(env_spec.name if env_spec else 'own-task')}/{_slug(source.name)}-v0"
    patient_set, briefing = PatientSet(task, "train", int(seed), int(patients)), Briefing.of(task)
    patient_set.check_whole_clinics()

    with new_dataset(dataset_id, overwrite) as folder, progress_bar(progress) as bar:
        chunks = source.prepare(patient_set, bar)

        def episodes() -> Iterator["Episode"]:
            for rows in chunks:
                yield from _episodes(source.play(patient_set, rows), source.recorded, task.regimen)
                bar.advance(len(rows))

        spaces = briefing.observation_space, briefing.action_space
        storage = MinariStorage.new(folder, *spaces, env_spec, data_format="hdf5")
        bar.start(f"Collecting {dataset_id}", patients)
        write_episodes(folder / "main_data.hdf5", episodes())
        epsilon, dose_noise = source.exploration.epsilon, source.exploration.dose_noise
        ours = {
            "format_version": FORMAT_VERSION,
            "package_version": package_version(),
            "task": task_record(task),
            "epsilon": float(epsilon),
            "dose_noise": float(dose_noise),
            "seed": int(seed),
            **source.record,
        }
        noise = f" and dose noise {dose_noise:g}" if dose_noise else ""
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "total_episodes": patient_set.size,
                "total_steps": patient_set.size * task.regimen.cycles,
                "dataset_size": storage.get_size(),
                "minari_version": minari.__version__,
                "algorithm_name": f"{source.name}, with epsilon {epsilon:g}{noise}",
                "description": "Simulated patients on paclitaxel. For research only.",
                "paclitaxel_env": ours,
            }
        )
    return minari.load_dataset(dataset_id)


class _Named:
    """A named dataset, as a source of episodes."""

    task = PACLITAXEL

    def __init__(self, name: str) -> None:
        recipe = recipe_of(name)
        self.name, self.play, self.exploration = f"named-{name}", recipe.play, recipe.exploration
        self.recorded = None if recipe.confounded else recipe.exploration
        self.record = {"named": name, "agent": None, "stochastic_agent": False, "train_seed": None}

    def prepare(self, patient_set: PatientSet, bar: Bar) -> list[range]:
        return patient_set.chunks(PATIENTS_PER_CHUNK)


class _Agent:
    """An agent, as a source of episodes."""

    def __init__(self, planned: PlannedRun, exploration: Exploration) -> None:
        self._planned, self._spec = planned, planned.loaded.spec
        if sees_truth(planned.loaded.agent):
            raise InputError(
                f"{self._spec} reads the hidden truth, which its doses would give away."
            )
        self.task, self.name = planned.track.task, planned.loaded.name
        self.exploration = self.recorded = exploration
        self.record: dict[str, Any] = {"named": None, "agent": self._spec}
        self._doses = np.array(self.task.regimen.doses)

    def prepare(self, patient_set: PatientSet, bar: Bar) -> list[range]:
        """Train the agent if it learns. Gives its chunks."""
        self._agent, provenance = make_ready(self._planned, bar)
        self.record["train_seed"] = provenance.train_seed
        return patient_set.chunks_for(self._agent)

    def play(self, patient_set: PatientSet, rows: range) -> Episodes:
        def play_batch(batch: range) -> tuple[Episodes, Observations]:
            played = play(lambda p: self._doses[policy(p)], self.exploration, patient_set, batch)
            return played, played.observations[:, -1]

        try:
            with supervising(patient_set, rows) as policy:
                turns = in_turns(self._agent, policy, play_batch)
        except AgentFailure as cause:
            raise InputError(f"{self._spec} failed {cause}") from cause
        played = Episodes(*map(by_patient, zip(*turns, strict=True)))
        if rows.start == 0:
            self.record["stochastic_agent"] = self._is_stochastic(played)
        return played

    def _is_stochastic(self, played: Episodes) -> bool:
        """Whether the agent proposes other doses for the same charts under other seeds."""
        proposals = self.task.regimen.nearest_action(played.intended)
        with seeded(0):
            seeds = derive(_SECOND_OPINION, np.arange(len(proposals)))
            policy = self._agent.start(Briefing.of(self.task), seeds)
            return any(
                not np.array_equal(policy(played.observations[:, cycle].copy()), proposal)
                for cycle, proposal in enumerate(proposals.T)
            )


def _episodes(
    played: Episodes, recorded: Exploration | None, regimen: Regimen
) -> Iterator["Episode"]:
    for observations, intended, actions, rewards in zip(*played, strict=True):
        episode = {"observations": observations, "actions": actions, "rewards": rewards}
        if recorded:  # Minari has an info for each observation, so the last is zeros
            probabilities = np.zeros((len(observations), len(regimen.doses)))
            probabilities[:-1] = recorded.probabilities(regimen, intended)
            episode["infos/action_probabilities"] = probabilities
        yield episode


def _env_spec(env: str | Task, task: Task) -> EnvSpec | None:
    """The spec for Minari's `recover_environment`, or None if `env` is a `Task` and not an id."""
    if isinstance(env, Task):
        return None
    typed = Spec.parse(env)
    registered = gym.spec(typed.target.rpartition(":")[2])
    # d3rlpy needs a time limit. This one is never reached, so no episode is truncated.
    limit = task.regimen.cycles + 1
    return replace(registered, kwargs=registered.kwargs | typed.options, max_episode_steps=limit)


def _slug(name: str) -> str:
    return "-".join(re.findall(r"[a-z0-9_]+", name.lower()))[-80:].ljust(2, "_")
