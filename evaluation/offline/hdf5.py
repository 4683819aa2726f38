"""Episodes in the layout of Minari's HDF5 storage.

Minari's own writer makes every array resizable, which takes four times the room. It also crashes
on a full disk, and can lose a Ctrl-C in one of h5py's finalisers.
"""

import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..interrupts import deferred_interrupt

Episode = Mapping[str, NDArray[Any]]  # by names such as "rewards" and "infos/action_probabilities"


class _Disk(io.FileIO):
    """A file that stores its first write error. If it raised it, HDF5 could not close the file."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with self._keeping_error():
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._keeping_error():
            super().truncate(size)
        return size or 0

    @contextmanager
    def _keeping_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error


def write_episodes(path: Path, episodes: Iterable[Episode]) -> None:
    """Write a new file. Raises the system's `OSError` if the disk is full."""
    with _Disk(path, "w+") as disk:
        file = None
        try:
            with deferred_interrupt():
                file = h5py.File(disk, "w", libver=("v108", "v108"), track_order=True)
            for number, episode in enumerate(episodes):
                with deferred_interrupt():
                    _add(file, number, episode)
                if disk.error:
                    break
        finally:
            with deferred_interrupt():
                if file is not None:
                    file.close()
                del file
            if disk.error:
                raise disk.error


def _add(file: h5py.File, number: int, episode: Episode) -> None:
    group = file.create_group(f"episode_{number}")
    steps = len(episode["rewards"])
    group.attrs.update(id=number, total_steps=steps)
    group.create_group("infos")
    for name, values in episode.items():
        group[name] = values
    if number == 0:
        group["terminations"] = np.arange(steps) == steps - 1
        group["truncations"] = np.zeros(steps, bool)
    else:  # all episodes end alike, so these are links
        for name in ("terminations", "truncations"):
            group[name] = file[f"episode_0/{name}"]
