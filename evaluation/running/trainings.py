"""Trainings side by side on a pool: the longest first, and none before the agent that it needs."""

import functools
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Self

import psutil

from paclitaxel_env import InputError
from paclitaxel_env.threads import thread_count

from ..loading.saved_agents import save_agent
from ..loading.zoo import ZOO
from ..progress import Bar
from ..training import cache
from ..training.loop import STOPPING, Trained, as_failure
from ..training.planned_runs import PlannedRun
from .child import Parcel
from .training_job import TrainingJob, pack_plan
from .workers import Pool, on_the_cluster

MOST_UNASKED_WORKERS = 8
WORKER_MEMORY = 700e6  # bytes that a worker may need for a zoo agent
REDRAW_INTERVAL = 1  # s

TrainingResult = Trained | InputError | None  # None: it is in the cache or its folder


def can_travel(planned: PlannedRun) -> bool:
    """Whether the run can be trained in a worker: it is a learner whose class can be imported.

    Any other class would be pickled as a copy, which on its return replaces the original's methods.
    """
    target = planned.loaded.target
    return planned.learns and not (target.startswith("__main__:") or "<locals>" in target)


def workers_worth_starting(planned_runs: Iterable[PlannedRun]) -> int | None:
    """How many workers to start for these untrained runs, if the user has not chosen a number.

    It is None if one process will do, or if any of the agents is the user's own.
    """
    long_trainings = set()
    for planned in planned_runs:
        if not planned.loaded.in_zoo:
            return None
        if _length(planned) and not (planned.quick or planned.track.dataset):
            long_trainings.add(planned.key)
    that_fit = int(psutil.virtual_memory().available / WORKER_MEMORY)
    workers = min(len(long_trainings), thread_count(), that_fit, MOST_UNASKED_WORKERS)
    return workers if workers > 1 else None


class Trainings:
    """Trains `runs`, each with the folder for its checkpoints, during a `with` block."""

    def __init__(
        self,
        runs: Mapping[int, tuple[PlannedRun, Path | None]],
        pool: Pool,
        bar: Bar,
        run_folders: bool = False,
    ) -> None:
        self._runs, self._pool, self._bar, self._run_folders = runs, pool, bar, run_folders
        self._waiting = sorted(runs, key=lambda number: -_length(runs[number][0]))
        self._jobs: dict[Future[Parcel | None], tuple[int, TrainingJob]] = {}
        self._lost: InputError | None = None  # why no job can end
        self._reaches = functools.cache(pool.reaches)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        running = [future for future in self._jobs if not (future.cancel() or future.done())]
        if isinstance(error, KeyboardInterrupt) and running and not self._pool.client:
            self._bar.say(STOPPING)
            for _, job in self._jobs.values():
                job.stop = True
            while wait(running, REDRAW_INTERVAL).not_done:  # a second Ctrl-C ends this
                pass

    @property
    def under_way(self) -> int:
        return len(self._jobs)

    def ended(self) -> dict[int, TrainingResult]:
        """Return the trainings that ended since the last call, and start all that can start."""
        outcomes: dict[int, TrainingResult] = {}
        for future in [future for future in self._jobs if future.done() or self._lost]:
            number, job = self._jobs.pop(future)
            try:
                outcomes[number] = self._receive(future, job, *self._runs[number])
            except InputError as error:
                outcomes[number] = error
        self._lost = None
        for number in list(self._waiting):
            planned, folder = self._runs[number]
            if self._has_to_wait(planned):
                continue
            self._waiting.remove(number)
            try:
                if not self._run_folders and cache.is_finished(planned, folder):
                    outcomes[number] = None
                else:
                    job = self._job(planned, folder)
                    self._jobs[self._pool.train(job)] = number, job
            except InputError as error:
                outcomes[number] = error
        return outcomes

    def wait(self) -> None:
        """Wait until a job ends, or the cluster is lost."""
        self._bar.start("Waiting for the trainings", len(self._runs))
        while self._jobs and not wait(self._jobs, REDRAW_INTERVAL, FIRST_COMPLETED).done:
            left = len(self._waiting) + sum(1 - job.done for _, job in self._jobs.values())
            self._bar.reach(len(self._runs) - left)
            try:
                self._pool.check()
            except InputError as error:
                self._lost = error
                return

    def _has_to_wait(self, planned: PlannedRun) -> bool:
        """Whether another job is training the agent that this run needs.

        If this run started now, it would only block a worker until that job ends.
        """
        needs = ZOO[planned.loaded.target].needs if planned.loaded.in_zoo else None
        others = (self._runs[number][0] for number, _ in self._jobs.values())
        return not self._run_folders and any(other.loaded.target == needs for other in others)

    def _job(self, planned: PlannedRun, folder: Path | None) -> TrainingJob:
        if folder and not self._reaches(folder):
            if self._run_folders:
                raise InputError(f"The cluster can't reach {folder}. Give an --out that it shares.")
            folder = None
        at_once, ours = min(self._pool.size, len(self._runs)), cache.cache_folder().resolve()
        return TrainingJob(
            plan=pack_plan(planned),
            key=planned.key,
            folder=folder,
            is_run_folder=self._run_folders,
            cache=ours if self._reaches(ours) else None,
            threads=1 if self._pool.client else max(thread_count() // at_once, 1),
            show=self._bar.show,
        )

    def _receive(
        self,
        future: Future[Parcel | None],
        job: TrainingJob,
        planned: PlannedRun,
        folder: Path | None,
    ) -> Trained | None:
        if self._lost and future.cancel():
            raise self._lost
        with on_the_cluster():
            if not (parcel := future.result()):
                return None
        with as_failure():
            trained: Trained = parcel.unpack_at_home()
            if folder and not job.folder:
                save_agent(*trained, folder)
        if not job.cache:
            cache.add(planned, trained, self._bar)
        return None if cache.holds(planned, trained) else trained  # tables are large


def _length(planned: PlannedRun) -> float:
    """The rough training time in seconds. A user's learner counts as infinitely long."""
    return ZOO[planned.loaded.target].training if planned.loaded.in_zoo else math.inf
