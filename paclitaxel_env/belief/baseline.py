"""The exact posterior of the random effect on a patient's true baseline count.

Every count is proportional to the baseline, so changing this effect shifts the errors of all counts
alike, and the model need not be solved again. Given the other effects its posterior is normal, so
it can be integrated out and drawn exactly.
"""

import numpy as np

from paclitaxel_env.belief.proposal import Array, squares
from paclitaxel_env.belief.timeline import Timeline
from paclitaxel_env.problem.measurements import SMALLEST_VARIANCE
from paclitaxel_env.problem.task import Task


def baseline_slopes(task: Task, timeline: Timeline) -> Array:
    """By how much one prior SD of the effect lowers each error: (patients, 1, samples).

    The error of a censored count is not linear in the effect. A patient who has such a count gets
    zeros, and their baseline is then treated like any other effect.
    """
    is_count = np.isin(timeline.quantities, "anc") & ~np.isnan(timeline.values)
    linear = ~(is_count & (timeline.censored != 0)).any(-1, keepdims=True)
    variance = max(task.monitoring.anc_variance, SMALLEST_VARIANCE)
    slope = np.sqrt(task.parameters.circ0_variance / variance)
    return (slope * (is_count & linear)).astype(np.float32)[:, None]


def baseline_posterior(effect: Array, errors: Array, slopes: Array) -> tuple[Array, Array]:
    """How far the posterior's mean lies above `effect` (patients, particles), and its precision."""
    precision = 1 + squares(slopes)
    pull: Array = np.einsum("...i,...i->...", errors, slopes)
    return (pull - effect) / precision, precision


def misfit(effect: Array, errors: Array, slopes: Array) -> Array:
    """−2 log likelihood with the baseline integrated out, up to a constant for each patient."""
    shift, _ = baseline_posterior(effect, errors, slopes)
    return squares(errors - shift[..., None] * slopes) + (effect + shift) ** 2
