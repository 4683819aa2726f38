"""What a leaderboard needs of Dask, beyond its executor."""

import os
import pickle
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from paclitaxel_env.errors import InputError, require_extra

WORKER_WAIT = 30  # s for a cluster that has lost every worker to get one back
CLIENT_CHECK = 1  # s between a worker's questions whether the client is still there


def connect(scheduler: str) -> Any:
    require_extra("dask", "distributed")
    from distributed import Client
    from distributed.comm.addressing import normalize_address

    try:
        normalize_address(scheduler)  # a client made with a malformed one hangs when it is deleted
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Can't reach a Dask scheduler at {scheduler}: {error}") from error


def share(client: Any, data: object) -> Any:
    """A future of the data. Unlike scattered data, it outlives the worker that holds it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(pickle.loads, pickle.dumps(data), pure=False)


def reaches(client: Any, folder: Path) -> bool:
    """Whether every worker sees what is written to this folder, which may not exist yet."""
    nearest = next(filter(os.path.isdir, (folder.resolve(), *folder.resolve().parents)))
    with suppress(OSError), tempfile.TemporaryDirectory(dir=nearest) as beacon:
        return all(client.run(os.path.isdir, beacon).values() or [False])
    return False


def wait_for_a_worker(client: Any) -> None:
    """Raise `TimeoutError` if the cluster stays without workers. Dask would wait for ever."""
    deadline = time.monotonic() + WORKER_WAIT
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise TimeoutError(f"it has had no worker for {WORKER_WAIT} s")
        time.sleep(0.5)


def when_client_leaves(client_id: str, action: Callable[[], None]) -> None:
    """Call `action` once that client has gone, even if it was killed. Use it in a Dask task."""
    from distributed import get_worker
    from distributed.utils import sync

    worker = get_worker()

    def watch() -> None:
        while worker.status.name not in ("closing", "closed", "failed"):
            with suppress(Exception):  # a worker that has lost its scheduler closes by itself
                events = sync(
                    worker.loop, worker.scheduler.events, topic=client_id, callback_timeout=10
                )
                if any(event.get("action") == "remove-client" for _, event in events):
                    break
            time.sleep(CLIENT_CHECK)
        action()

    threading.Thread(target=watch, daemon=True).start()
