"""What the single and the vector env share."""

import os
import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from paclitaxel_env.errors import InputError, check_flag, unknown_keyword, unknown_name
from paclitaxel_env.model.model import Model
from paclitaxel_env.model.records import Outcome, State
from paclitaxel_env.problem.cohort import Cohort
from paclitaxel_env.problem.grades import grade_of
from paclitaxel_env.problem.task import TASK_OPTIONS, Task
from paclitaxel_env.simulator import Patients, Simulator
from paclitaxel_env.tasks import resolve_task

CohortSource = Cohort | str | os.PathLike[str] | None
METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 1}
ASSIGNED_GENERATOR = -1  # Gymnasium's `np_random_seed` after an assignment to `np_random`


def make_simulator(
    task: Task | str,
    cohort: CohortSource,
    columns: Mapping[str, str] | str | None,
    render_mode: str | None,
    options: Mapping[str, Any],
    own_keywords: tuple[str, ...] = (),
) -> Simulator:
    for name in options:
        if name not in TASK_OPTIONS:
            shared = "cohort", "columns", "patient", "render_mode", "vector_reward"
            raise unknown_keyword(name, (*TASK_OPTIONS, *shared, *own_keywords))
    if render_mode is not None and render_mode not in METADATA["render_modes"]:
        raise unknown_name("render_mode", render_mode, METADATA["render_modes"])
    if cohort is not None and not isinstance(cohort, Cohort):
        from paclitaxel_env.records.cohorts import read_cohort  # loads pandas

        cohort = read_cohort(cohort, columns=columns)
    elif columns is not None:
        raise InputError("columns= names the columns of a file. Give the file as cohort=.")
    return Simulator(resolve_task(task, **options), cohort)


def checked_patient(simulator: Simulator, patient: Any) -> Mapping[str, Any] | None:
    """A copy of the values that a user fixes, or an `InputError` if one is wrong."""
    if patient is None:
        return None
    simulator.admit(np.zeros(1, np.uint64), fixed=patient)
    return {name: dict(value) if name == "parameters" else value for name, value in patient.items()}


def check_reset_options(options: object, allowed: tuple[str, ...]) -> Mapping[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"The options of reset must be a dict, not {options!r}.")
    for name in options:
        if name not in allowed:
            raise unknown_name("reset option", name, allowed)
    return options


def fresh_seed() -> int:
    return secrets.randbits(63)


def admission_info(task: Task, patients: Patients) -> dict[str, NDArray[Any]]:
    """`info` before the first dose, when the lowest count so far is the true baseline."""
    baseline = State(patients.states).circ0.astype(np.float64)
    return {
        "dose": np.zeros(len(baseline)),
        "nadir": baseline,
        "grade": grade_of(baseline),
        "time_above": np.zeros(len(baseline)),
    } | endpoint_info(task, patients, None)


def endpoint_info(task: Task, patients: Patients, last: Outcome | None) -> dict[str, NDArray[Any]]:
    """What a task with endpoints adds to `info`, after the cycle `last`."""
    if not task.endpoints:
        return {}
    state, nothing = State(patients.states), np.zeros(len(patients.states))
    cost, auc = (nothing, nothing) if last is None else (last.grade == 4, last.auc)
    values = {"cost": cost, "auc": auc, "tumour": state.tumour, "neuropathy": state.neuropathy}
    return {key: array.astype(np.float64) for key, array in values.items()}


def offer_reward_vector(env: Any, vector_reward: bool) -> None:
    """With `vector_reward`, set the attributes that MO-Gymnasium expects of an env."""
    check_flag("vector_reward", vector_reward)
    if vector_reward and not env.task.endpoints:
        raise InputError("vector_reward needs endpoints, as PaclitaxelOutcomes-v0 has.")
    if vector_reward:
        low, high = np.array([(-np.inf, -1, -2), (50, 0, 0)], np.float32)
        env.reward_space, env.reward_dim = Box(low, high), len(low)


def rewards_of(model: Model, outcome: Outcome, vector_reward: bool) -> NDArray[Any]:
    return (
        model.reward_vector(outcome).astype(np.float32) if vector_reward else model.reward(outcome)
    )
