"""The estimates and the truth as plain data, and how far apart they are."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats

from paclitaxel_env.model.chart import Values

from ..results.statistics import QUANTILE, Estimate

MEASURES = ("rmse", "rank_correlation", "regret")


@dataclass(frozen=True)
class TrueScore:
    target: str
    true_score: float
    true_score_low: float  # the 95% interval
    true_score_high: float


@dataclass(frozen=True)
class Trial:
    """One estimator on one dataset."""

    estimator: str
    dataset: str
    estimates: tuple[tuple[float, ...], ...] = ()  # by run and target
    status: Literal["done", "failed", "skipped"] = "done"
    reason: str = ""


@dataclass(frozen=True, repr=False)
class OpeData:
    trials: tuple[Trial, ...]
    truth: tuple[TrueScore, ...]
    patients: int  # in each dataset
    runs: int
    seed: int
    quick: bool
    package_version: str

    def table(self) -> pd.DataFrame:
        """A row for each estimator and dataset: each measure's mean over runs, and its interval."""
        truth, rows = np.array([one.true_score for one in self.truth]), []
        ranges = (0, math.inf), (-1, 1), (0, np.ptp(truth))
        for trial in self.trials:
            row: dict[str, object] = {"estimator": trial.estimator, "dataset": trial.dataset}
            by_run = np.reshape(
                [measures(np.array(run), truth) for run in trial.estimates], (-1, 3)
            )
            for name, limits, values in zip(MEASURES, ranges, by_run.T, strict=True):
                estimate = _over_runs(values, *limits)
                row |= zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True)
            rows.append(row | {"runs": len(by_run), "status": trial.status, "reason": trial.reason})
        return pd.DataFrame(rows)

    def estimates(self) -> pd.DataFrame:
        """A row for each estimate, beside its target's true score."""
        rows = [
            (trial.estimator, trial.dataset, run, true.target, estimate, true.true_score)
            for trial in self.trials
            for run, estimates in enumerate(trial.estimates, 1)
            for true, estimate in zip(self.truth, estimates, strict=True)
        ]
        columns = ["estimator", "dataset", "run", "target", "estimate", "true_score"]
        return pd.DataFrame(rows, columns=columns)

    def targets(self) -> pd.DataFrame:
        """A row for each target policy, with its true score."""
        return pd.DataFrame(self.truth)


def measures(estimates: Values, truth: Values) -> tuple[float, float, float]:
    """One run's RMSE, rank correlation and regret. Ties count as if they were broken at random."""
    rmse = np.sqrt(np.mean((estimates - truth) ** 2))
    ranks, true_ranks = (stats.rankdata(one) - (len(one) + 1) / 2 for one in (estimates, truth))
    correlation = ranks @ true_ranks / (true_ranks @ true_ranks)
    return rmse, correlation, truth.max() - truth[estimates == estimates.max()].mean()


def _over_runs(values: Values, lowest: float, highest: float) -> Estimate:
    """The mean and Student's interval. Runs that are all alike tell nothing of the spread."""
    mean = values.mean() if len(values) else math.nan
    if len(values) < 2 or np.ptp(values) < 1e-12:
        return Estimate(mean, math.nan, math.nan)
    margin = stats.t.ppf(QUANTILE, len(values) - 1) * stats.sem(values)
    return Estimate(mean, max(mean - margin, lowest), min(mean + margin, highest))
