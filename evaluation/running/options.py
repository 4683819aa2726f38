"""A leaderboard's options: one record for Python, the command line and run.json."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from paclitaxel_env import PACLITAXEL, Task
from paclitaxel_env.errors import InputError, check_number
from paclitaxel_env.fields import Range, check_fields, unbox
from paclitaxel_env.model.seeds import MAX_SEED
from paclitaxel_env.problem.cohort import Cohort

from ..datasets.named import MAX_RECORDS, recipe_of
from ..loading.tasks import DEFAULT_ENV
from ..loading.tracks import BenchmarkTrack

DEFAULT_PATIENTS, DEFAULT_CLINICS, QUICK_PATIENTS = 10_000, 1000, 200
MAX_CYCLES = 50_000_000  # of all agents and runs together: 1.5 GB of results
MAX_RUNS, MAX_BUDGETS = 1000, 100  # of one learner
MAX_TOTAL_RUNS, MAX_ROWS = 10_000, 500  # of a leaderboard, which compares each pair of rows
RECORDS = 365  # offline, unless a budget is given: as many patients as the trial had

PatientCount = Annotated[int, Range(1, MAX_CYCLES)]
Seconds = Annotated[float, Range(0, 1_000_000, above_low=True)]


@dataclass(frozen=True)
class LeaderboardOptions:
    env: str | Task = DEFAULT_ENV  # an id or module:Id, with options; or a task
    patients: PatientCount | None = None  # by default 10,000, or 1,000 clinics' or the cohort's
    split: Literal["validation", "test"] = "test"  # tune on validation patients only
    seed: Annotated[int, Range(0, MAX_SEED)] = 0  # picks the patients within the split
    train_seed: Annotated[int, Range(0, MAX_SEED - MAX_RUNS)] = 0  # of a learner's first run
    runs: Annotated[int, Range(1, MAX_RUNS)] = 1  # trains each learner from so many seeds
    budget: int | Sequence[int] | None = None  # patients that a learner may treat, with no model
    cohort: Any = None  # a file or data frame of patients, in place of the population
    quick: bool = False  # few patients and short trainings: a check, not a result
    workers: Annotated[int, Range(1, 256)] | None = None  # local processes, in place of this one
    scheduler: str | None = None  # the address of a Dask cluster
    timeout: Seconds | None = None  # for one decision; it makes agents run in a worker
    out: str | Path | None = None  # the folder for the results
    resume: bool = False  # go on where a leaderboard in `out` was stopped
    columns: Any = None  # the cohort's names for our columns: a mapping, or "ours=theirs,…"
    offline: str | None = None  # a named dataset, of which a learner gets `budget` records
    published: bool = False  # add the published results, in place of running the zoo

    def __post_init__(self) -> None:
        check_fields(self)
        for budget in self.budgets:
            check_number("budget", budget, 1, whole=True)
        if self.offline is not None:
            recipe_of(self.offline)
            check_number("With offline, budget", max(self.budgets, default=1), 1, MAX_RECORDS)
        if self.workers is not None and self.scheduler is not None:
            raise InputError("Give workers or a scheduler, not both.")
        if self.columns is not None and (self.cohort is None or isinstance(self.cohort, Cohort)):
            raise InputError("columns names the columns of a cohort's file. Give that file too.")
        if self.published and (self.quick or self.cohort is not None):
            raise InputError(
                "The published results are full runs on a task's own test patients, so "
                "--published takes neither --quick nor --cohort."
            )
        if self.resume and self.out is None:
            raise InputError(
                "To resume, give the folder `out` of the leaderboard that was stopped."
            )

    @property
    def budgets(self) -> list[Any]:
        if isinstance(self.budget, list | tuple | range | np.ndarray):
            if len(self.budget[: MAX_BUDGETS + 1]) > MAX_BUDGETS:
                raise InputError(f"Give up to {MAX_BUDGETS} budgets.")
            return [*map(unbox, self.budget)]
        return [] if self.budget is None else [self.budget]

    def tracks(self, task: Task) -> list[BenchmarkTrack]:
        """A track for each budget. A learner runs on all, and any other agent on the first."""
        if self.offline and task != PACLITAXEL:
            raise InputError(
                f"The named datasets are of {DEFAULT_ENV}, so --offline takes no --env."
            )
        budgets = dict.fromkeys(self.budgets or [RECORDS if self.offline else None])
        return [BenchmarkTrack(task, budget, dataset=self.offline) for budget in budgets]

    def count_patients(self, task: Task, cohort: Cohort | None) -> int:
        if (clinic := task.patients_per_clinic) is None:
            raise InputError("A leaderboard's intervals are over clinics: set patients_per_clinic.")
        if self.patients is not None:
            return self.patients
        default = DEFAULT_CLINICS * clinic if task.clinics else DEFAULT_PATIENTS
        patients = len(cohort) if cohort else default
        patients = min(patients, QUICK_PATIENTS) if self.quick else patients
        return math.ceil(patients / clinic) * clinic

    def record(self) -> dict[str, Any]:
        """The options as run.json stores them. A task or data frame is only named by its type."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        for name in ("env", "cohort", "out"):
            if isinstance(values[name], Path):
                values[name] = str(values[name])
            elif not isinstance(values[name], str | None):
                values[name] = f"a {type(values[name]).__name__} given in Python"
        if isinstance(self.columns, Mapping):
            values["columns"] = dict(self.columns)
        return values | {"budget": list(dict.fromkeys(self.budgets))}
