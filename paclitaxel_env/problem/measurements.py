"""What is measured in a cycle, and the error model of a measurement."""

import functools
import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env.errors import InputError
from paclitaxel_env.fields import Range, check_fields
from paclitaxel_env.problem.endpoints import HIGHEST_NEUROPATHY, SEVERE_NEUROPATHY
from paclitaxel_env.problem.parameters import LogVariance

SMALLEST_VARIANCE = 1e-4  # without noise, no particle would ever match a measurement
SCAN_EVERY, SCAN_LIMITS = 2, (0.01, 10.0)  # cycles, and multiples of the first size

_Time = Annotated[float, Range(0, above_low=True)]
_Limits = Annotated[tuple[float, float], Range(1e-6, 1e6)]


@dataclass(frozen=True)
class Monitoring:
    """What is measured in each cycle, in hours from its start. `anc_end` is taken at its end."""

    drug_level_time: _Time = 24.0
    anc_mid_time: _Time | None = 360.0  # None: no count within the cycle
    drug_level_variance: LogVariance = 0.0317
    anc_variance: LogVariance = 0.2652
    drug_level_limits: _Limits = (0.001, 10.0)  # µmol/L; values beyond are censored
    anc_limits: _Limits = (0.01, 100.0)  # 10⁹/L
    # On a task with endpoints, at a cycle's end.
    tumour_variance: LogVariance = 0.179**2
    neuropathy_variance: Annotated[float, Range(0, 1000)] = 1.62**2  # points², of a normal error

    def __post_init__(self) -> None:
        check_fields(self, "monitoring.")
        for name in ("drug_level_limits", "anc_limits"):
            limits = getattr(self, name)
            if len(limits) != 2 or limits[0] >= limits[1]:
                raise InputError(
                    f"monitoring.{name} must be a lower and a higher limit, not {limits}."
                )


@dataclass(frozen=True)
class Measurement:
    """One entry of `Task.measurements`."""

    name: str  # its field in `Chart` and `Outcome`; the true value is `Outcome.true_<name>`
    time: float  # h from the cycle's start
    quantity: str  # what it measures: "drug_level", "anc", "tumour" or "neuropathy"
    unit: str
    variance: float  # of the error; with `log`, of the error's logarithm
    limits: tuple[float, float]  # a value beyond a limit is censored: it is reported as the limit
    scale: float  # an observation holds value / scale; with `log`, the logarithm of that
    log: bool = True  # the error is log-normal, or else normal
    every: int = 1  # taken in the cycles that are multiples of this, from 1; NaN in the others

    def censored(self, value: NDArray[Any]) -> NDArray[np.int64]:
        """−1 where a reported value is at the lower limit, +1 at the upper one, and else 0."""
        return (value >= self.limits[1]).astype(np.int64) - (value <= self.limits[0])

    def residual(
        self, value: NDArray[Any], truth: NDArray[Any], censored: NDArray[np.int64] | None = None
    ) -> NDArray[Any]:
        """How far `value` lies above `truth`, in SDs of the error and in the dtype of `truth`.

        Half its square is the negative log likelihood, up to a constant. For a censored value it is
        the negative log probability of the tail. A value of NaN gives 0. The arrays broadcast, and
        `censored` defaults to `self.censored(value)`.
        """
        from scipy.special import log_ndtr  # slow to import, and the envs never need it

        side = self.censored(value) if censored is None else censored
        value = value.astype(truth.dtype)
        error = np.log(value) - np.log(np.maximum(truth, 1e-30)) if self.log else value - truth
        sd = np.sqrt(max(self.variance, SMALLEST_VARIANCE), dtype=truth.dtype)
        residual = np.asarray(error / sd)
        if side.any():
            beyond = np.broadcast_to(side != 0, residual.shape)
            side = np.broadcast_to(side, residual.shape)[beyond]
            residual[beyond] = side * np.sqrt(-2 * log_ndtr(-side * residual[beyond]))
        return np.where(np.isnan(value), 0, residual)

    def log_likelihood(self, value: NDArray[Any], truth: NDArray[Any]) -> NDArray[np.float64]:
        """The log density of `value` (with `log`, of its logarithm), or as `residual` says."""
        has_density = ~np.isnan(value) & (self.censored(value) == 0)
        constant = math.log(2 * math.pi * max(self.variance, SMALLEST_VARIANCE))
        return -0.5 * (self.residual(value, truth.astype(float)) ** 2 + has_density * constant)


@functools.lru_cache
def list_measurements(
    monitoring: Monitoring, cycle_length: float, with_endpoints: bool
) -> tuple[Measurement, ...]:
    """The measurements that a task takes in each cycle, in the order of `Outcome.fields`."""
    level = "µmol/L", monitoring.drug_level_variance, monitoring.drug_level_limits, 0.05
    count = "10⁹/L", monitoring.anc_variance, monitoring.anc_limits, 2.0
    measurements = [Measurement("drug_level", monitoring.drug_level_time, "drug_level", *level)]
    if monitoring.anc_mid_time is not None:
        measurements.append(Measurement("anc_mid", monitoring.anc_mid_time, "anc", *count))
    measurements.append(Measurement("anc_end", cycle_length, "anc", *count))
    if with_endpoints:
        scan = "× first", monitoring.tumour_variance, SCAN_LIMITS, 1.0
        score = "points", monitoring.neuropathy_variance, (0, HIGHEST_NEUROPATHY), SEVERE_NEUROPATHY
        measurements += [
            Measurement("tumour", cycle_length, "tumour", *scan, every=SCAN_EVERY),
            Measurement("neuropathy", cycle_length, "neuropathy", *score, log=False),
        ]
    return tuple(measurements)


def without_drug_level(measurements: tuple[Measurement, ...]) -> tuple[Measurement, ...]:
    """The measurements that the paper's agents use. The likelihood and filter default to them."""
    return tuple(one for one in measurements if one.name != "drug_level")
