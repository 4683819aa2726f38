"""A leaderboard: every agent is made ready, and treats the same patients."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from paclitaxel_env import Task
from paclitaxel_env.errors import InputError, unknown_name
from paclitaxel_env.model.accuracy import accuracy_note
from paclitaxel_env.problem.cohort import Cohort
from paclitaxel_env.source_hash import simulation_hash

from ..episodes.patient_sets import PatientSet
from ..leaderboards import Results, check_writable
from ..loading.importing import restored_path
from ..loading.tasks import DEFAULT_ENV, read_env
from ..output.formats import package_version
from ..output.task_records import task_record
from ..progress import Bar, progress_bar, say
from ..references.published import find_published
from ..results.records import Absence, Run, Setting
from ..training import cache
from ..training.planned_runs import PlannedRun
from .journal import open_journal
from .options import MAX_CYCLES, LeaderboardOptions
from .planning import plan_runs, rough_minutes
from .schedule import score_all
from .trainings import workers_worth_starting
from .workers import open_pool


def evaluate(
    agents: Any = None, env: str | Task = DEFAULT_ENV, *, progress: bool = False, **options: Any
) -> Results:
    """Score agents on the same patients, as `paclitaxel leaderboard` does.

    An agent is a SPEC, a function of one observation, an object with `predict` or `start`, or a
    class. `agents` is one, a list, or a dict by name, in which a list is several runs of one
    method. By default it is the whole zoo. A learner is trained if it is given as a SPEC or class.

    The options are the command's: `patients`, `split`, `seed`, `train_seed`, `runs`, `budget`,
    `offline`, `cohort`, `columns`, `quick`, `published`, `workers`, `scheduler`, `timeout`, `out`
    and `resume`. An agent that fails gives a warning, and stands in the results' `absences`.
    """
    allowed = [field.name for field in fields(LeaderboardOptions)]
    for name in options:
        if name not in allowed:
            raise unknown_name("option", name, [*allowed, "progress"])
    results = run_leaderboard(agents, LeaderboardOptions(env, **options), progress)
    for absence in results.absences:
        if absence.status == "failed":
            warnings.warn(f"{absence.agent} failed {absence.reason}", stacklevel=2)
    return results


@restored_path()
def run_leaderboard(
    agents: Any,
    options: LeaderboardOptions,
    progress: bool,
    command: str = "paclitaxel_env.evaluation.evaluate",
    if_unsaved: Callable[[Results], None] = lambda results: None,
    use_cores: bool = False,
) -> Results:
    """Plan, train, score and save a leaderboard, for `evaluate` and the command line.

    If saving fails, `if_unsaved` gets the results before the error is raised. With `use_cores`, the
    zoo's agents may be trained in worker processes even though `options` asks for none.
    """
    task, cohort = read_env(options.env), _read_cohort(options.cohort, options.columns, progress)
    size = options.count_patients(task, cohort)
    if published := find_published(options.tracks(task)) if options.published else None:
        size = options.patients or published.setting.patients
        published.check_patients(size, options.split, options.seed)
    patient_set = PatientSet(task, options.split, options.seed, size, cohort)
    patient_set.check_whole_clinics()
    planned_runs, absences = plan_runs(agents, task, options)
    if published:
        published.check_names(planned.name for planned in planned_runs)
    _check_size(patient_set, len(planned_runs))
    out = None if options.out is None else Path(options.out)
    if out:
        check_writable(out)
    replayed = published.replay() if published else ()  # now, so that a fault costs no training
    setting = _setting(options, patient_set, planned_runs, command)
    messages = Bar(progress)  # prints messages, but draws no bar
    _introduce(options, patient_set, planned_runs, agents is None and not published, messages)
    if options.split == "validation" and options.tracks(task)[0].hides_truth:
        (say if progress else warnings.warn)(
            "This task's validation patients are true ones, who differ from the model that agents "
            "are told. Tune on the told task instead, or declare true_patients=true."
        )

    workers = options.workers
    if use_cores and (workers, options.scheduler, options.timeout) == (None, None, None):
        workers = workers_worth_starting(run for run in planned_runs if not cache.is_cached(run))
    record = _journal_record(setting, planned_runs)
    with (
        open_pool(workers, options.scheduler, options.timeout) as pool,
        open_journal(out, record, options.resume, messages) as journal,
    ):
        with progress_bar(progress) as bar:
            trains_there = workers is not None or options.scheduler is not None
            outcomes = score_all(planned_runs, patient_set, journal, pool, trains_there, bar)
        runs = [outcome for outcome in outcomes if isinstance(outcome, Run)]
        absences += [outcome for outcome in outcomes if isinstance(outcome, Absence)]
        results = Results(setting, patient_set.table(), tuple(runs), tuple(dict.fromkeys(absences)))
        if published and (runs or not absences):
            results = published.beside(results, replayed)
        if out and (results.runs or not (out / "run.json").exists()):
            try:
                results.save(out)
            except Exception:
                with suppress(Exception, SystemExit):  # as on a closed pipe
                    if_unsaved(results)
                raise
        elif out:
            messages.say(f"No agent has a score, so {out} keeps its earlier result.")
        if all(absence.status != "failed" for absence in absences):
            journal.delete()
    return results


def _read_cohort(source: Any, columns: Any, progress: bool) -> Cohort | None:
    if source is None or isinstance(source, Cohort):
        return source
    from ..records import read_cohort  # loads pandas

    return read_cohort(source, columns=columns, notify=say if progress else warnings.warn)


def _check_size(patient_set: PatientSet, runs: int) -> None:
    most = MAX_CYCLES // (max(runs, 1) * patient_set.task.regimen.cycles)
    if patient_set.size > most:
        raise InputError(
            f"A leaderboard holds up to {MAX_CYCLES:,} cycles. With these agents that is {most:,} "
            f"patients, not {patient_set.size:,}."
        )


def _introduce(
    options: LeaderboardOptions,
    patient_set: PatientSet,
    planned_runs: list[PlannedRun],
    zoo: bool,
    bar: Bar,
) -> None:
    size, cohort = patient_set.size, patient_set.cohort
    if cohort and size < len(cohort):
        bar.say(f"Only the first {size:,} of the cohort's {len(cohort):,} rows are used.")
    for_learners = options.runs > 1 or (options.budgets and not options.published)
    if for_learners and not any(run.learns for run in planned_runs):
        bar.say("--runs and --budget are for learners, and none of these agents is trained here.")
    if options.quick:
        time = " The whole zoo takes about a minute, once compiled." if zoo else ""
        bar.say(f"A quick run, with {size:,} patients and small training budgets.{time}")
    elif zoo and not options.offline:
        minutes = max(round(rough_minutes(planned_runs, size)), 1)
        bar.say(f"The whole zoo will take roughly {minutes} min. --quick takes about one.")


def _setting(
    options: LeaderboardOptions,
    patient_set: PatientSet,
    planned_runs: list[PlannedRun],
    command: str,
) -> Setting:
    agents = list(dict.fromkeys(planned.loaded.spec for planned in planned_runs))
    record: dict[str, Any] = options.record() | {"agents": agents}
    return Setting(
        env=record["env"],
        task=task_record(patient_set.task),
        split=options.split,
        seed=patient_set.seed,
        patients=patient_set.size,
        cohort_hash=patient_set.hash(),
        quick=options.quick,
        options=record,
        command=command,
        package_version=package_version(),
        accuracy_note=accuracy_note(patient_set.task),
    )


def _journal_record(setting: Setting, planned_runs: list[PlannedRun]) -> dict[str, Any]:
    runs = [(planned.name, planned.loaded.spec, planned.train_seed) for planned in planned_runs]
    return {
        "the task": setting.task,
        "the choice of patients": setting.cohort_hash,
        "--quick or --budget": [setting.quick, setting.options["budget"]],
        "the list of agents and runs": runs,
        "paclitaxel-env": simulation_hash(),
    } | {f"the file of {run.loaded.spec}": run.loaded.fingerprint for run in planned_runs}
