"""Making an entrant ready to be scored, and recording where it came from."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from paclitaxel_env.contract.agent import Briefing, Clairvoyant, Learner
from paclitaxel_env.contract.storage import Manifest, check_fits, task_record
from paclitaxel_env.errors import InputError, Unavailable
from paclitaxel_env.evaluation import cache
from paclitaxel_env.evaluation.entrants import Entrant, enter
from paclitaxel_env.evaluation.environment import DEFAULT_ENV, read_env
from paclitaxel_env.evaluation.progress import Bar, progress_bar
from paclitaxel_env.evaluation.results import Given, Provenance
from paclitaxel_env.evaluation.training import Course
from paclitaxel_env.model.seeds import check_seed
from paclitaxel_env.task import Task

_ASPECTS = {
    "parameters": "another model of the patients",
    "population": "another population",
    "regimen": "another regimen",
    "monitoring": "other monitoring",
    "rewards": "other rewards",
}


class Ready(NamedTuple):
    agent: Any
    provenance: Provenance


def load_agent(
    spec: Any,
    env: str | Task = DEFAULT_ENV,
    *,
    train_seed: int = 0,
    quick: bool = False,
    progress: bool = False,
) -> Any:
    """The agent that a SPEC names, under the batched contract, and trained if it learns."""
    check_seed("train_seed", train_seed)
    task, entrant = read_env(env), enter(spec, quick=quick)
    check_entrant(entrant, task)
    with progress_bar(progress) as bar:
        return prepare(Course(entrant, task, int(train_seed), quick=quick), bar).agent


def check_entrant(entrant: Entrant, task: Task) -> None:
    """Refuse, before anything long has run, an agent whose files or options don't fit the task."""
    try:
        if entrant.saved:
            check_fits(entrant.saved, task)
        is_ours = entrant.in_zoo or entrant.target.endswith(".zip")
        if is_ours and not isinstance(entrant.agent, Learner | Clairvoyant):
            entrant.agent.start(Briefing.of(task), np.zeros(1, np.uint64))
    except Unavailable:
        raise
    except InputError as error:
        raise InputError(f"{entrant.spec}: {error}") from error


def table_name(course: Course) -> str:
    return course.entrant.name + (f" @ {course.budget}" if course.budget is not None else "")


def prepare(course: Course, bar: Bar, checkpoints: Path | None = None) -> Ready:
    entrant = course.entrant
    agent, manifest = entrant.agent, entrant.saved
    if entrant.make_learner:
        agent, manifest = cache.trained(course, bar, checkpoints)
    given = _declared(agent)
    provenance = Provenance(
        agent=table_name(course),
        spec=entrant.spec,
        options=entrant.options | ({"true_patients": True} if entrant.true_patients else {}),
        given=given,
        patients_simulated=0 if entrant.in_zoo or given == "rules" else None,
        budget=course.budget,
        fingerprint=entrant.fingerprint,
    )
    if manifest:
        counted = manifest.given != "undeclared"
        provenance = replace(
            provenance,
            given=_trained_on(manifest, course.task),
            train_seed=manifest.train_seed,
            patients_simulated=manifest.patients_simulated if counted else None,
            notes=_differences(manifest, course.task),
        )
    elif isinstance(agent, Learner):
        provenance = replace(provenance, notes=("given as an object, so not trained here",))
    return Ready(agent, provenance)


def _declared(agent: Any) -> Given:
    if isinstance(agent, Clairvoyant):
        return "truth"
    given = getattr(agent, "given", None)
    return cast(Given, given) if given in ("rules", "model", "experience") else "undeclared"


def _trained_on(manifest: Manifest, task: Task) -> Given:
    true, told = task_record(task)["parameters"], task_record(task.told())["parameters"]
    return (
        "true patients"
        if told != true == manifest.task["parameters"]
        else cast(Given, manifest.given)
    )


def _differences(manifest: Manifest, task: Task) -> tuple[str, ...]:
    here = task_record(task)
    notes = [
        f"trained with {words}"
        for aspect, words in _ASPECTS.items()
        if manifest.task.get(aspect) != here[aspect]
    ]
    if not manifest.finished:
        notes.append("its training was not finished")
    if manifest.given == "undeclared":
        notes.append("trained on none of the harness's patients")
    elif manifest.budget is not None and not manifest.patients_simulated:
        notes.append("untrained, since its first batch of patients is above the budget")
    return tuple(notes)
