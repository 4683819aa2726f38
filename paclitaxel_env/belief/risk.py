"""The chances of too little and too much effect, by dose, and the dose that balances them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env.belief.blocks import in_blocks
from paclitaxel_env.errors import InputError
from paclitaxel_env.model.chart import Values
from paclitaxel_env.model.kernels.treatment import OCCASION_DRAWS
from paclitaxel_env.model.model import Model
from paclitaxel_env.model.observation import Actions
from paclitaxel_env.model.records import State
from paclitaxel_env.model.seeds import Seeds, derive, normal
from paclitaxel_env.problem.grades import GRADE_EDGES

GRADE4_WEIGHT = 2 / 3  # the paper's; grade 0 has the rest
EQUALLY_GOOD = 1e-9
_EDGES = np.log([GRADE_EDGES[0], GRADE_EDGES[-1]])
DEEPEST_NADIR = 0.01  # 10⁹/L: lower nadirs would only mislead the interpolation


class Risks(NamedTuple):
    """Chances for the coming cycle's true nadir: (patients, doses)."""

    grade0: Values
    grade4: Values

    @property
    def loss(self) -> Values:
        """What DA-guided dosing minimises."""
        return (1 - GRADE4_WEIGHT) * self.grade0 + GRADE4_WEIGHT * self.grade4

    def best_action(self, values: NDArray[Any] | None = None) -> Actions:
        """The action of highest `values` (patients, doses), by default that of least `loss`.

        Of doses that are equally good it is the middle one, or the lower of two. Of doses that are
        equally bad it is the one nearest to the target range: the highest if they all are likely to
        give grade 0, and the lowest if grade 4. NaN counts as the lowest value.
        """
        values = np.nan_to_num(-self.loss if values is None else values, nan=-np.inf)
        best = values >= values.max(-1, keepdims=True) - EQUALLY_GOOD
        weak, toxic = (best & (chance > 0.5) for chance in self)
        all_bad = (weak | toxic | ~best).all(-1)
        rank = np.cumsum(best, -1)
        wanted = np.where(all_bad, np.maximum(weak.sum(-1), 1), (rank[..., -1] + 1) // 2)
        return np.argmax(rank >= wanted[..., None], -1)


def dose_risks(model: Model, state: State, weights: Values, seeds: Seeds) -> Risks:
    """The risks at every dose, from a `state` and `weights` of the shape (patients, particles).

    A particle has the same new occasion effects at every dose.
    """
    patients, n = weights.shape
    doses = len(model.doses)
    risks = Risks(np.empty((patients, doses)), np.empty((patients, doses)))

    def work(rows: NDArray[np.int64]) -> None:
        occasions = normal(derive(seeds[rows, None], np.arange(n)).ravel(), OCCASION_DRAWS)
        flat = State(state.values[rows].reshape(len(occasions), -1))
        crossings, failed = _crossings(model, flat, occasions)
        kept = np.where(failed, 0, weights[rows].ravel())
        cells = np.repeat(np.arange(len(rows)) * (doses + 1), n) + crossings
        shares = [np.bincount(cell, kept, len(rows) * (doses + 1)) for cell in cells]
        crossed = np.reshape(shares, (2, len(rows), doses + 1)).cumsum(-1)
        if not crossed[..., -1].all():
            raise InputError("The solver failed on every particle. Check the task's parameters.")
        past_grade0, risks.grade4[rows] = crossed[..., :-1] / crossed[..., -1:]
        risks.grade0[rows] = 1 - past_grade0

    in_blocks(work, np.arange(patients), n)
    return risks


def _crossings(
    model: Model, state: State, occasions: NDArray[np.float32]
) -> tuple[Actions, NDArray[np.bool_]]:
    """For each particle, the first action that leaves grade 0 and the first that gives grade 4.

    Returns these as (2, n), and for each particle whether the solver failed.

    The nadir falls with the dose, and its logarithm does so almost linearly. So both edges are
    bracketed, and interpolation closes the brackets in a few solves rather than one for each dose.
    """
    n, doses = len(state), len(model.doses)
    low, high = np.full((2, n), -1), np.full((2, n), doses)
    over, under = np.zeros((2, n)), np.zeros((2, n))  # log nadir − edge at `low` and at `high`
    failed = np.zeros(n, bool)
    rows, actions = np.arange(n), np.full(n, doses // 2)
    while len(rows):
        nadir = model.predict(state[rows], actions, occasions[rows])[1].nadir
        failed[rows] = np.isnan(nadir)
        for edge, gap in enumerate(np.log(np.maximum(nadir, DEEPEST_NADIR)) - _EDGES[:, None]):
            inside = (low[edge, rows] < actions) & (actions < high[edge, rows])
            for end, gaps, side in ((low, over, gap >= 0), (high, under, gap < 0)):
                moved = np.flatnonzero(inside & side)
                end[edge, rows[moved]], gaps[edge, rows[moved]] = actions[moved], gap[moved]

        is_open = high[:, rows] - low[:, rows] > 1
        live = is_open.any(0) & ~failed[rows]
        rows = rows[live]
        at = np.where(is_open[0, live], 0, 1), rows
        left, right = low[at], high[at]
        between = np.rint(left + (right - left) * over[at] / np.maximum(over[at] - under[at], 1e-9))
        # An end that is still unknown is tried next.
        guess = np.where(left < 0, 0, np.where(right == doses, doses, between))
        actions = np.clip(guess, left + 1, right - 1).astype(np.int64)
    return high, failed
