"""The native vector env: thousands of patients in one call of the solver."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from paclitaxel_env.contract.agent import Briefing
from paclitaxel_env.envs.common import (
    METADATA,
    CohortSource,
    admission_info,
    check_reset_options,
    fresh_seed,
    make_simulator,
)
from paclitaxel_env.errors import InputError, check_number, unknown_name
from paclitaxel_env.layout import Actions, Observations
from paclitaxel_env.model.records import State
from paclitaxel_env.model.seeds import MAX_SEED, check_seed, stream_seeds
from paclitaxel_env.simulator import Patients
from paclitaxel_env.task import Task
from paclitaxel_env.tasks import PACLITAXEL

MAX_LANES = 2_000_000

Flags = NDArray[np.bool_]
Info = dict[str, Any]


class PaclitaxelVectorEnv(VectorEnv):  # type: ignore[type-arg]
    """`PaclitaxelEnv` in many lanes. Lane i under the seed s is the single env under s + i.

    It takes the same keywords, and `autoreset_mode`. Seeds 1 and 2 share all lanes but one, so
    hash a run's seed before it comes here. The option "patient" holds for that reset only.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        task: Task | str = PACLITAXEL,
        cohort: CohortSource = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        check_number("num_envs", num_envs, 1, MAX_LANES, whole=True)
        if autoreset_mode not in [*AutoresetMode, *(mode.value for mode in AutoresetMode)]:
            raise unknown_name("autoreset_mode", autoreset_mode, (m.value for m in AutoresetMode))
        self._simulator = make_simulator(task, cohort, render_mode, options, ("autoreset_mode",))
        self.task = self._simulator.task
        self.briefing = Briefing.of(self.task)
        self.num_envs, self.render_mode = int(num_envs), render_mode
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self._simulator.layout.space()
        self.single_action_space = gym.spaces.Discrete(len(self.task.regimen.doses))
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._doses, self._rewards = np.array(self.task.regimen.doses), np.array(self.task.rewards)
        self._seeds = np.arange(num_envs, dtype=np.uint64) + np.uint64(fresh_seed())
        self._episodes = np.zeros(num_envs, np.uint64)
        self._patients: Patients | None = None

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, Info]:
        given = check_reset_options(options, ("patient", "reset_mask"))
        lanes = np.ones(self.num_envs, bool)
        if "reset_mask" in given:
            self._under_treatment()
            lanes = np.asarray(given["reset_mask"])
            if lanes.dtype != bool or lanes.shape != (self.num_envs,):
                raise InputError(f"reset_mask must be a bool array of shape ({self.num_envs},).")
        seeds, seeded = self._lane_seeds(seed)
        before = self._seeds, self._episodes
        self._seeds = np.where(lanes & seeded, seeds, self._seeds)
        self._episodes = np.where(lanes & seeded, np.uint64(0), self._episodes)
        try:
            info = self._admit(lanes, given.get("patient"))
        except InputError:
            self._seeds, self._episodes = before
            raise
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        return self._under_treatment().observations.copy(), _masked(info, lanes)

    def step(self, actions: Any) -> tuple[Observations, NDArray[np.float64], Flags, Flags, Info]:
        finished = self._finished()
        actions = self.task.regimen.check_actions(actions)
        if actions.shape != (self.num_envs,):
            raise InputError(f"Give {self.num_envs} actions, not the shape {actions.shape}.")
        if self.autoreset_mode == AutoresetMode.DISABLED and finished.any():
            raise gym.error.ResetNeeded(f"Lane {finished.argmax()} has finished. Reset it first.")

        everyone = np.ones(self.num_envs, bool)
        info = self._treat(~finished, actions)
        rewards = np.where(finished, 0.0, self._rewards[info["grade"]])
        if finished.any():
            info = _merged(info, self._admit(finished), finished)
        terminated, final = self._finished(), {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and terminated.any():
            final = {"final_obs": self._final(terminated), "final_info": _masked(info, terminated)}
            final |= {f"_{key}": terminated.copy() for key in final}
            info = _merged(info, self._admit(terminated), terminated)
        observations = self._under_treatment().observations.copy()
        return observations, rewards, terminated, ~everyone, _masked(info, everyone) | final

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        from paclitaxel_env.envs.rendering import render

        patients = self._under_treatment()
        lanes = (patients.take([lane]) for lane in range(self.num_envs))
        return tuple(render(self.render_mode, self._simulator, patient) for patient in lanes)

    def _under_treatment(self) -> Patients:
        if self._patients is None:
            raise gym.error.ResetNeeded("No patients are under treatment. Call reset() first.")
        return self._patients

    def _finished(self) -> Flags:
        return State(self._under_treatment().states).cycle == self.task.regimen.cycles

    def _lane_seeds(self, seed: Any) -> tuple[NDArray[np.uint64], Flags]:
        """Each lane's new seed, and whether it has one."""
        if seed is None:
            return self._seeds, np.zeros(self.num_envs, bool)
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

    def _admit(self, lanes: Flags, fixed: Any = None) -> Info:
        """Start each of these lanes' next patient. The info has an entry for every lane."""
        seeds = stream_seeds("train", self._seeds[lanes], self._episodes[lanes])
        self._replace(lanes, self._simulator.admit(seeds, fixed=fixed))
        self._episodes += lanes
        return admission_info(self._under_treatment())

    def _treat(self, lanes: Flags, actions: Actions) -> Info:
        """Treat these lanes. The info has an entry for every lane."""
        rows = slice(None) if lanes.all() else lanes
        patients = self._under_treatment().take(rows)
        patients, outcome = self._simulator.treat(patients, actions[rows].copy())
        self._replace(lanes, patients)
        info = {"dose": self._doses[actions]}
        for key, kind in (("nadir", np.float64), ("grade", np.int64), ("time_above", np.float64)):
            info[key] = np.zeros(self.num_envs, kind)
            info[key][rows] = getattr(outcome, key)
        return info

    def _replace(self, lanes: Flags, patients: Patients) -> None:
        if lanes.all():
            self._patients = patients
        elif lanes.any():
            self._under_treatment().put(lanes, patients)

    def _final(self, terminated: Flags) -> NDArray[np.object_]:
        """Gymnasium's form of last observations: an array of arrays, with None in other lanes."""
        final = np.full(self.num_envs, None)
        rows = self._under_treatment().observations[terminated]
        final[terminated] = np.fromiter(rows, object, len(rows))
        return final


def _merged(info: Info, other: Info, lanes: Flags) -> Info:
    return {key: np.where(lanes, other[key], values) for key, values in info.items()}


def _masked(info: Info, lanes: Flags) -> Info:
    """Gymnasium's form of info: zeros in the other lanes, and a mask under `_key`."""
    masks = {f"_{key}": lanes.copy() for key in info}
    return {key: values * lanes for key, values in info.items()} | masks
