"""Estimates with 95% intervals. docs/results.md explains the methods.

Every `values` array is (runs, patients): all runs treat the same patients. `clusters` numbers
the independent units from 0, one number a patient; None means that every patient is one.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

Values = NDArray[np.floating[Any]]
Clusters = NDArray[np.intp] | None

QUANTILE = 0.975
TAIL = 0.05
SMALLEST_SAMPLE = 50  # independent patients; fewer often lack the rare bad courses altogether
LARGEST_SKEW = 0.1  # of a mean (skewness / √n), up to which Student's interval is used as it is
ROUNDING = 1e-9  # a margin or difference below this is none
SMALLEST_TAIL = 10  # patients; fewer say too little about the spread of a tail


class Estimate(NamedTuple):
    """A value and its 95% interval. The limits are NaN where the data can't give them."""

    value: float
    low: float
    high: float


class _Variance(NamedTuple):
    size: float
    freedom: float  # the degrees of freedom of its estimate


def mean(values: Values, clusters: Clusters = None) -> Estimate:
    """The mean over patients and runs, with the interval that holds for normal values."""
    return _around(values.mean(), _margin(values.mean(axis=0), [values], clusters))


def patient_mean(values: Values, clusters: Clusters = None) -> Estimate:
    """As `mean`, for values that may be skewed. Few patients or no spread give no interval."""
    return _supported(values.mean(axis=0), [values], clusters)


def difference(first: Values, second: Values, clusters: Clusters = None) -> Estimate:
    """The mean of `first` less that of `second`: paired by patient, with independent runs."""
    return _supported(first.mean(axis=0) - second.mean(axis=0), [first, second], clusters)


def is_clear(gap: Estimate, patients: int, clusters: Clusters = None) -> bool:
    """Whether a `difference` excludes zero. One that is the same in all of enough patients does."""
    if math.isnan(gap.low):
        return has_enough(patients, clusters) and abs(gap.value) > ROUNDING
    return gap.low > 0 or gap.high < 0


def has_enough(patients: int, clusters: Clusters = None) -> bool:
    """Whether so many patients can give an interval."""
    return _units(patients, clusters) >= SMALLEST_SAMPLE


def rate(shares: Values, trials: int = 1, clusters: Clusters = None) -> Estimate:
    """The rate of an event, from the share of each patient's `trials` in which it happened.

    This is Wilson's interval at the number of independent trials that would be as precise.
    """
    p = float(shares.mean())
    if not has_enough(shares.shape[1], clusters):
        return _around(p, math.nan)
    margin = _margin(shares.mean(axis=0), [shares], clusters)
    z2, units = ndtri(QUANTILE) ** 2, _units(shares.shape[1], clusters)
    if margin > ROUNDING:
        n = min(z2 * p * (1 - p) / margin**2, shares.size * trials)
        fewest = min(np.count_nonzero(side.any(axis=0)) for side in (shares > 0, shares < 1))
        if n > units and fewest < SMALLEST_SAMPLE:
            # So few may hide a patient who always, or never, has the event. Our rule adds the
            # variance of one such patient.
            n = max(p * (1 - p) / (p * (1 - p) / n + 1 / units**2), units)
    else:  # no spread to learn the correlation from, so assume the worst
        n = units
    centre = (n * p + z2 / 2) / (n + z2)
    half = math.sqrt(z2 * (n * p * (1 - p) + z2 / 4)) / (n + z2)
    return Estimate(p, centre - half if p > 0 else 0.0, centre + half if p < 1 else 1.0)


def tail_mean(values: Values, clusters: Clusters = None) -> Estimate:
    """The mean of each run's lowest 5% of values, averaged over the runs."""
    edge = np.quantile(values, TAIL, axis=1, method="inverted_cdf", keepdims=True)
    # Rockafellar and Uryasev's form makes it a plain mean over all patients, ties included.
    estimate = patient_mean(edge + np.minimum(values - edge, 0) / TAIL, clusters)
    if TAIL * _units(values.shape[1], clusters) < SMALLEST_TAIL:
        return _around(estimate.value, math.nan)
    return estimate


def _supported(by_patient: Values, methods: list[Values], clusters: Clusters) -> Estimate:
    value, margin = by_patient.mean(), _margin(by_patient, methods, clusters)
    if not (has_enough(len(by_patient), clusters) and margin > ROUNDING):
        return _around(value, math.nan)
    residuals = _residuals(by_patient, clusters)
    spread = float(np.square(residuals).sum())
    skew = abs(float((residuals**3).sum())) / spread**1.5 if spread > ROUNDING else 0.0
    if skew > LARGEST_SKEW:
        # The skewness terms of the one- and two-sided Edgeworth corrections to Student's t.
        z = ndtri(QUANTILE)
        errors = skew * (2 * z**2 + 1) / 6 + skew**2 * z * (z**4 + 2 * z**2 - 3) / 18
        margin += errors * math.sqrt(_patient_variance(by_patient, clusters))
    return _around(value, margin)


def _around(value: float, margin: float) -> Estimate:
    return Estimate(float(value), float(value - margin), float(value + margin))


def _units(patients: int, clusters: Clusters) -> int:
    return patients if clusters is None else int(clusters.max()) + 1


def _margin(by_patient: Values, methods: list[Values], clusters: Clusters) -> float:
    """Half the interval for the mean of `by_patient`, which is made of these methods' runs."""
    units = _units(len(by_patient), clusters)
    if units < 2:
        return math.nan
    patients = _Variance(_patient_variance(by_patient, clusters), units - 1)
    training = _sum(
        [_Variance(_training_variance(v, clusters), len(v) - 1) for v in methods if len(v) > 1]
    )
    total = _sum([patients, training])
    if total.size == 0:
        return 0.0
    # With few runs, Welch's critical value is too small and Cochran and Cox's too large.
    welch = _critical(total.freedom)
    cochran_cox = sum(p.size * _critical(p.freedom) for p in (patients, training)) / total.size
    if any(len(values) == 2 for values in methods):  # two say too little for Welch's to count
        welch = cochran_cox
    return math.sqrt(welch * cochran_cox * total.size)


def _critical(freedom: float) -> float:
    return float(stdtrit(freedom, QUANTILE))


def _sum(parts: list[_Variance]) -> _Variance:
    """With Satterthwaite's degrees of freedom."""
    total = sum(part.size for part in parts)
    if total == 0:
        return _Variance(0.0, 1.0)
    return _Variance(total, 1 / sum((part.size / total) ** 2 / part.freedom for part in parts))


def _residuals(by_patient: Values, clusters: Clusters) -> NDArray[Any]:
    """One for each independent unit."""
    residuals = by_patient - by_patient.mean()
    return residuals if clusters is None else np.bincount(clusters, residuals)


def _patient_variance(by_patient: Values, clusters: Clusters) -> float:
    """The variance of a mean over patients, robust to correlation within a cluster."""
    residuals = _residuals(by_patient, clusters)
    units = len(residuals)
    return float(np.square(residuals).sum()) * units / (units - 1) / len(by_patient) ** 2


def _training_variance(values: Values, clusters: Clusters) -> float:
    """What the choice of runs adds to the variance of the mean.

    Runs also differ by their luck with single patients. The patients' variance holds that already.
    """
    runs, by_patient = len(values), values.mean(axis=0)
    luck = sum(_patient_variance(run - by_patient, clusters) for run in values) / (runs - 1)
    return max(float(values.mean(axis=1).var(ddof=1)) - luck, 0.0) / runs
