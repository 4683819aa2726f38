"""Runs the estimators on the named datasets, and simulates the target policies' true scores."""

import numbers
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from paclitaxel_env import Records
from paclitaxel_env.errors import InputError, Unavailable, check_flag, check_number
from paclitaxel_env.model.seeds import MAX_SEED

from ..datasets.named import DATASETS, MAX_RECORDS, named_records, recipe_of
from ..loading.importing import describe, restored_path
from ..loading.seeding import seeded
from ..output.formats import package_version
from ..progress import progress_bar
from .loading import Maker, load_estimators
from .records import Trial, TrueScore
from .results import OPE, OpeResults
from .targets import TARGETS, true_score

MAX_RUNS, MAX_TOTAL = 100, 1_000_000  # the total is patients × runs
LARGEST_ESTIMATE = 1e100  # so that squares are finite too
# Patients in a dataset, runs, and patients for each true score.
FULL, QUICK = (3650, 5, 200_000), (365, 2, 10_000)


@restored_path()
def ope(
    estimators: Any = None,
    datasets: str | Sequence[str] | None = None,
    *,
    patients: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    quick: bool = False,
    out: str | Path | None = None,
    progress: bool = False,
) -> OpeResults:
    """Score estimators against the truth, as `paclitaxel ope` does.

    `estimators` is one, a list or a dict by name, of SPECs or of callables `(records, target)`.
    By default all of ours judge all the named datasets. Run i has the records of `seed` + i.
    """
    check_flag("quick", quick)
    usual_patients, usual_runs, true_patients = QUICK if quick else FULL
    patients = usual_patients if patients is None else patients
    runs = usual_runs if runs is None else runs
    check_number("patients", patients, 2, MAX_RECORDS, whole=True)
    check_number("runs", runs, 1, MAX_RUNS, whole=True)
    check_number("seed", seed, 0, MAX_SEED - MAX_RUNS, whole=True)
    patients, runs, seed = int(patients), int(runs), int(seed)
    check_number("patients times runs", patients * runs, 2, MAX_TOTAL, whole=True)
    names, loaded = _dataset_names(datasets), load_estimators(estimators)
    if out is not None:
        OPE.check_writable(Path(out))

    trials = {(name, dataset): Trial(name, dataset) for dataset in names for name in loaded}
    with progress_bar(progress) as bar:
        bar.start("Estimating", len(trials) * runs)
        for dataset in names:
            for run in range(runs):
                records = named_records(dataset, patients, seed=seed + run)
                for name, make in loaded.items():
                    with seeded((seed + run) % 2**31):
                        trials[name, dataset] = _extend(trials[name, dataset], make, records)
                    bar.advance()
        bar.start("Simulating the true scores", len(TARGETS))
        truth = []
        for target in TARGETS:
            truth.append(TrueScore(target, *true_score(target, true_patients)))
            bar.advance()

    results = OpeResults(
        tuple(trials.values()), tuple(truth), patients, runs, seed, quick, package_version()
    )
    if out is not None:
        results.save(out)
    return results


def _dataset_names(datasets: Any) -> list[str]:
    if datasets is None:
        return list(DATASETS)
    names = datasets if isinstance(datasets, list | tuple) else [datasets]
    if not names:
        raise InputError(f"Give at least one dataset of {', '.join(DATASETS)}.")
    for name in names:
        recipe_of(name)
    return list(dict.fromkeys(names))


def _extend(trial: Trial, make: Maker, records: Records) -> Trial:
    """The trial with one more run. After a failure, it has no estimates and gets no more."""
    if trial.status != "done":
        return trial
    own, estimates = records[:], []  # a copy, which is no other estimator's
    place = run = f"In run {len(trial.estimates) + 1}"
    try:
        estimator = make()  # anew, so that it holds nothing of other records
        for name, target in TARGETS.items():
            place = f"{run}, for {name}"
            estimates.append(_number(estimator(own, target)))
    except Unavailable as error:
        return Trial(trial.estimator, trial.dataset, (), "skipped", str(error))
    except (Exception, SystemExit) as error:
        return Trial(trial.estimator, trial.dataset, (), "failed", f"{place}: {describe(error)}")
    return Trial(trial.estimator, trial.dataset, (*trial.estimates, tuple(estimates)))


def _number(estimate: Any) -> float:
    value = estimate.item() if np.shape(estimate) == () and hasattr(estimate, "item") else estimate
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < LARGEST_ESTIMATE):
        raise InputError(f"It must return one finite number below 1e100, not {value!r:.60}.")
    return float(value)
