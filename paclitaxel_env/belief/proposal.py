"""Where to move particles: a normal approximation of the posterior, and steps that preserve it.

The errors are regressed on the effects across the particles. With a standard normal prior, that
linear model has a normal posterior. It keeps the prior's spread wherever the data say nothing,
which the covariance of a few surviving particles would not.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]

RIDGE = 1e-3  # keeps the regression solvable with fewer particles than effects


class Normal(NamedTuple):
    """For each patient, a normal distribution over the effects."""

    mean: Array  # (patients, 1, effects)
    whiten: Array  # (patients, effects, effects): from deviations to standard normal values
    colour: Array  # its inverse

    @classmethod
    def fit(cls, effects: Array, errors: Array, weights: NDArray[np.float64]) -> Self:
        """Fit it to weighted particles.

        `effects` is (patients, particles, effects), `errors` is (patients, particles, samples) and
        `weights` is (patients, particles).
        """
        share = np.sqrt(weights)  # flatter than the weights, so that more particles count
        share = (share / share.sum(-1, keepdims=True))[..., None]
        errors = np.where(share > 0, errors, 0)
        centre, mean_error = _t(share) @ effects, _t(share) @ errors
        x, y = np.sqrt(share) * (effects - centre), np.sqrt(share) * (errors - mean_error)
        identity = np.eye(effects.shape[-1])
        slopes = np.linalg.solve(_t(x) @ x + RIDGE * identity, _t(x) @ y)

        # What the line misses counts as more noise.
        trust = 1 / (1 + np.sum((y - x @ slopes) ** 2, 1, keepdims=True))
        whiten = np.linalg.cholesky(identity + (slopes * trust) @ _t(slopes))
        colour = np.linalg.inv(whiten)
        mean = ((centre @ slopes - mean_error) * trust) @ _t(slopes) @ _t(colour) @ colour
        return cls(*(array.astype(np.float32) for array in (mean, whiten, colour)))

    def take(self, rows: NDArray[np.int64]) -> "Normal":
        return Normal(*(array[rows] for array in self))

    def propose(self, effects: Array, noise: Array, stride: Array) -> tuple[Array, Array]:
        """Crank–Nicolson steps, and the log of q(back) / q(forth) for each.

        A `stride` (patients,) of 1 draws afresh, and a small one stays near `effects`.
        """
        stride = stride[:, None, None]
        before = (effects - self.mean) @ self.whiten
        after = np.sqrt(1 - stride**2) * before + stride * noise
        return self.mean + after @ self.colour, (squares(after) - squares(before)) / 2


def squares(values: Array) -> Array:
    """The sum of squares over the last axis."""
    return np.einsum("...i,...i->...", values, values)


def _t(matrices: NDArray[np.float64]) -> NDArray[np.float64]:
    return matrices.swapaxes(-1, -2)
