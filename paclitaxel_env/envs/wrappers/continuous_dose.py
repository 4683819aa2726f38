"""A continuous action space, for algorithms such as SAC."""

from abc import ABC
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from paclitaxel_env.envs.wrappers.common import briefing_of
from paclitaxel_env.errors import InputError
from paclitaxel_env.model.observation import Actions
from paclitaxel_env.problem.task import Regimen


def continuous_space() -> gym.spaces.Box:
    return gym.spaces.Box(-1, 1, (1,), np.float32)


def nearest_actions(regimen: Regimen, action: ArrayLike) -> Actions:
    """From (..., 1), where −1 is the lowest dose and +1 the highest, to (...) indices."""
    values = np.asarray(action)
    if values.dtype.kind not in "fiu" or values.shape[-1:] != (1,) or not np.isfinite(values).all():
        raise InputError(
            f"A continuous action must be an array of one number from −1 to 1, not {action!r}."
        )
    ends = regimen.doses[0], regimen.doses[-1]
    return regimen.nearest_action(np.interp(values[..., 0], (-1, 1), ends))


class ContinuousDoseWrapper(gym.ActionWrapper, gym.utils.RecordConstructorArgs, ABC):  # type: ignore[type-arg]
    """Takes a number from −1 to 1, and gives the nearest dose. For single and vector envs."""

    def __new__(cls, env: Any = None) -> Any:
        return _Vector(env) if isinstance(env, gym.vector.VectorEnv) else super().__new__(cls)

    def __init__(self, env: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        self._regimen = briefing_of(env).regimen
        self.action_space = continuous_space()

    def action(self, action: ArrayLike) -> Actions:
        return nearest_actions(self._regimen, action)


@ContinuousDoseWrapper.register
class _Vector(gym.vector.VectorActionWrapper):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._regimen = briefing_of(env).regimen
        self.single_action_space = continuous_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> Any:
        return nearest_actions(self._regimen, actions)
