"""Where chunks and trainings are done: in local workers or on a Dask cluster, by one executor.

In a worker the agent runs in a child process, so that one that hangs or dies harms nothing else.
"""

import functools
import os
import pickle
import queue
import secrets
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from paclitaxel_env.errors import InputError, Unavailable
from paclitaxel_env.threads import thread_count

from ..episodes.recording import TreatedChunk
from ..episodes.supervision import AgentFailure, Decision
from ..progress import say
from . import cluster, guard
from .child import Job, Parcel
from .training_job import TrainingJob

_THREAD_SETTINGS = (
    "PACLITAXEL_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
)
CHECK_INTERVAL = 5  # s between checks that a pool can still work
# A child gets its own process group, so Ctrl-C reaches only the parent, which can kill the group.
_APART: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


@dataclass(frozen=True)
class Pool:
    executor: Executor
    work: Callable[[Any, range | None], Any]  # runs in the executor
    size: int  # chunks and trainings that it does at once
    client: Any = None  # Dask's, unless the workers are local
    _trainings: set[Future[Any]] = field(default_factory=set)  # that have not ended

    def reaches(self, folder: Path) -> bool:
        with on_the_cluster():
            return not self.client or cluster.reaches(self.client, folder)

    def check(self) -> None:
        """Raise `AgentFailure` if the cluster has no workers left, so that no job can finish."""
        if self.client:
            with on_the_cluster():
                cluster.wait_for_a_worker(self.client)

    def train(self, job: TrainingJob) -> Future[Parcel | None]:
        with on_the_cluster():
            future = self.executor.submit(self.work, job, None)
        self._trainings.add(future)
        future.add_done_callback(self._trainings.discard)
        return future

    def treat(self, job: Job, chunks: list[range]) -> Iterator[tuple[range, TreatedChunk]]:
        """The chunks as they finish. Of several failures, that of the first patient is raised."""
        with on_the_cluster():
            job = cluster.share(self.client, job) if self.client else job
        waiting, running = chunks[::-1], dict[Future[TreatedChunk], range]()
        failures: dict[int, InputError] = {}
        while running or (waiting and not failures):
            with on_the_cluster():
                room = max(self.size - len(self._trainings), 1)
                while waiting and not failures and len(running) < room:
                    rows = waiting.pop()
                    running[self.executor.submit(self.work, job, rows)] = rows
                while not (done := wait(running, CHECK_INTERVAL, FIRST_COMPLETED).done):
                    self.check()
            for future in done:
                rows = running.pop(future)
                try:
                    with on_the_cluster():
                        chunk = future.result()
                except InputError as error:
                    failures[rows.start] = error
                else:
                    yield rows, chunk
        if failures:
            raise failures[min(failures)]


@contextmanager
def on_the_cluster() -> Iterator[None]:
    """Turn an error of the executor or the cluster into an `AgentFailure`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise AgentFailure(f"on the cluster: {error!r}") from error


@contextmanager
def open_pool(
    workers: int | None, scheduler: str | None, timeout: float | None
) -> Iterator[Pool | None]:
    """Yield a pool of local or Dask workers, or None if agents are to run in this process."""
    id = secrets.token_hex()
    if scheduler is not None:
        with cluster.connect(scheduler) as client, client.get_executor(pure=False) as executor:
            if not (size := sum(client.nthreads().values())):
                raise InputError(f"The Dask cluster at {scheduler} has no workers yet.")
            work = functools.partial(_work_in_child, id, client.id, 1, timeout)
            try:
                yield Pool(executor, work, size, client)
            finally:
                with suppress(Exception):  # the cluster may have gone
                    executor.shutdown(wait=False)
                    client.run(_stop_children, id)
    elif workers is not None or timeout is not None:
        size = workers or 1
        work = functools.partial(_work_in_child, id, None, max(thread_count() // size, 1), timeout)
        with ThreadPoolExecutor(size) as executor:
            try:
                yield Pool(executor, work, size)
            finally:
                _stop_children(id)
    else:
        yield None


class _Child:
    """A process that trains and treats chunks, and reports how far it has come."""

    def __init__(self, threads: int) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {Job.__module__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_SETTINGS, str(threads)),
            **_APART,
        )
        self._guard = subprocess.Popen(
            [sys.executable, "-P", guard.__file__, str(self._process.pid)],
            stdin=subprocess.PIPE,
            **_APART,
        )
        self._stopping = threading.Lock()
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._job_id, self.has_trained = "", False
        threading.Thread(target=self._listen, daemon=True).start()
        threading.Thread(target=self._stop_after_death, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def treat(self, job: Job, rows: range, timeout: float | None) -> TreatedChunk:
        self._send((None if job.id == self._job_id else job, rows))
        self._job_id, decision = job.id, None
        while True:
            try:
                message = self._messages.get(timeout=timeout if decision else None)
            except queue.Empty:
                self.stop()
                raise AgentFailure(f"at {decision}: it timed out after {timeout:g} s.") from None
            if isinstance(message, Decision):
                decision = message
            elif isinstance(message, TreatedChunk):
                return message
            else:
                raise self._failure(message, f"at {decision}" if decision else "while loading")

    def train(self, job: TrainingJob) -> Any:
        self._job_id, self.has_trained = "", True
        self._send((job, None))
        while isinstance(message := self._messages.get(), float | str):
            if isinstance(message, str):
                say(message)
            else:
                job.done = message
            self._send(job.stop)
        if isinstance(message, list):  # the result is in a list, since None means a dead child
            return message[0]
        if isinstance(message, Unavailable):  # the child can still be used
            raise message
        raise self._failure(message, "in training")

    def _send(self, message: object) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # if the child has died, the listener says so
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def _failure(self, error: InputError | None, where: str) -> InputError:
        self.stop()
        code = self._process.returncode
        return error or AgentFailure(f"{where}: its process died with exit code {code}.")

    def stop(self) -> None:
        with self._stopping:
            if self._guard.returncode is None:
                self._guard.communicate(b"!")
            self._process.kill()
            self._process.wait()
            with suppress(OSError):
                self._process.stdin.close()  # type: ignore[union-attr]

    def _stop_after_death(self) -> None:
        """A process that the agent forked would live on, and keep the pipe open."""
        self._process.wait()
        self.stop()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._messages.put(pickle.load(pipe))
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)  # for its own exit code
        self._messages.put(None)


_children: dict[str, dict[int, _Child]] = {}  # by pool and thread
_closed_pools: set[str] = set()
_children_lock = threading.Lock()


def _work_in_child(
    pool: str,
    dask_client: str | None,
    threads: int,
    timeout: float | None,
    job: Any,
    rows: range | None,
) -> Any:
    """Each of an executor's threads keeps one child, for as long as the pool is open."""
    with _children_lock:
        if pool in _closed_pools:
            raise AgentFailure("while loading: the leaderboard was stopped.")
        if dask_client and pool not in _children:
            cluster.when_client_leaves(dask_client, lambda: _stop_children(pool))
        children, thread = _children.setdefault(pool, {}), threading.get_ident()
        if rows is not None and thread in children and children[thread].has_trained:
            children[thread].stop()  # only this frees the memory of a library such as torch
        if not (thread in children and children[thread].alive):
            children[thread] = _Child(threads)
    child = children[thread]
    return child.train(job) if rows is None else child.treat(job, rows, timeout)


def _stop_children(pool: str) -> None:
    with _children_lock:
        _closed_pools.add(pool)
        children = _children.pop(pool, {})
    for child in children.values():
        child.stop()
