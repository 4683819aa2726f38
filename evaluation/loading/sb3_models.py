"""Users' stable-baselines3 models, as objects and as zip files, behind their normalisation."""

import copy
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from paclitaxel_env import Briefing
from paclitaxel_env.errors import InputError, require_extra
from paclitaxel_env.model.observation import HEAD

from .declarations import DECLARED
from .normalization import read_statistics


class Sb3Model:
    """A stable-baselines3 model that normalises its observations as it did in training.

    `predictor` is an algorithm or its policy, and `stored` has the attributes that the algorithm
    saves. The statistics come from `stored["normalization"]`, or else from its `VecNormalize`.
    """

    def __init__(self, predictor: Any, stored: Mapping[str, Any], folder: Path = Path()) -> None:
        self._predictor = predictor
        self.observation_space = predictor.observation_space
        self.action_space = predictor.action_space
        vars(self).update({name: stored[name] for name in DECLARED if name in stored})
        self._is_stated = "normalization" in stored
        self._scaling: Any = None
        wrapper = stored.get("_vec_normalize_env")
        if self._is_stated:
            shape = self.observation_space.shape
            self._scaling = read_statistics(stored["normalization"], shape, folder)
        elif wrapper is not None and wrapper.norm_obs:
            self._scaling = wrapper
        self._has_wrapper = wrapper is not None
        self._seen: Any = stored.get("_last_obs")
        self._original: Any = stored.get("_last_original_obs")
        self._steps = stored.get("num_timesteps", 0)
        self._is_off_policy, self._is_on_policy = "buffer_size" in stored, "gae_lambda" in stored

    def predict(self, observations: Any, **keywords: Any) -> Any:
        if self._scaling is not None:
            observations = self._scaling.normalize_obs(observations)
        return self._predictor.predict(observations, **keywords)

    def check_observations(self, briefing: Briefing) -> None:
        """Refuse a model that seems to have been trained on other values than it would get."""
        if self._is_stated or not isinstance(self.observation_space, gym.spaces.Box):
            return
        if sign := self._sign_of_normalization(briefing):
            raise InputError(
                f"It may have been trained on normalised observations, since {sign}, and it lacks "
                "the statistics. Give them with normalization=FILE, or say normalization=none if "
                "it saw raw ones. On a model in Python, set the attribute `normalization`."
            )

    def _sign_of_normalization(self, briefing: Briefing) -> str | None:
        """Why the model seems to have been trained on normalised observations, or None.

        The evidence is what a model stores: its observation space, the last observations that it
        saw, and their originals from under a `VecNormalize`.
        """
        if _first_bounds(self.observation_space) != _first_bounds(briefing.observation_space):
            return "its observation space has other bounds than the env's"
        if self._scaling is not None and self._steps and not self._scaling.obs_rms.mean.any():
            return "its VecNormalize is a new one"
        from_env = self._seen if self._scaling is None else self._original
        if from_env is not None and not _look_raw(from_env, briefing):
            return "the last ones that it saw are not the env's"
        if self._original is not None and not self._has_wrapper and self._lost_wrapper(briefing):
            return "it was trained behind a VecNormalize"
        return None

    def _lost_wrapper(self, briefing: Briefing) -> bool:
        """Whether the stored original observations come from a `VecNormalize` that is now gone."""
        if self._seen is not None:
            # ARS keeps only its first observations, and those of women look raw either way.
            is_latest = self._is_on_policy or self._is_off_policy
            return not (is_latest or np.array_equal(self._seen, self._original))
        if not self._is_off_policy:  # loading with an env has dropped `_seen`
            return True
        # These keep `_original` without a VecNormalize too, but then from one step earlier.
        completed = _columns(self._original, briefing, "treated").sum(axis=1)
        earlier = (self._steps // len(completed) - 1) % briefing.regimen.cycles
        return bool((completed != earlier).any())


def _first_bounds(space: gym.spaces.Box) -> list[float]:
    """The bounds that all tasks share: of the covariates, and of the last cycle's flag and dose."""
    return [*space.low[: HEAD + 2], *space.high[: HEAD + 2]]


def _look_raw(observations: NDArray[Any], briefing: Briefing) -> bool:
    """Whether the observations look unnormalised: flags are 0 or 1, and future doses are 0."""
    sex, treated, dose = (_columns(observations, briefing, n) for n in ("sex", "treated", "dose"))
    return bool(np.isin(np.hstack([sex, treated]), (0, 1)).all() and not dose[treated == 0].any())


def _columns(observations: NDArray[Any], briefing: Briefing, name: str) -> NDArray[Any]:
    return np.asarray(observations)[:, np.flatnonzero(np.array(briefing.observation_names) == name)]


def is_sb3(model: Any) -> bool:
    """Whether it is an algorithm or a policy of that library."""
    library = sys.modules.get("stable_baselines3.common.base_class")
    return library is not None and isinstance(model, library.BaseAlgorithm | library.BasePolicy)


def from_object(model: Any, stated: Mapping[str, Any]) -> Sb3Model:
    """Adapt a model that is in memory. `stated` may hold the option `normalization`."""
    bare = copy.copy(model)  # without its env and logger, which don't pickle
    heavy = "env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer"
    vars(bare).update(dict.fromkeys({*heavy, "normalization"} & vars(model).keys()))
    return Sb3Model(bare, {**vars(model), **stated})


def from_zip(path: Path, stated: Mapping[str, Any]) -> Sb3Model:
    """The policy in a zip, of any algorithm. Reading one unpickles it."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    require_extra("sb3", "stable_baselines3")
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data: Any
        weights: Any
        data, weights, _ = load_from_zip_file(path, device="cpu")
        kind, spaces = data["policy_class"], (data["observation_space"], data["action_space"])
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        is_ars = "n_delta" in data  # whose policy takes no schedule of learning rates
        schedule = [] if is_ars else [lambda _: 0.0]
        policy = kind(*spaces, *schedule, **options)
        policy.load_state_dict(weights["policy"])
    except Exception as error:
        raise InputError(f"{path} is not a whole stable-baselines3 model: {error}") from error
    return Sb3Model(policy, {**data, **stated}, path.parent)
