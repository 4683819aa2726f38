"""A whole clinic as one episode, for recurrent and meta-RL agents."""

from abc import ABC
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from paclitaxel_env.envs.wrappers.common import briefing_of
from paclitaxel_env.errors import InputError
from paclitaxel_env.model.observation import Observations


class ClinicView:
    """Appends the previous patient's final chart and the clinic's progress to observations."""

    def __init__(self, space: Any, clinics: int, patients_per_clinic: int | None) -> None:
        if patients_per_clinic is None:
            raise InputError("A clinic can be an episode only if it ends: set patients_per_clinic.")
        if not isinstance(space, Box) or len(space.shape) != 1:
            raise InputError(
                f"The clinic wrapper needs observations that are a vector, not {space}."
            )
        low = np.hstack([space.low, np.minimum(space.low, 0), 0], dtype=np.float32)
        self.space = Box(
            low, np.hstack([space.high, np.maximum(space.high, 0), 1], dtype=low.dtype)
        )
        self._size = patients_per_clinic
        self._previous = np.zeros((clinics, *space.shape), np.float32)
        self._finished = np.zeros(clinics, np.int64)

    def __call__(self, observations: ArrayLike) -> Observations:
        number = self._finished[:, None] / self._size
        return np.hstack([observations, self._previous, number], dtype=np.float32)

    def has_more(self) -> Any:
        """Which clinics have a patient after the current one."""
        return self._finished + 1 < self._size

    def finish(self, clinics: Any, observations: Observations) -> None:
        """Note that these clinics have finished a patient. `observations` has all clinics' rows."""
        self._previous[clinics] = observations[clinics]
        self._finished[clinics] += 1

    def clear(self, clinics: Any) -> None:
        self._previous[clinics], self._finished[clinics] = 0, 0


class ClinicWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs, ABC):  # type: ignore[type-arg]
    """Makes a clinic one episode: 120 steps on PaclitaxelClinics-v0. Also for vector envs.

    An observation is the current patient's, then the previous patient's last one (zeros for the
    first patient), then the share of the clinic's patients who came before. Each reset opens a new
    clinic, unless the option `clinic` fixes one.
    """

    def __new__(cls, env: Any = None) -> Any:
        return _Vector(env) if isinstance(env, gym.vector.VectorEnv) else super().__new__(cls)

    def __init__(self, env: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._view = _view_of(env, env.observation_space, 1)
        self.observation_space = self._view.space

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=_opening(options))
        self._view.clear(0)
        return self._view([observation])[0], info

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated and self._view.has_more()[0]:
            self._view.finish(0, observation[None])
            observation, terminated = self.env.reset()[0], False
        return self._view([observation])[0], reward, terminated, truncated, info


@ClinicWrapper.register
class _Vector(gym.vector.VectorWrapper):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._view = _view_of(env, env.single_observation_space, env.num_envs)
        self.single_observation_space = self._view.space
        self.observation_space = batch_space(self._view.space, self.num_envs)
        self._ended = np.zeros(self.num_envs, bool)  # and so reset by the next step

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        observations, info = self.env.reset(seed=seed, options=_opening(options))
        lanes = (options or {}).get("reset_mask", slice(None))
        self._view.clear(lanes)
        self._ended[lanes] = False
        return self._view(observations), info

    def step(self, actions: Any) -> Any:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._view.clear(self._ended)
        goes_on = terminated & self._view.has_more()
        ended = terminated & ~goes_on
        if "final_obs" in info:
            finished = observations.copy()
            finished[terminated] = np.stack(info["final_obs"][terminated])
            info = _ending_only(ended, goes_on, info, self._view(finished))
            self._view.finish(goes_on, finished)
            self._view.clear(ended)
        else:
            self._ended = ended.copy()
            if goes_on.any():
                self._view.finish(goes_on, observations)
                observations, _ = self.env.reset(options={"reset_mask": goes_on})
        return self._view(observations), rewards, ended, truncated, info


def _view_of(env: Any, space: Any, lanes: int) -> ClinicView:
    size = briefing_of(env).patients_per_clinic
    if size == 1:
        raise InputError(
            "ClinicWrapper needs clinics of several patients: see PaclitaxelClinics-v0."
        )
    return ClinicView(space, lanes, size)


def _opening(options: Any) -> dict[str, Any]:
    """The reset options, with `new_clinic` added unless they fix a clinic."""
    given = dict(options or {})
    return given if "clinic" in given else given | {"new_clinic": True}


def _ending_only(ended: Any, goes_on: Any, info: dict[str, Any], last: Any) -> dict[str, Any]:
    """Rewrite same-step info so that only the end of a clinic looks like the end of an episode.

    A lane whose clinic goes on with another patient gets the info of an ordinary step.
    """
    final = info.get("final_info", {})
    for key in final.keys() & info.keys():
        info[key][goes_on] = final[key][goes_on]
    info = {key: values for key, values in info.items() if "final_" not in key}
    if not ended.any():
        return info
    final |= {key: mask & ended for key, mask in final.items() if key.startswith("_")}
    final_obs = np.full(len(ended), None)
    final_obs[ended] = np.fromiter(last[ended], object)
    masks = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
    return info | masks | {"final_obs": final_obs, "final_info": final}
