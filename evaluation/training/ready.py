"""An agent that is ready to be scored, with the record of where it came from."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from paclitaxel_env import Learner, Task

from ..loading.contract import sees_truth
from ..loading.declarations import Declaration
from ..loading.saved_agents import Manifest
from ..loading.tasks import DEFAULT_ENV
from ..output.task_records import task_record
from ..progress import Bar, progress_bar
from ..results.records import Given, Provenance
from . import cache
from .loop import Trained
from .planned_runs import PlannedRun

_ASPECTS = {
    "parameters": "another model of the patients",
    "population": "another population",
    "regimen": "another regimen",
    "monitoring": "other monitoring",
    "rewards": "other rewards",
    "clinics": "other clinics, or none",
    "endpoints": "other weights, limit or endpoints",
}


class ReadyAgent(NamedTuple):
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
    """Return the agent that a SPEC names, adapted to `Agent`, and trained if it learns."""
    planned = PlannedRun.of(spec, env, train_seed, quick)
    with progress_bar(progress) as bar:
        return make_ready(planned, bar).agent


def make_ready(
    planned: PlannedRun, bar: Bar, checkpoints: Path | None = None, trained: Trained | None = None
) -> ReadyAgent:
    """Train the agent if it learns and is not `trained` yet, or take it from the cache."""
    loaded, task = planned.loaded, planned.track.task
    agent, manifest = loaded.agent, loaded.saved
    if planned.learns:
        agent, manifest = trained or cache.trained(planned, bar, checkpoints)
    notes = _differences(manifest, task) if manifest else ()
    if not manifest and isinstance(agent, Learner):
        notes += ("given as an object, so not trained here",)
    if task.endpoints and getattr(agent, "aims_at_nadir", False):
        notes += ("doses by the count alone, and ignores the tumour and the nerves",)
    if isinstance(note := getattr(agent, "table_note", None), str):
        notes += (note,)
    provenance = Provenance(
        agent=planned.name,
        spec=loaded.spec,
        options=loaded.options | ({"true_patients": True} if loaded.true_patients else {}),
        given="undeclared",
        train_seed=manifest.train_seed if manifest else None,
        budget=planned.track.budget if planned.learns else None,
        notes=notes,
        fingerprint=loaded.fingerprint,
    )
    if sees_truth(agent):
        simulated = 0 if loaded.in_zoo else None
        return ReadyAgent(agent, replace(provenance, given="truth", patients_simulated=simulated))
    if manifest and manifest.given != "undeclared":
        is_told = manifest.task["parameters"] == task_record(task.told())["parameters"]
        is_true = manifest.task["parameters"] == task_record(task)["parameters"]
        given = "true patients" if is_true and not is_told else cast(Given, manifest.given)
        provenance = _as_counted(replace(provenance, given=given), manifest, loaded.declared)
        is_vouched_for = is_told and (loaded.in_zoo or manifest.patients_simulated > 0)
    elif loaded.in_zoo:
        given = loaded.declared.given or "undeclared"
        provenance, is_vouched_for = replace(provenance, given=given, patients_simulated=0), True
    else:
        provenance, is_vouched_for = _as_declared(provenance, loaded.declared), False
    if planned.track.hides_truth and provenance.given != "true patients":
        provenance = _marked(provenance, loaded.declared, is_vouched_for)
    return ReadyAgent(agent, provenance)


def _as_counted(provenance: Provenance, manifest: Manifest, declared: Declaration) -> Provenance:
    """Record the patients that the harness counted, with a note if the user declares otherwise."""
    notes, counted = provenance.notes, manifest.patients_simulated
    if declared.trained_on not in (None, counted):
        notes += (
            f"declares {declared.trained_on:,} patients, but the harness counted {counted:,}",
        )
    return replace(provenance, patients_simulated=counted, notes=notes)


def _as_declared(provenance: Provenance, declared: Declaration) -> Provenance:
    patients = declared.trained_on
    return replace(
        provenance,
        given=declared.given or "undeclared",
        patients_simulated=0 if patients is None and declared.given == "rules" else patients,
        declared=declared.given is not None or patients is not None,
        notes=provenance.notes + declared.faults,
    )


def _marked(provenance: Provenance, declared: Declaration, is_vouched_for: bool) -> Provenance:
    """On a task whose true model is hidden, record whether the agent may have seen true patients.

    `is_vouched_for` means that the harness itself knows that the agent had only the told model.
    """
    if declared.true_patients:
        return replace(provenance, given="true patients", declared=True)
    if is_vouched_for:
        return provenance
    if declared.true_patients is None:
        return replace(provenance, may_know_true_patients=True)
    return replace(provenance, notes=(*provenance.notes, "declares that it saw no true patients"))


def _differences(manifest: Manifest, task: Task) -> tuple[str, ...]:
    here = task_record(task)
    notes = [
        f"trained with {words}"
        for aspect, words in _ASPECTS.items()
        if manifest.task.get(aspect) != here[aspect]
    ]
    if not manifest.finished:
        notes.append("its training was not finished")
    if manifest.resumed:
        notes.append("its training was resumed, so it may differ from an unbroken run")
    if manifest.given == "undeclared":
        notes.append("trained on none of the harness's patients")
    elif manifest.budget is not None and not manifest.patients_simulated:
        notes.append("untrained, since its first batch of patients is above the budget")
    return tuple(notes)
