"""The native vector env: thousands of patients in one call of the solver."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from paclitaxel_env.agent import Briefing
from paclitaxel_env.envs import common
from paclitaxel_env.envs.common import ASSIGNED_GENERATOR, METADATA, CohortSource
from paclitaxel_env.envs.open_clinics import OpenClinics
from paclitaxel_env.envs.rendering import render
from paclitaxel_env.errors import InputError, check_flag, check_number, check_size, unknown_name
from paclitaxel_env.model.observation import Actions, Observations
from paclitaxel_env.model.seeds import MAX_SEED, check_seed, derive, stream_seeds
from paclitaxel_env.problem.endpoints import OBJECTIVES
from paclitaxel_env.problem.task import Task
from paclitaxel_env.simulator import Patients
from paclitaxel_env.tasks import PACLITAXEL

try:
    from gymnasium.vector import AutoresetMode as AutoresetMode
except ImportError:  # Gymnasium 1.0

    class AutoresetMode(Enum):  # type: ignore[no-redef]
        NEXT_STEP = "NextStep"
        SAME_STEP = "SameStep"
        DISABLED = "Disabled"


MAX_LANES = 2_000_000
_ALL = slice(None)  # as an index, it spares the copies that a mask makes

Flags = NDArray[np.bool_]
Info = dict[str, Any]


class PaclitaxelVectorEnv(VectorEnv):  # type: ignore[type-arg]
    """A batch of `PaclitaxelEnv` sub-environments, which we call lanes.

    After `reset(seed=s)`, lane i behaves as the single env does with the seed s + i. So the seeds 1
    and 2 share all lanes but one, unless `hash_seed=True` hashes each lane's seed with its index.

    It takes the single env's keywords, and also `autoreset_mode` and `hash_seed`. The reset option
    "patient" holds for that reset only, while the keyword `patient` holds for automatic resets too.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        task: Task | str = PACLITAXEL,
        cohort: CohortSource = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        hash_seed: bool = False,
        columns: Mapping[str, str] | str | None = None,
        patient: Mapping[str, Any] | None = None,
        vector_reward: bool = False,
        **options: Any,
    ) -> None:
        check_number("num_envs", num_envs, 1, MAX_LANES, whole=True)
        if autoreset_mode not in [*AutoresetMode, *(mode.value for mode in AutoresetMode)]:
            raise unknown_name("autoreset_mode", autoreset_mode, (m.value for m in AutoresetMode))
        check_flag("hash_seed", hash_seed)
        own_keywords = "autoreset_mode", "hash_seed"
        self._simulator = common.make_simulator(
            task, cohort, columns, render_mode, options, own_keywords
        )
        self._fixed, self._hash_seed = common.checked_patient(self._simulator, patient), hash_seed
        self.task = self._simulator.task
        self.briefing = Briefing.of(self.task)
        check_size(
            f"{num_envs:,} lanes of this task", int(num_envs) * self._simulator.layout.size * 4
        )
        common.offer_reward_vector(self, vector_reward)
        self._clinics, self._vector_reward = OpenClinics(self.task, num_envs), vector_reward
        self.num_envs, self.render_mode = int(num_envs), render_mode
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self.briefing.observation_space
        self.single_action_space = self.briefing.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._doses = np.array(self.task.regimen.doses)
        self._seeds = np.zeros(num_envs, np.uint64)
        self._episodes = np.zeros(num_envs, np.uint64)
        self._cycles_left = np.zeros(num_envs, np.int8)
        self._patients: Patients | None = None
        self._seed_lanes(common.fresh_seed(), np.ones(num_envs, bool))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, Info]:
        given = common.check_reset_options(
            options, ("patient", "reset_mask", *self._clinics.options)
        )
        self._clinics.check(given)
        lanes = np.ones(self.num_envs, bool)
        if "reset_mask" in given:
            self._under_treatment()
            lanes = np.asarray(given["reset_mask"])
            if lanes.dtype != bool or lanes.shape != (self.num_envs,):
                raise InputError(f"reset_mask must be a bool array of shape ({self.num_envs},).")
        fixed = common.checked_patient(self._simulator, given.get("patient", self._fixed))
        if seed is not None:
            self._seed_lanes(seed, lanes)
        self._clinics.follow(given, lanes)
        info = self._spread(self._admit(lanes, fixed), lanes)
        return self._under_treatment().observations.copy(), _with_masks(info, lanes)

    def step(self, actions: Any) -> tuple[Observations, NDArray[Any], Flags, Flags, Info]:
        self._under_treatment()
        actions = self.task.regimen.check_actions(actions)
        if actions.shape != (self.num_envs,):
            raise InputError(f"Give {self.num_envs} actions, not the shape {actions.shape}.")
        running = np.count_nonzero(self._cycles_left)
        if running == self.num_envs:
            info = self._treat(_ALL, actions)
            rewards = info.pop("reward")
        elif self.autoreset_mode == AutoresetMode.DISABLED:
            lane = self._cycles_left.argmin()
            raise gym.error.ResetNeeded(f"Lane {lane} has finished. Reset it first.")
        elif not running:
            info, rewards = self._admit(_ALL, self._fixed), np.zeros(self.num_envs)
            if self._vector_reward:
                rewards = np.zeros((self.num_envs, len(OBJECTIVES)), np.float32)
        else:
            finished = self._cycles_left == 0
            info = self._spread(self._treat(~finished, actions), ~finished)
            rewards = info.pop("reward")
            _update(info, finished, self._admit(finished, self._fixed))

        terminated, final = np.logical_not(self._cycles_left), Info()
        if np.count_nonzero(terminated) and self.autoreset_mode == AutoresetMode.SAME_STEP:
            last = {key: values[terminated] for key, values in info.items()}
            final = {"final_obs": self._final(terminated)}
            final |= {"final_info": _with_masks(self._spread(last, terminated), terminated)}
            final |= {f"_{key}": terminated.copy() for key in final}
            admitted = self._admit(_ALL if terminated.all() else terminated, self._fixed)
            _update(info, terminated, admitted)
        observations = self._under_treatment().observations.copy()
        truncated = np.zeros(self.num_envs, bool)
        return observations, rewards, terminated, truncated, _with_masks(info, ~truncated) | final

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        patients = self._under_treatment()
        lanes = (patients.take([lane]) for lane in range(self.num_envs))
        return tuple(render(self.render_mode, self._simulator, patient) for patient in lanes)

    def _under_treatment(self) -> Patients:
        if self._patients is None:
            raise gym.error.ResetNeeded("No patients are under treatment. Call reset() first.")
        return self._patients

    def _seed_lanes(self, seed: Any, lanes: Flags) -> None:
        seeds, seeded = self._lane_seeds(seed)
        if seeded.any():
            super().reset(seed=int(seeds[seeded.argmax()]))
        if self._hash_seed:
            seeds = derive(seeds, np.arange(self.num_envs))
        lanes = lanes & seeded
        self._seeds[lanes], self._episodes[lanes] = seeds[lanes], 0
        self._clinics.close(lanes)

    def _lane_seeds(self, seed: Any) -> tuple[NDArray[np.uint64], Flags]:
        """Each lane's new seed, and whether it has one."""
        if not np.iterable(seed):
            check_number("seed", seed, 0, MAX_SEED - self.num_envs + 1, whole=True)
            lanes = np.arange(self.num_envs, dtype=np.uint64)
            return lanes + np.uint64(seed), np.ones(self.num_envs, bool)
        seed = list(seed)
        if len(seed) != self.num_envs:
            raise InputError(f"Give one seed or {self.num_envs}, not {len(seed)}.")
        for one in seed:
            if one is not None:
                check_seed("seed", one)
        seeds = np.array([int(one or 0) for one in seed], np.uint64)
        return seeds, np.array([one is not None for one in seed])

    def _admit(self, lanes: Flags | slice, fixed: Mapping[str, Any] | None) -> Info:
        """Start each of these lanes' next patient, and give their info."""
        if self.np_random_seed == ASSIGNED_GENERATOR:
            self._seeds[lanes] = self.np_random.integers(2**63, size=len(self._seeds[lanes]))
            self._episodes[lanes] = 0
        seeds = stream_seeds("train", self._seeds[lanes], self._episodes[lanes])
        patients = self._simulator.admit(
            seeds, fixed=fixed, clinics=self._clinics.admit(lanes, seeds)
        )
        self._replace(lanes, patients)
        self._episodes[lanes] += np.uint64(1)
        self._cycles_left[lanes] = self.task.regimen.cycles
        return common.admission_info(self._simulator.task, patients) | self._clinics.info(lanes)

    def _treat(self, lanes: Flags | slice, actions: Actions) -> Info:
        """Treat these lanes, and give their info, with the rewards under "reward"."""
        actions = actions[lanes].copy()
        patients, outcome = self._simulator.treat(self._under_treatment().take(lanes), actions)
        self._replace(lanes, patients)
        self._cycles_left[lanes] -= 1
        return {
            "reward": common.rewards_of(self._simulator.model, outcome, self._vector_reward),
            "dose": self._doses[actions],
            "nadir": outcome.nadir.astype(np.float64),
            "grade": outcome.grade.astype(np.int64),
            "time_above": outcome.time_above.astype(np.float64),
            **common.endpoint_info(self._simulator.task, patients, outcome),
            **self._clinics.info(lanes),
        }

    def _replace(self, lanes: Flags | slice, patients: Patients) -> None:
        if len(patients.seeds) == self.num_envs:
            self._patients = patients
        else:
            self._under_treatment().put(lanes, patients)

    def _spread(self, info: Info, lanes: Flags) -> Info:
        """The info of some lanes, with zeros for the others."""
        whole = {key: np.zeros((self.num_envs, *v.shape[1:]), v.dtype) for key, v in info.items()}
        _update(whole, lanes, info)
        return whole

    def _final(self, terminated: Flags) -> NDArray[np.object_]:
        """Gymnasium's form of last observations: an array of arrays, with None in other lanes."""
        final = np.full(self.num_envs, None)
        rows = self._under_treatment().observations[terminated]
        final[terminated] = np.fromiter(rows, object, len(rows))
        return final


def _update(info: Info, lanes: Flags, part: Info) -> None:
    for key, values in part.items():
        info[key][lanes] = values


def _with_masks(info: Info, lanes: Flags) -> Info:
    """Gymnasium's form of info: under `_key`, the lanes that have a value for `key`."""
    return info | {f"_{key}": lanes.copy() for key in info}
