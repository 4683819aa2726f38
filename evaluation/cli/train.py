import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from paclitaxel_env import InputError

from ..episodes.supervision import AgentFailure
from ..loading.saved_agents import MANIFEST
from ..progress import progress_bar, say
from ..running.options import MAX_RUNS, LeaderboardOptions
from ..running.schedule import train_all
from ..running.trainings import workers_worth_starting
from ..running.workers import open_pool
from ..training.planned_runs import PlannedRun
from ..training.run_folders import RUNS, default_folder, folder_name, plan_training
from . import options


@click.command("train")
@click.argument("specs", nargs=-1, required=True, metavar="SPEC...")
@options.env
@options.train_seed
@options.runs
@options.quick
@options.workers
@options.scheduler
@click.option(
    "--out",
    type=Path,
    metavar="DIR",
    help="The folder to save in.  [default: a new folder under runs/]",
)
def command(specs: tuple[str, ...], env: str, out: Path | None, **settings: Any) -> None:
    """Train learners, and save them with their TensorBoard curves.

    Each SPEC names an agent that learns, as for `leaderboard`. With several runs, each gets a
    folder within --out. If a run is stopped, the same command continues from its checkpoint.
    """
    runs = _plan(specs, env, out, settings)
    workers, scheduler = settings["workers"], settings["scheduler"]
    if workers is None and scheduler is None:
        workers = workers_worth_starting(runs.values())
    try:
        with open_pool(workers, scheduler, None) as pool, progress_bar(True) as bar:
            outcomes = train_all(runs, pool, bar)
    except KeyboardInterrupt as interrupt:
        if kept := [str(folder) for folder in runs if (folder / MANIFEST).exists()]:
            interrupt.add_note(
                f"There is a checkpoint in {', '.join(kept)}. The same command goes on from it."
            )
        raise
    saved, failures = [], []
    for (folder, planned), outcome in zip(runs.items(), outcomes, strict=True):
        if isinstance(outcome, AgentFailure):
            seed = f" from seed {planned.train_seed}" * (settings["runs"] > 1)
            failures.append(InputError(f"{planned.loaded.spec}{seed} failed {outcome}"))
        elif isinstance(outcome, InputError):
            failures.append(outcome)
        else:
            click.echo(
                f"Trained on {outcome.patients_simulated:,} patients, and saved in {folder}."
            )
            # Without "./", a bare folder name could be read as the name of a zoo agent.
            saved.append(f"./{folder}" if len(folder.parts) == 1 else str(folder))
    if saved:
        agents = (word for folder in saved for word in ("--agent", folder))
        click.echo(
            f"Score it:    {shlex.join(['paclitaxel', 'leaderboard', '--env', env, *agents])}"
        )
        click.echo(f"Its curves:  {shlex.join(['tensorboard', '--logdir', str(out or RUNS)])}")
    for failure in failures[:-1]:
        say(f"Error: {failure}")
    if failures:
        raise failures[-1]


def _plan(
    specs: tuple[str, ...], env: str, out: Path | None, settings: dict[str, Any]
) -> dict[Path, PlannedRun]:
    count, seed, quick = settings["runs"], settings["train_seed"], settings["quick"]
    # Made only to check the options. A single run needs no room above its seed for further runs.
    LeaderboardOptions(**dict[str, Any](settings, train_seed=seed if count > 1 else 0))
    learners = [plan_training(spec, env, seed, quick) for spec in dict.fromkeys(specs)]
    runs = [replace(first, train_seed=seed + run) for first in learners for run in range(count)]
    if len(runs) > MAX_RUNS:
        raise InputError(f"These are {len(runs):,} runs. The limit is {MAX_RUNS:,}.")
    if out and len(runs) == 1:
        return {out: runs[0]}
    if len({folder_name(first) for first in learners}) < len(learners):
        raise InputError("Two of these learners would share a folder. Give them each a name=.")
    if out:
        return {out / folder_name(run): run for run in runs}
    return {default_folder(run, or_finished=len(runs) > 1): run for run in runs}
