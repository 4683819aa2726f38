"""What the wrappers share.

Given a vector env, a wrapper's constructor returns an instance of a vector class. That class is
registered as a virtual subclass of the wrapper, so that `isinstance` holds for both.
"""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from paclitaxel_env.agent import Briefing
from paclitaxel_env.errors import InputError


def briefing_of(env: Any) -> Briefing:
    """What agents are told in an env: single, native vector, or Gymnasium's sync or async."""
    base = env.unwrapped
    if isinstance(base, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        return base.get_attr("briefing")[0]
    if not hasattr(base, "briefing"):
        raise InputError(f"This wrapper needs a paclitaxel env, not {base}.")
    return base.briefing


def briefing_to_read(env: Any, wrapper: str) -> Briefing:
    """The env's briefing, for a wrapper that reads charts. Refuses changed observations."""
    briefing, is_vector = briefing_of(env), isinstance(env, gym.vector.VectorEnv)
    space = env.single_observation_space if is_vector else env.observation_space
    if space != briefing.observation_space:
        raise InputError(f"{wrapper} needs the env's own observations: put it on first.")
    return briefing


class VectorObservationWrapper(gym.vector.VectorWrapper):
    """Transforms observations. Unlike Gymnasium's wrapper, it supports same-step autoreset.

    `observe` is always called with the observations of all lanes.
    """

    def __init__(self, env: Any, space: gym.Space[Any], observe: Callable[[Any], Any]) -> None:
        super().__init__(env)
        self._observe = observe
        self.single_observation_space = space
        self.observation_space = batch_space(space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._observe(observations), info

    def step(self, actions: Any) -> Any:
        observations, *middle, info = self.env.step(actions)
        if "final_obs" in info:
            ended, before_reset = np.flatnonzero(info["_final_obs"]), observations.copy()
            before_reset[ended] = np.stack(info["final_obs"][ended])
            info["final_obs"] = np.full(self.num_envs, None)
            info["final_obs"][ended] = np.fromiter(self._observe(before_reset)[ended], object)
        return self._observe(observations), *middle, info
