"""The statistics with which a model's observations were normalised in training."""

import os
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env import InputError, Observations

from .importing import describe


@dataclass(frozen=True)
class Normalization:
    mean: NDArray[np.float64]
    deviation: NDArray[np.float64]
    clip: float

    def normalize_obs(self, observations: Observations) -> Observations:
        """Named as in stable-baselines3's `VecNormalize`."""
        scaled = (observations - self.mean) / self.deviation
        return scaled.clip(-self.clip, self.clip).astype(np.float32)


def read_statistics(source: Any, shape: tuple[int, ...], folder: Path) -> Normalization | None:
    """Read the statistics from a `VecNormalize`, a `NormalizeObservation` or a file.

    Returns None if the model saw raw observations. A file is looked for in the model's `folder`
    first, so that each run can have its own.
    """
    if source is None or (isinstance(source, str) and source == "none"):
        return None
    is_file = isinstance(source, str | os.PathLike)
    if is_file:
        source = folder / source if (folder / source).is_file() else Path(source)
        if not source.is_file():
            raise InputError(f"There is no file {source} with the model's normalization.")
    try:
        values = _read_file(source) if is_file else vars(source)
        if not values.get("norm_obs", True):
            return None
        moments = vars(values["obs_rms"]) if "obs_rms" in values else values
        mean, variance = (np.array(moments[name], float) for name in ("mean", "var"))
        epsilon, clip = float(values.get("epsilon", 1e-8)), float(values.get("clip_obs", np.inf))
    except Exception as error:
        raise InputError(
            "normalization must be none, a VecNormalize, its saved file, a NormalizeObservation, "
            f"or an .npz file with mean and var. {source!s:.100} is not: {describe(error)}"
        ) from error
    if not mean.shape == variance.shape == shape:
        raise InputError(
            f"The model observes the shape {shape}, but its normalization has a mean of "
            f"{mean.shape} and a var of {variance.shape}."
        )
    if not (np.isfinite(mean + variance).all() and (variance + epsilon > 0).all() and clip > 0):
        raise InputError("A normalization needs a finite mean, and var and clip_obs above 0.")
    return Normalization(mean, np.sqrt(variance + epsilon), clip)


def _read_file(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        return dict(np.load(file)) if path.suffix == ".npz" else vars(pickle.load(file))
