"""The one training loop: at a learner's yields it saves checkpoints, validates and logs."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from paclitaxel_env import InputError, Learner
from paclitaxel_env.model.chart import charts_of

from ..episodes.supervision import AgentFailure
from ..interrupts import deferred_interrupt
from ..loading import saved_agents
from ..loading.importing import describe
from ..loading.saved_agents import Manifest
from ..loading.seeding import seeded
from ..loading.tracks import BenchmarkTrack
from ..output.folders import WriteError, is_disk_full
from ..output.formats import package_version
from ..output.task_records import task_record
from ..progress import Bar
from .curves import Curves
from .planned_runs import PlannedRun
from .resources import BudgetSpent, TrainingResources

WORK_PER_PAUSE = 12  # between pauses to save and validate, train 12 times as long as one takes
SHORTEST_WORK = 1.0  # s
STOPPING = "Stopping at the next checkpoint. Press Ctrl-C again to stop at once."


class Trained(NamedTuple):
    agent: Learner
    manifest: Manifest


def run_training(
    planned: PlannedRun,
    bar: Bar,
    prerequisite: Callable[[str], Trained],
    folder: Path | None = None,
    checkpoint: Trained | None = None,
    with_curves: bool = False,
) -> Trained:
    """Train to the end, from the start or from a checkpoint. Ctrl-C leaves one in `folder`."""
    learner, manifest = checkpoint or (planned.new_learner(), _blank_manifest(planned))
    manifest = replace(manifest, resumed=checkpoint is not None)
    title = f"{'Resuming' if checkpoint else 'Training'} {planned.loaded.name}"
    track = planned.track.for_training()
    curves = Curves(folder if with_curves else None, track, manifest)
    # What it was given before an interruption, and what the agents that it asks for were given.
    inherited = {manifest.given}

    def other_agent(spec: str) -> Any:
        other = prerequisite(spec)
        inherited.add(other.manifest.given)
        if spec not in manifest.prerequisites:
            manifest.prerequisites[spec] = other.manifest.key
            resources.tally.add(other.manifest.patients_simulated)
        bar.start(title, 1)
        return other.agent

    def log(tag: str, value: float) -> None:
        curves.add(tag, value, resources.patients)

    resources = TrainingResources(
        track, planned.train_seed, manifest.patients_simulated, curves.library, log, other_agent
    )

    def pause(finished: bool) -> Manifest:
        given = _given(planned.track, learner, resources, "model" in inherited)
        now = replace(
            manifest, patients_simulated=resources.patients, finished=finished, given=given
        )
        if folder:
            saved_agents.save_agent(learner, now, folder)
        curves.validate(learner, resources.patients)
        return now

    bar.start(title, 1)
    with (
        as_failure(),
        curves,
        seeded(resources.seed),
        charts_of(resources.briefing),
        deferred_interrupt(lambda: bar.say(STOPPING)) as interrupted,  # never save in mid-update
    ):
        next_pause = time.monotonic() + (0 if with_curves else SHORTEST_WORK)
        for share in _steps(learner, resources):
            if isinstance(share, float | int):
                bar.reach(share)
            else:
                bar.advance(0)  # in a worker, the bar listens for Ctrl-C
            if (began := time.monotonic()) >= next_pause or interrupted:
                pause(finished=False)
                cost = time.monotonic() - began
                next_pause = time.monotonic() + max(WORK_PER_PAUSE * cost, SHORTEST_WORK)
            if interrupted:
                raise KeyboardInterrupt
        return Trained(learner, pause(finished=True))


def _steps(learner: Learner, resources: TrainingResources) -> Iterator[object]:
    """Yield what the learner's `train` yields, until it ends or its budget is spent.

    A `train` that is not a generator works too, but gets no checkpoints.
    """
    try:
        steps = learner.train(resources)
        yield from steps if isinstance(steps, Iterable) else ()
    except BudgetSpent:
        return


def read_checkpoint(planned: PlannedRun, folder: Path) -> Trained:
    """What `run_training` saved, finished or not. Raises `InputError` if it is damaged."""
    learner, manifest = planned.new_learner(), saved_agents.read_manifest(folder)
    saved_agents.load_weights(learner, manifest, folder)
    return Trained(learner, manifest)


def _blank_manifest(planned: PlannedRun) -> Manifest:
    return Manifest(
        spec=planned.loaded.spec,
        target=planned.loaded.target,
        options=planned.loaded.options,
        task=task_record(planned.track.for_training().task),
        train_seed=planned.train_seed,
        given="undeclared",
        budget=planned.track.budget,
        key=planned.key,
        package_version=package_version(),
        prerequisites={},
    )


def _given(
    track: BenchmarkTrack, learner: Learner, resources: TrainingResources, had_model: bool
) -> str:
    """What the learner had to go on, by what it took from the harness and what it declares."""
    declared = getattr(learner, "given", None)
    has_model = track.has_model and (had_model or resources.used_model or declared == "model")
    if not (has_model or resources.patients or resources.tally.spent):
        return "undeclared"  # it learned from envs or data of its own
    if track.dataset:
        return "records"
    if track.trains_on_untold_model:
        return "true patients"
    return "model" if has_model else "experience"


@contextmanager
def as_failure() -> Iterator[None]:
    """Raise an error in a learner's code as `AgentFailure`, or a full disk as `WriteError`."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if is_disk_full(error):
            raise WriteError(f"The disk is full, so training stopped: {describe(error)}") from error
        raise AgentFailure(f"in training: {describe(error)}") from error
