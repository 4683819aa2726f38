import inspect
import sys
import textwrap
from typing import Any

import click
import gymnasium as gym

from paclitaxel_env import Task
from paclitaxel_env.problem.task import TASK_OPTIONS
from paclitaxel_env.tasks import resolve_task

from ..datasets.named import DATASETS
from ..loading.importing import import_target
from ..loading.signatures import parameters_of
from ..loading.tracks import BenchmarkTrack
from ..loading.zoo import ZOO

WIDTH, INDENT = 80, "    "


@click.command("list")
def command() -> None:
    """List the tracks and the zoo's agents, with their options.

    Each option is shown with its default.
    """
    click.secho("Tracks, for --env. Options follow commas: Paclitaxel-v0,sample_day=12", bold=True)
    for id, spec in gym.registry.items():
        if str(spec.entry_point).startswith("paclitaxel_env.") and "task" in spec.kwargs:
            task = resolve_task(**spec.kwargs)
            _show(id, _about_task(task), _task_options(task))
    click.echo("\nOn any of them, --budget N lets a learner treat N patients, with no model.")
    click.echo(f"On Paclitaxel-v0, --offline NAME gives it only records: {', '.join(DATASETS)}.\n")

    click.secho("Agents, for --agent. Options follow commas: fixed,dose=150", bold=True)
    for name, entry in ZOO.items():
        kind, _ = import_target(entry.target)
        defaults = {one.name: one.default for one in parameters_of(kind).values()}
        traits = [f"given: {kind.given}", *["learns"] * hasattr(kind, "train")]
        _show(f"{name} ({'; '.join(traits)})", _about_agent(kind), defaults)
    click.echo("\nEvery agent also takes name=. Where a default is none, the agent chooses.")


def _show(title: str, about: str, options: dict[str, Any]) -> None:
    click.echo(f"\n{title}")
    listed = " ".join(f"{name}={_as_typed(value)}" for name, value in options.items())
    for text in filter(None, (about, listed)):
        click.echo(textwrap.indent(textwrap.fill(text, WIDTH - len(INDENT)), INDENT))


def _about_task(task: Task) -> str:
    regimen, doses = task.regimen, task.regimen.doses
    about = (
        f"{regimen.cycles} cycles of {regimen.cycle_length / 24:g} days, and {len(doses)} doses "
        f"from {doses[0]:g} to {doses[-1]:g} mg/m²."
    )
    if task.monitoring.anc_mid_time is None:
        about += " There is no count within a cycle, unless sample_day adds one."
    if BenchmarkTrack(task).hides_truth:
        about += " The patients differ from the model that agents are told."
    if task.clinics:
        about += " Each clinic's patients follow a hidden marrow model of their own."
    if task.endpoints:
        about += " The reward weighs the tumour against toxicity."
        if (limit := task.endpoints.grade4_limit) is not None:
            about += f" At most {limit * 100:g}% of cycles may have grade 4."
        about += " It is a stress test with assumptions of ours, and no guide to treatment."
    return about


def _task_options(task: Task) -> dict[str, Any]:
    """Those that suit the task. A switch is on if turning it off changes the task."""
    values: dict[str, Any] = {
        switch: task.with_options(**{switch: False}) != task
        for switch in ("measurement_noise", "occasion_variability")
    }
    if hours := task.monitoring.anc_mid_time:
        values["sample_day"] = hours / 24
    if task.endpoints:
        values |= {name: getattr(task.endpoints, name) for name in ("weights", "grade4_limit")}
    else:
        values["rewards"] = task.rewards
    if task.clinics:
        values["patients_per_clinic"] = task.patients_per_clinic
    return {name: values[name] for name in TASK_OPTIONS if name in values}


def _about_agent(kind: type) -> str:
    """Its module's first paragraph."""
    return (inspect.getdoc(sys.modules[kind.__module__]) or "").partition("\n\n")[0]


def _as_typed(value: Any) -> str:
    if isinstance(value, tuple):
        return ":".join(map(_as_typed, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
