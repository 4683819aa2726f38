"""A leaderboard: every agent is made ready, and treats the same patients."""

import warnings
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from paclitaxel_env.cohort import Cohort
from paclitaxel_env.contract.storage import task_record
from paclitaxel_env.errors import InputError, Unavailable, unknown_name
from paclitaxel_env.evaluation.environment import DEFAULT_ENV, read_env
from paclitaxel_env.evaluation.harness import PatientSet, treat
from paclitaxel_env.evaluation.journal import open_journal
from paclitaxel_env.evaluation.lineup import line_up, rough_minutes
from paclitaxel_env.evaluation.plan import MAX_CYCLES, Plan
from paclitaxel_env.evaluation.preparation import table_name
from paclitaxel_env.evaluation.progress import Bar, progress_bar, say
from paclitaxel_env.evaluation.results import Absence, Results, Setting
from paclitaxel_env.evaluation.scoring import Scorer
from paclitaxel_env.evaluation.training import Course, package_version
from paclitaxel_env.evaluation.workers import open_pool
from paclitaxel_env.model.population import COVARIATES
from paclitaxel_env.source_hash import source_hash
from paclitaxel_env.task import Task

if TYPE_CHECKING:
    import pandas as pd


def evaluate(
    agents: Any = None, env: str | Task = DEFAULT_ENV, *, progress: bool = False, **options: Any
) -> Results:
    """Score agents on the same patients, as `paclitaxel leaderboard` does.

    An agent is a SPEC, a function of one observation, an object with `predict` or `start`, or a
    class. `agents` is one, a list, or a dict by name, in which a list is several runs of one
    method. By default it is the whole zoo. A learner is trained if it is given as a SPEC or class.

    The options are the command's: `patients`, `split`, `seed`, `train_seed`, `runs`, `budget`,
    `cohort`, `quick`, `workers`, `scheduler`, `timeout`, `out` and `resume`. An agent that fails
    gives a warning, and stands in the results' `absences`.
    """
    allowed = [field.name for field in fields(Plan)]
    for name in options:
        if name not in allowed:
            raise unknown_name("option", name, [*allowed, "progress"])
    results = run_leaderboard(agents, Plan(env, **options), progress)
    for absence in results.absences:
        if absence.status == "failed":
            warnings.warn(f"{absence.agent} failed {absence.reason}", stacklevel=2)
    return results


def run_leaderboard(
    agents: Any,
    plan: Plan,
    progress: bool,
    command: str = "paclitaxel_env.evaluation.evaluate",
    before_saving: Callable[[Results], None] = lambda results: None,
) -> Results:
    task, cohort = read_env(plan.env), _read_cohort(plan.cohort, progress)
    patient_set = PatientSet(task, plan.split, plan.seed, plan.count_patients(cohort), cohort)
    courses, absences = line_up(agents, task, plan)
    _check_size(patient_set, len(courses))
    out = None if plan.out is None else Path(plan.out)
    if out:
        from paclitaxel_env.evaluation.result_files import check_writable  # loads pandas

        check_writable(out)
    setting = _setting(plan, patient_set, courses, command)
    quiet = Bar(progress)
    _introduce(plan, patient_set, courses, agents is None, quiet)

    runs = []
    with (
        open_pool(plan.workers, plan.scheduler, plan.timeout) as pool,
        open_journal(out, _journal_record(setting, courses), plan.resume, quiet) as journal,
    ):
        with progress_bar(progress) as bar:
            scorer = Scorer(patient_set, not plan.budgets, pool, bar)
            for number, course in enumerate(courses):
                try:
                    runs.append(scorer.run(course, journal / str(number)))
                except Unavailable as reason:
                    absences.append(Absence(course.entrant.name, "skipped", str(reason)))
                except InputError as cause:
                    absences.append(Absence(table_name(course), "failed", str(cause)))
        patients = _describe_patients(patient_set)
        results = Results(setting, patients, tuple(runs), tuple(dict.fromkeys(absences)))
        try:
            before_saving(results)
        finally:  # printing fails on a closed pipe
            if out and (runs or not (out / "run.json").exists()):
                results.save(out)
            elif out:
                quiet.say(f"No agent has a score, so {out} keeps its earlier result.")
        if all(absence.status != "failed" for absence in absences):
            journal.delete()
    return results


def _read_cohort(source: Any, progress: bool) -> Cohort | None:
    if source is None or isinstance(source, Cohort):
        return source
    from paclitaxel_env.evaluation.records import read_cohort  # loads pandas

    return read_cohort(source, notify=say if progress else warnings.warn)


def _check_size(patient_set: PatientSet, runs: int) -> None:
    most = MAX_CYCLES // (max(runs, 1) * patient_set.task.regimen.cycles)
    if patient_set.size > most:
        raise InputError(
            f"A leaderboard holds up to {MAX_CYCLES:,} cycles. With these agents that is {most:,} "
            f"patients, not {patient_set.size:,}."
        )


def _introduce(
    plan: Plan, patient_set: PatientSet, courses: list[Course], zoo: bool, bar: Bar
) -> None:
    size, cohort = patient_set.size, patient_set.cohort
    if cohort and size < len(cohort):
        bar.say(f"Only the first {size:,} of the cohort's {len(cohort):,} rows are used.")
    if (plan.runs > 1 or plan.budgets) and not any(c.entrant.make_learner for c in courses):
        bar.say("--runs and --budget are for learners, and none of these agents is trained here.")
    if plan.quick:
        time = " The whole zoo takes about a minute, once compiled." if zoo else ""
        bar.say(f"A quick run, with {size:,} patients and small training budgets.{time}")
    elif zoo:
        minutes = max(round(rough_minutes(courses, size)), 1)
        bar.say(f"The whole zoo will take roughly {minutes} min. --quick takes about one.")


def _setting(plan: Plan, patient_set: PatientSet, courses: list[Course], command: str) -> Setting:
    options = plan.record()
    options["agents"] = list(dict.fromkeys(course.entrant.spec for course in courses))
    return Setting(
        env=options["env"],
        task=task_record(patient_set.task),
        split=plan.split,
        seed=patient_set.seed,
        patients=patient_set.size,
        cohort_hash=patient_set.hash(),
        quick=plan.quick,
        options=options,
        command=command,
        package_version=package_version(),
    )


def _journal_record(setting: Setting, courses: list[Course]) -> dict[str, Any]:
    runs = [(table_name(course), course.entrant.spec, course.train_seed) for course in courses]
    return {
        "the task": setting.task,
        "the choice of patients": setting.cohort_hash,
        "--quick or --budget": [setting.quick, setting.options["budget"]],
        "the list of agents and runs": runs,
        "paclitaxel-env": source_hash(treat.__module__),
    } | {f"the file of {c.entrant.spec}": c.entrant.fingerprint for c in courses}


def _describe_patients(patient_set: PatientSet) -> "pd.DataFrame":
    import pandas as pd

    charts = map(patient_set.charts, patient_set.chunks(50_000))
    parts = (pd.DataFrame({name: getattr(chart, name) for name in COVARIATES}) for chart in charts)
    patients = pd.concat(parts, ignore_index=True)
    if patient_set.cohort:
        ids = np.array([person.id for person in patient_set.cohort.people], object)
        patients.insert(0, "id", np.resize(ids, patient_set.size))
    return patients
