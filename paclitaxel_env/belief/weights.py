"""Arithmetic on particle weights, (patients, particles), each row of which sums to 1."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paclitaxel_env.model.chart import Values

SMALLEST_SHARE = 0.2  # of the particles: the effective size that one stage of tempering leaves
MAX_HALVINGS = 20


def effective_size(weights: Values) -> Values:
    return 1 / np.sum(weights**2, -1)


def reweigh(weights: Values, log_likelihood: Values) -> Values:
    with np.errstate(divide="ignore"):
        logarithms = np.log(weights) + log_likelihood
    weights = np.exp(logarithms - logarithms.max(-1, keepdims=True))
    return weights / weights.sum(-1, keepdims=True)


def tempering_power(weights: Values, log_likelihood: Values) -> Values:
    """For each patient, the power to which the likelihood is raised in this stage of tempering.

    It starts at 1, and is halved until enough effective particles would be left.
    """
    power, rows = np.ones(len(weights)), np.arange(len(weights))
    enough = SMALLEST_SHARE * np.isfinite(log_likelihood).sum(-1)
    for _ in range(MAX_HALVINGS):
        trial = reweigh(weights[rows], power[rows, None] * log_likelihood[rows])
        rows = rows[effective_size(trial) < enough[rows]]
        if not len(rows):
            break
        power[rows] /= 2
    return power


def systematic(weights: Values, offsets: NDArray[Any]) -> NDArray[np.int64]:
    """Each new particle's parent, by systematic resampling. `offsets`: (patients, 1) in (0, 1)."""
    patients, n = weights.shape
    totals = np.cumsum(weights, -1)
    # Each row ends at exactly 1, and so has exactly n children, whatever the rounding.
    children = np.ceil(totals / totals[:, -1:] * n - offsets).astype(np.int64)
    parents = np.repeat(np.tile(np.arange(n), patients), np.diff(children, prepend=0).ravel())
    return parents.reshape(patients, n)


def quantiles(values: NDArray[Any], weights: Values, levels: ArrayLike) -> NDArray[Any]:
    """Weighted quantiles of one patient's values, from (particles, ...) to (levels, ...)."""
    return np.quantile(values, np.asarray(levels), 0, weights=weights, method="inverted_cdf")
