"""Running the study. Agents are reached by their SPECs, so trained ones come from the cache."""

import pkgutil
from dataclasses import replace
from typing import Any

import numpy as np

from paclitaxel_env import PACLITAXEL, Briefing, InputError, ParticleFilter
from paclitaxel_env.envs.wrappers.discrete_state import CLASS_SHAPE
from paclitaxel_env.problem.grades import GRADES, grade_of

from ..episodes.patient_sets import PatientSet
from ..explain.dosing import Class, class_patients, dosing_of
from ..explain.readings import read_policy
from ..leaderboards import Results
from ..loading.tasks import read_env
from ..progress import progress_bar, say
from ..running.leaderboard import run_leaderboard
from ..running.options import LeaderboardOptions
from ..training.ready import load_agent
from . import design
from .design import DA_RL, DA_STATE, MAP, RL, STANDARD, spec_of
from .study import Array, FirstDoseSearch, GradeEstimates, Sampling, Searches, Study, Supplement

UTILITY = "paclitaxel_env.agents.map.map_utility:utility"  # by import string, like the zoo's agents


def measure(supplement: bool, quick: bool) -> Study:
    sizes = design.QUICK if quick else design.FULL
    command = "paclitaxel reproduce" + " --supplement" * supplement + " --quick" * quick
    boards = {}
    for name, (env, agents) in design.leaderboards(sizes, supplement).items():
        say(f"The leaderboard {name}, on {env}")
        patients = sizes.outcome_patients if name == "outcomes" else sizes.patients
        options = LeaderboardOptions(env, patients=patients, quick=quick)
        boards[name] = run_leaderboard(agents, options, progress=True, command=command)
        for absence in boards[name].absences:
            raise InputError(
                f"The study needs {absence.agent} ({absence.status}): {absence.reason}"
            )
    table = load_agent(RL, quick=quick)
    with progress_bar(True) as bar:
        study = Study(boards, dosing_of(table, PACLITAXEL, sizes.class_patients, bar), None)
    return replace(study, supplement=_supplement(study)) if supplement else study


def _supplement(study: Study) -> Supplement:
    sizes, extremes = study.sizes, (min(design.EXPLORATIONS), max(design.EXPLORATIONS))
    roots = [_explore(study, sizes.exploration, c_uct) for c_uct in design.EXPLORATIONS]
    repeated_visits = [
        [FirstDoseSearch(*_explore(study, sizes.sweep, c_uct, seed)).visits for c_uct in extremes]
        for seed in design.EXPLORATION_SEEDS
    ]
    with progress_bar(True) as bar:
        bar.start("Reading the searches and the beliefs")
        stages = (_agent(study, spec_of(RL, episodes)) for episodes in sizes.stages[RL])
        stage_values = [
            _root(agent, design.STAGES_CLASS, ("action_values",))[0] for agent in stages
        ]
        estimates = [_grade_estimates(study, f"day{day}") for day in design.SAMPLE_DAYS]
        return Supplement(
            sampling=_sampling(study),
            estimates=GradeEstimates(*np.stack(estimates, axis=1)),
            stage_values=np.array(stage_values),
            exploration=FirstDoseSearch(*np.stack(roots, axis=1)),
            repeated_visits=np.array(repeated_visits),
            searches=_searches(study),
            utilities=_utilities(study),
        )


def _explore(study: Study, episodes: int, c_uct: float, train_seed: int = 0) -> Array:
    """The fields of `FirstDoseSearch` for one search: (3, doses)."""
    only_class = int(np.ravel_multi_index(design.EXPLORATION_CLASS, CLASS_SHAPE))
    agent = _agent(study, spec_of(RL, episodes, c_uct=c_uct, only_class=only_class), train_seed)
    return _root(agent, design.EXPLORATION_CLASS, ("action_values", "return_variances", "visits"))


def _agent(study: Study, spec: str, train_seed: int = 0) -> Any:
    return load_agent(spec, train_seed=train_seed, quick=study.quick, progress=True)


def _patients(results: Results) -> tuple[PatientSet, range]:
    """The set of patients whom a leaderboard treated, and the range of their numbers."""
    setting = results.setting
    split: Any = setting.split
    patient_set = PatientSet(read_env(setting.env), split, setting.seed, setting.patients)
    return patient_set, range(setting.patients)


def _root(agent: Any, group: Class, methods: tuple[str, ...]) -> Array:
    """What a table holds for the first dose of a class: (methods, doses)."""
    member = class_patients(PACLITAXEL, group, 1)
    assert member is not None
    return read_policy(agent, member, range(1), 1, methods).values[:, 0, 0]


def _sampling(study: Study) -> Sampling:
    (patient_set, rows), treated = _patients(study.boards["day15"]), study.treated(STANDARD)
    regimen = patient_set.task.regimen
    days, actions = round(regimen.cycle_length / 24), regimen.nearest_action(treated.dose)
    _, daily = patient_set.simulator.counts(patient_set.admit(rows), actions, days)
    return Sampling(treated.nadir, np.array([daily[:, day::days] for day in design.SAMPLE_DAYS]))


def _grade_estimates(study: Study, board: str) -> Array:
    """The fields of `GradeEstimates` on one sample day: (4, patients, cycles)."""
    (patient_set, rows), treated = _patients(study.boards[board]), study.treated(RL, board)
    belief = ParticleFilter(patient_set.simulator.model, patient_set.agent_seeds(rows))
    measured = {name: getattr(treated, name).astype(float) for name in ("anc_mid", "anc_end")}
    chart = replace(patient_set.charts(rows), doses=treated.dose.astype(float), **measured)
    mean_nadir, likeliest = np.empty((2, *treated.grade.shape), np.int64)
    for cycle in range(treated.grade.shape[1]):
        belief.update(replace(chart, cycle=chart.cycle + cycle + 1))
        weights, nadirs = belief.weights, np.nan_to_num(belief.nadirs[..., cycle])
        chances = [(weights * (grade_of(nadirs) == grade)).sum(-1) for grade in range(GRADES)]
        mean_nadir[:, cycle] = grade_of((weights * nadirs).sum(-1))
        likeliest[:, cycle] = np.argmax(chances, axis=0)
    return np.array([treated.grade, grade_of(treated.anc_mid), mean_nadir, likeliest])


def _searches(study: Study) -> Searches:
    patient_set, rows = _patients(study.boards["day15"])
    task, rows = patient_set.task, rows[: study.sizes.search_patients]
    cycles, methods = task.regimen.cycles, ("priors", "action_values", "visits")
    _, observations, readings = read_policy(
        _agent(study, DA_RL), patient_set, rows, cycles, methods
    )
    # This agent reads the population's table at the belief's state. It is shown the same charts.
    reader = _agent(study, DA_STATE).start(Briefing.of(task), patient_set.agent_seeds(rows))
    table_values = []
    for seen in observations[:-1]:
        reader(seen)
        table_values.append(reader.action_values())
    return Searches(*(part[:, 1:] for part in (*readings, np.stack(table_values, axis=1))))


def _utilities(study: Study) -> Array:
    nadirs = np.array([study.treated(agent).nadir for agent in design.POLICIES], float)
    return pkgutil.resolve_name(UTILITY)(nadirs, _agent(study, MAP).peak, PACLITAXEL.rewards)
