"""One training as a job: what travels to a worker, and what happens there."""

import functools
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from paclitaxel_env.threads import thread_count

from ..episodes.supervision import AgentFailure
from ..loading.agents import load
from ..loading.importing import module_name
from ..progress import Bar
from ..training import cache
from ..training.loop import as_failure
from ..training.planned_runs import PlannedRun
from ..training.run_folders import train_into
from .child import Parcel

REPORT_INTERVAL = 0.25  # s


@dataclass
class TrainingJob:
    plan: Parcel  # the packed `PlannedRun`
    key: str  # its `key`, as the main process computes it
    folder: Path | None  # for checkpoints
    is_run_folder: bool  # as `train` makes, with curves and without the cache
    cache: Path | None  # the main process's, if the worker can reach it
    threads: int
    show: bool  # whether to show messages
    working_folder: Path = field(default_factory=Path.cwd)
    # The main process uses these while the job runs. On a cluster, the worker has only a copy.
    done: float = 0.0  # the progress, from 0 to 1
    stop: bool = False  # set to stop the job at its next checkpoint

    def run(self, report: Callable[[float | str], bool]) -> Parcel | None:
        """Train, in a worker's child process.

        Returns the trained agent, or None if it was saved in a run folder or in `cache`. `report`
        takes a message or the progress from 0 to 1, and returns whether to stop.
        """
        with as_failure(), self._as_at_home():
            planned, bar = self.plan.unpack(), _ReportingBar(self.show, report)
            self._check_same_code(planned)
            try:
                if self.folder and self.is_run_folder:
                    train_into(self.folder, planned, bar)
                    return None
                trained = cache.trained(planned, bar, self.folder)
            except KeyboardInterrupt:
                raise AgentFailure("in training: it was interrupted.") from None
            if self.cache and cache.holds(planned, trained):
                return None
            return Parcel.pack(planned.loaded, trained)

    @contextmanager
    def _as_at_home(self) -> Iterator[None]:
        """Use the job's threads, and the main process's cache and working folder."""
        with ExitStack() as undo:
            undo.callback(os.environ.update, PACLITAXEL_THREADS=str(thread_count()))
            os.environ["PACLITAXEL_THREADS"] = str(self.threads)
            if self.cache:
                os.environ["PACLITAXEL_CACHE"] = str(self.cache)
            with suppress(OSError):  # a cluster's machine may not have it
                undo.enter_context(chdir(self.working_folder))
            yield

    def _check_same_code(self, planned: PlannedRun) -> None:
        """Refuse to train with other code than the main process has, whose hash keys the cache."""
        loaded = planned.loaded
        if loaded.in_zoo:
            loaded = replace(loaded, fingerprint=load(loaded.target).fingerprint)
        if replace(planned, loaded=loaded).key != self.key:
            raise AgentFailure("in training: the worker has another version of paclitaxel-env.")


def pack_plan(planned: PlannedRun) -> Parcel:
    """Pack a planned run for a worker, without the untrained agent, which may not pickle.

    A class from a user's file is sent by name, and the worker runs the file to get it.
    """
    loaded = replace(planned.loaded, agent=None)
    if loaded.file:
        place = module_name(loaded.file), loaded.target.rpartition(":")[2]
        loaded = replace(loaded, make_learner=functools.partial(_make, *place, loaded.options))
    return Parcel.pack(loaded, replace(planned, loaded=loaded))


def _make(module: str, name: str, options: dict[str, Any]) -> Any:
    return getattr(sys.modules[module], name)(**options)


class _ReportingBar(Bar):
    def __init__(self, show: bool, report: Callable[[float | str], bool]) -> None:
        super().__init__(show)
        self._report, self._next_report = report, 0.0

    def say(self, text: str) -> None:
        if self.show:
            self._report(text)

    def reach(self, done: float) -> None:
        self._done = done
        if time.monotonic() >= self._next_report:
            self._next_report = time.monotonic() + REPORT_INTERVAL
            if self._report(float(done)):
                self.show = False  # the main process has already told the user
                signal.raise_signal(signal.SIGINT)
