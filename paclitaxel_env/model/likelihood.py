"""The error model of a measurement: log-normal, and censored at a laboratory's limits."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

SMALLEST_VARIANCE = 1e-4  # without noise, no particle would ever match a measurement


def log_density(
    value: ArrayLike, truth: ArrayLike, variance: float, below: ArrayLike, above: ArrayLike
) -> NDArray[np.float64]:
    """The log density of log(value) given the truth, or the tail's log probability if censored.

    `below` and `above` say where the measurement lay beyond `value`. Where `value` is NaN nothing
    was measured, which gives 0. All four arrays broadcast.
    """
    from scipy.special import log_ndtr  # slow to import, and the envs never need it

    variance = max(variance, SMALLEST_VARIANCE)
    error = (np.log(value) - np.log(np.maximum(truth, 1e-30))) / math.sqrt(variance)
    density = np.asarray(-0.5 * (error**2 + math.log(2 * math.pi * variance)))
    for censored, sign in ((below, 1), (above, -1)):
        if np.any(censored):
            chosen = np.broadcast_to(censored, density.shape)
            density[chosen] = log_ndtr(sign * np.asarray(error)[chosen])
    return np.where(np.isnan(value), 0.0, density)


def censored_error(error: NDArray[Any], side: Any) -> NDArray[Any]:
    """The size of an ordinary error that is as likely as a censored measurement's tail.

    `error` is how far the limit lies above the truth, in SDs. `side` is −1 for a measurement below
    the limit, and +1 for one above it. Half the result's square is the tail's −log probability.
    """
    from scipy.special import log_ndtr

    return np.sqrt(-2 * log_ndtr(-side * error))
