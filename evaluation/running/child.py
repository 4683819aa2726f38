"""A worker's child process, and how an agent travels to it."""

import os
import pickle
import secrets
import signal
import sys
import warnings
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import cloudpickle
import numpy as np

from paclitaxel_env import AccuracyWarning, Briefing, InputError

from ..episodes.patient_sets import PatientSet
from ..episodes.recording import treat
from ..episodes.supervision import AgentFailure
from ..loading.agents import LoadedAgent, from_code
from ..loading.importing import SourceFile, describe, files_run, make_importable, run_file
from ..loading.seeding import seeded
from ..loading.spec import Spec
from .guard import end_family


@dataclass(frozen=True)
class Parcel:
    """An agent packed for a worker, with its file's source, which another machine may not have."""

    folders: list[str]  # where its imports are
    target: str
    file: SourceFile | None
    pickled: bytes | None  # None: it is made again from its file, as not every object pickles
    options: dict[str, Any]

    @classmethod
    def pack(cls, loaded: LoadedAgent, agent: Any) -> Self:
        remade = loaded.file and not (loaded.make_learner or loaded.saved)
        try:
            pickled = None if remade else _pickle(agent, with_code=loaded.file is None)
        except Exception as error:
            raise AgentFailure(f"on its way to a worker: {describe(error)}") from error
        folders = [str(Path(folder).resolve()) for folder in sys.path]
        return cls(folders, loaded.target, loaded.file, pickled, loaded.options)

    @seeded(0)  # as in `load`
    def unpack(self) -> Any:
        """Rebuild the agent in a worker."""
        try:
            return self._unpack()
        except (Exception, SystemExit) as error:
            raise AgentFailure(f"while loading in a worker: {describe(error)}") from error

    def unpack_at_home(self) -> Any:
        """Rebuild a trained agent in the main process, which has already run the agent's file."""
        assert self.pickled is not None
        if self.file:
            make_importable(self.file.path.parent)
        return pickle.loads(self.pickled)

    def _unpack(self) -> Any:
        for folder in reversed(self.folders):
            make_importable(Path(folder))
        module = run_file(self.file) if self.file else None
        if self.pickled is not None:
            return pickle.loads(self.pickled)
        name = self.target.rpartition(":")[2]
        return from_code(Spec(name, self.target, self.options), name, getattr(module, name)).agent


def _pickle(agent: Any, with_code: bool) -> bytes:
    """Pickle an agent, and with `with_code` the code of the agent files that have been run.

    An object from `load_agent` may come from such a file, which no worker can import.
    """
    with ExitStack() as undo:
        for module in files_run() if with_code else ():
            cloudpickle.register_pickle_by_value(module)
            undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(agent)


@dataclass(frozen=True)
class Job:
    """What a worker needs to score one agent, chunk after chunk."""

    parcel: Parcel
    patient_set: PatientSet
    briefing: Briefing
    id: str = field(default_factory=secrets.token_hex)


def serve() -> None:
    """Do the chunks and trainings that come in on stdin. What an agent prints goes to stderr."""
    warnings.simplefilter("ignore", AccuracyWarning)  # the parent has given it
    signal.signal(signal.SIGINT, signal.default_int_handler)  # even if the parent ignores it
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def send(message: object) -> None:
        with suppress(BrokenPipeError):
            pickle.dump(message, outgoing)
            outgoing.flush()

    def receive() -> Any:
        try:
            return pickle.load(incoming)
        except (EOFError, pickle.UnpicklingError):  # the parent has gone
            end_family(os.getpid())
            os._exit(0)

    def report(progress: float | str) -> bool:
        send(progress)
        return bool(receive())

    while True:
        new_job, rows = receive()
        try:
            if new_job:
                job, agent = new_job, None  # the last one's memory is free before this one loads
                if rows is None:
                    send([job.run(report)])
                    continue
                agent = _load(job)
            send(treat(agent, job.patient_set, rows, job.briefing, send))
        except InputError as error:
            send(type(error)(str(error)))


def _load(job: Job) -> Any:
    # Our own kernels compile before the agent's time runs.
    job.patient_set.simulator.treat(job.patient_set.admit(range(1)), np.zeros(1, np.int64))
    job.patient_set.charts(range(1))
    return job.parcel.unpack()
