"""Our vector env as a stable-baselines3 `VecEnv`, with one call of the solver for all lanes."""

import time
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from paclitaxel_env.envs.vector import AutoresetMode
from paclitaxel_env.errors import InputError, check_type, require_extra
from paclitaxel_env.model.seeds import check_seed, derive

require_extra("sb3", "stable_baselines3")

from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env.base_vec_env import (  # noqa: E402
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
)

__all__ = ["PaclitaxelVecEnv", "make_vec_env"]

Info = dict[str, Any]


class PaclitaxelVecEnv(VecEnv):
    """Takes a Gymnasium vector env in same-step mode, bare or behind our wrappers.

    An episode's last info holds its return and length under "episode", as the library's `Monitor`
    would. A seed is hashed, so that models with the seeds 1 and 2 share no patients. Attributes,
    methods and reset options belong to the vector env, and so to all lanes at once.
    """

    def __init__(self, envs: gym.vector.VectorEnv) -> None:  # type: ignore[type-arg]
        check_type("envs", envs, gym.vector.VectorEnv)
        if envs.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise InputError(
                "stable-baselines3 resets in the same step. "
                'Make the vector env with autoreset_mode="SameStep".'
            )
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, np.int64)
        self._started = time.monotonic()

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Seed the next reset, and return each lane's seed."""
        if seed is not None:
            check_seed("seed", seed)
            seed = int(derive(seed, 0)) >> 1  # leaves room to add the lane
        return list(super().seed(seed))

    def reset(self) -> NDArray[Any]:
        seed, options = self._seeds[0], self._options
        self._reset_seeds()
        self._reset_options()
        if any(other != options[0] for other in options):
            raise InputError("All lanes take the same reset options. Give set_options one dict.")
        observations, info = self.envs.reset(seed=seed, options=options[0] or None)
        self.reset_infos = _by_lane(info, self.num_envs)
        self._returns[:] = self._lengths[:] = 0
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        if rewards.ndim > 1:  # only now can we tell if a wrapper has made the reward a scalar
            raise InputError("stable-baselines3 needs one reward. Give weights, not vector_reward.")
        dones = terminated | truncated
        self._returns += rewards
        self._lengths += 1
        infos = _by_lane(info | {"TimeLimit.truncated": truncated & ~terminated}, self.num_envs)
        if dones.any():
            self._end_episodes(dones, info, infos)
        return observations, rewards.astype(np.float32), dones, infos

    def _end_episodes(self, dones: NDArray[np.bool_], info: Info, infos: list[Info]) -> None:
        """Give each finished lane the info of the episode that ended, as stable-baselines3 wants.

        Gymnasium's same-step mode gives it the next patient's info, which goes to `reset_infos`.
        """
        finals = _by_lane(info.get("final_info", {}), self.num_envs)
        returns, lengths = self._returns.tolist(), self._lengths.tolist()
        seconds = time.monotonic() - self._started
        for lane in np.flatnonzero(dones).tolist():
            admission, final = infos[lane], finals[lane]
            final["TimeLimit.truncated"] = admission.pop("TimeLimit.truncated")
            final["terminal_observation"] = info["final_obs"][lane]
            final["episode"] = {"r": returns[lane], "l": lengths[lane], "t": seconds}
            infos[lane], self.reset_infos[lane] = final, admission
        self._returns[dones] = self._lengths[dones] = 0

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> list[Any]:
        return list(self.envs.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self._owner(attr_name), attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._check_all_lanes(indices)
        setattr(self._owner(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        self._check_all_lanes(indices)
        return [getattr(self._owner(method_name), method_name)(*args, **keywords)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # Claiming `Monitor` makes `evaluate_policy` read raw returns, also behind `VecNormalize`.
        wrapped = wrapper_class is Monitor or any(
            isinstance(layer, wrapper_class) for layer in self._layers()
        )
        return [wrapped for _ in self._get_indices(indices)]

    def _layers(self) -> list[Any]:
        """The vector env under each of its wrappers, from the outside in."""
        layers = [self.envs]
        while isinstance(layers[-1], gym.vector.VectorWrapper):
            layers.append(layers[-1].env)
        return layers

    def _owner(self, name: str) -> Any:
        return next((layer for layer in self._layers() if hasattr(layer, name)), self.envs)

    def _check_all_lanes(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("All lanes share one vector env, so this can't apply to only some.")


def make_vec_env(
    id: str, n_envs: int, seed: int | None = None, **keywords: Any
) -> PaclitaxelVecEnv:
    """`n_envs` lanes of a task, for stable-baselines3. `keywords` go to the env."""
    keywords.setdefault("autoreset_mode", AutoresetMode.SAME_STEP)
    envs = PaclitaxelVecEnv(gym.make_vec(id, n_envs, **keywords))
    if seed is not None:
        envs.seed(seed)
    return envs


def _by_lane(info: Info, lanes: int) -> list[Info]:
    """From Gymnasium's dict of arrays and masks to a dict of Python values for each lane."""
    infos: list[Info] = [{} for _ in range(lanes)]
    for key, values in info.items():
        if key.startswith("_") or key in ("final_obs", "final_info"):
            continue
        entries = _by_lane(values, lanes) if isinstance(values, dict) else values.tolist()
        for lane_info, entry in zip(infos, entries, strict=True):
            lane_info[key] = entry
        for lane in np.flatnonzero(np.logical_not(info.get(f"_{key}", True))):
            del infos[lane][key]
    return infos
