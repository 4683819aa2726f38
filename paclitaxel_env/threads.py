"""Plain threads for kernels that release the GIL. They survive a fork and leave torch's alone."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from paclitaxel_env.errors import InputError

SMALLEST_SHARE = 512  # rows: for fewer, waking a thread costs more than it saves
LARGEST_SLICE = 65_536  # rows: Python sees Ctrl-C between slices

_pool: ThreadPoolExecutor | None = None
_inside = threading.local()


def thread_count() -> int:
    """`PACLITAXEL_THREADS`, or else the cores that this process may use."""
    setting = os.environ.get("PACLITAXEL_THREADS")
    if not setting:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"PACLITAXEL_THREADS must be a whole number from 1, not {setting!r}.")
    return int(setting)


def in_parallel(
    work: Callable[[slice], object], rows: int, smallest_share: int = SMALLEST_SHARE
) -> None:
    """Call `work` on slices that cover `range(rows)`, on all threads. Nested calls use one.

    No slice but the last has fewer than `smallest_share` rows. Only work that releases the GIL
    gains, as NumPy and `kernel` functions do.
    """
    global _pool
    if rows < 2 * smallest_share:
        work(slice(0, rows))
        return
    nested = getattr(_inside, "work", False)
    threads = 1 if nested else min(thread_count(), rows // smallest_share)
    slices = 1 if threads == 1 else 2 * threads  # a thread that starts late then takes fewer
    size = min(max(-(-rows // slices), smallest_share), LARGEST_SLICE)
    starts = iter(range(0, rows, size))

    def take_slices() -> None:
        _inside.work = True
        try:
            for start in starts:
                work(slice(start, min(start + size, rows)))
        finally:
            _inside.work = nested
            for _ in starts:  # after an error, the other threads stop too
                pass

    if _pool is None:
        _pool = ThreadPoolExecutor(os.cpu_count(), "paclitaxel")
    others = [_pool.submit(take_slices) for _ in range(threads - 1)]
    try:
        take_slices()
    finally:
        wait(others)
    for other in others:
        other.result()


def by_rows(kernel: Callable[..., Any], *tables: Any, share: int = SMALLEST_SHARE) -> list[Any]:
    """Split the tables by rows among the threads, and call `kernel` on each part.

    Returns the calls' results, in no fixed order.
    """
    if len(tables[0]) < 2 * share:
        return [kernel(*tables)]
    results = []

    def work(rows: slice) -> None:
        results.append(kernel(*(table[rows] for table in tables)))

    in_parallel(work, len(tables[0]), share)
    return results


def _forget_pool() -> None:
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)
