"""What a learner is given: envs and a model that count the patients whom it uses, or records."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paclitaxel_env import Chart, InputError, Records, State, Task, Unavailable
from paclitaxel_env.envs.single import PaclitaxelEnv
from paclitaxel_env.envs.vector import PaclitaxelVectorEnv
from paclitaxel_env.model.model import Model, Randomness
from paclitaxel_env.model.observation import HEAD, KNOWN
from paclitaxel_env.model.seeds import derive, stream_seeds

from ..datasets.named import named_records
from ..loading.tracks import BenchmarkTrack

_SEEN_UNDER_A_BUDGET = [mask + key for key in ("final_obs", "cost") for mask in ("", "_")]


def learner_seed(train_seed: int) -> int:
    return int(stream_seeds("agent", train_seed, 0) % np.uint64(2**31))


class BudgetSpent(BaseException):
    """Ends a training at its budget. As a `BaseException`, it passes `except Exception`."""


class Tally:
    """Counts the patients that a learner uses, and raises `BudgetSpent` beyond its budget."""

    def __init__(self, patients: int, budget: int | None) -> None:
        self.patients, self.budget, self.spent = patients, budget, False

    def add(self, patients: int) -> None:
        if self.budget is not None and self.patients + patients > self.budget:
            self.spent = True
            raise BudgetSpent
        self.patients += patients

    def __deepcopy__(self, memo: object) -> "Tally":
        return self  # a copy of an env counts too


class TrainingResources:
    """The harness's side of the protocol `Training`."""

    def __init__(
        self,
        track: BenchmarkTrack,
        train_seed: int,
        patients: int,
        log_folder: Path | None,
        log: Callable[[str, float], None],
        agent: Callable[[str], Any],
    ) -> None:
        task, self.budget = track.task, track.budget
        self.log_folder, self.log, self._agent = log_folder, log, agent
        self._dataset, self._size, self._train_seed = track.dataset, track.budget, train_seed
        self.seed = learner_seed(train_seed)
        self.tally = Tally(patients, self.budget)
        briefing = track.briefing()
        self._model = _CountedModel(briefing.model.task, self.tally) if briefing.model else None
        self.briefing = replace(briefing, model=self._model)
        self._task, self._envs_made = task, 0
        self._env_seed = derive(train_seed, patients)  # a resumed run meets new patients

    @property
    def patients(self) -> int:
        return self.tally.patients

    @property
    def model(self) -> Model:
        return self.briefing.require_model()

    @property
    def used_model(self) -> bool:
        return self._model is not None and self._model.used

    @cached_property
    def records(self) -> Records:
        if self._dataset is None or self._size is None:
            raise Unavailable("It learns from old records, which need leaderboard --offline NAME.")
        self.tally.patients = self._size
        return named_records(self._dataset, self._size, seed=self._train_seed)

    def agent(self, spec: str) -> Any:
        self._refuse_offline("another agent")
        return self._agent(spec)

    def make_envs(
        self, lanes: int, autoreset_mode: Any = "SameStep", *, vector_reward: bool = False
    ) -> PaclitaxelVectorEnv:
        self._refuse_offline("an env")
        keywords = {"autoreset_mode": autoreset_mode, "vector_reward": vector_reward}
        return self._count(_CountedEnvs(lanes, self._task, **keywords))

    def make_env(self, *, vector_reward: bool = False) -> PaclitaxelEnv:
        self._refuse_offline("an env")
        return self._count(_CountedEnv(self._task, vector_reward=vector_reward))

    def _refuse_offline(self, what: str) -> None:
        if self._dataset is not None:
            raise Unavailable(f"It needs {what}, and offline a learner gets only records.")

    def _count(self, env: Any) -> Any:
        self._envs_made += 1
        env.briefing, env.tally = self.briefing, self.tally
        if self._model is None:
            env.task = self.briefing  # the regimen, monitoring and rewards, without the parameters
        env.first_seed = int(derive(self._env_seed, self._envs_made)) >> 1
        return env


class _CountedModel(Model):
    def __init__(self, task: Task, tally: Tally) -> None:
        super().__init__(task)
        self._tally, self.used = tally, False

    def sample(self, chart: Chart, n: int, rng: Randomness) -> State:
        state = super().sample(chart, n, rng)
        self._tally.add(int(np.prod(state.shape)))
        return state

    def individuals(self, chart: Chart, effects: ArrayLike) -> State:
        self.used = True  # every simulation starts here
        return super().individuals(chart, effects)


class _Counted:
    """What a learner's single and vector env share.

    Under a budget, nothing may reveal the model or replay a patient: seeds are ignored, most reset
    options are refused, and nothing is rendered. Of the true values in `info` only `cost` is left,
    which a constrained learner needs as it needs the reward.
    """

    tally: Tally
    first_seed: int | None

    def _seed_for(self, seed: Any, options: Any) -> Any:
        restricted = self.tally.budget is not None
        if restricted and set(options or ()) - {"reset_mask", "new_clinic"}:
            raise InputError("Under a budget of patients, reset takes no options.")
        first, self.first_seed = self.first_seed, None
        return first if seed is None or restricted else seed

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "np_random" or self.tally.budget is None:
            super().__setattr__(name, value)

    def render(self) -> Any:
        return super().render() if self.tally.budget is None else None  # type: ignore[misc]

    def _visible(self, info: dict[str, Any]) -> dict[str, Any]:
        if self.tally.budget is None:
            return info
        visible = {key: info[key] for key in _SEEN_UNDER_A_BUDGET if key in info}
        if final := self._visible(info["final_info"]) if "final_info" in info else None:
            visible |= {"final_info": final, "_final_info": info["_final_info"]}
        return visible


class _CountedEnv(_Counted, PaclitaxelEnv):
    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        seed = self._seed_for(seed, options)
        self.tally.add(1)
        observation, info = super().reset(seed=seed, options=options)
        return observation, self._visible(info)

    def step(self, action: Any) -> Any:
        *transition, info = super().step(action)
        return *transition, self._visible(info)


class _CountedEnvs(_Counted, PaclitaxelVectorEnv):
    """After an automatic reset, the new patient counts when they get their first dose."""

    _waiting: NDArray[np.bool_] | bool = False

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        seed = self._seed_for(seed, options)
        lanes = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), bool)
        self.tally.add(int(lanes.sum()))
        observations, info = super().reset(seed=seed, options=options)
        self._waiting = self._waiting & ~lanes
        return observations, self._visible(info)

    def step(self, actions: Any) -> Any:
        self.tally.add(int(np.sum(self._waiting)))
        self._waiting = False
        observations, *transition, info = super().step(actions)
        self._waiting = observations[:, HEAD + KNOWN] == 0
        return observations, *transition, self._visible(info)
