"""Trained zoo agents, kept between runs.

The cache holds only finished trainings that were never stopped, so an entry is what training again
would give. A user's own agent is never cached.
"""

import functools
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from paclitaxel_env import InputError

from ..loading.agents import load
from ..loading.importing import describe, file_hash
from ..loading.saved_agents import MANIFEST, Manifest, read_manifest, save_agent
from ..output.folders import check_folder
from ..progress import Bar
from .loop import Trained, read_checkpoint, run_training
from .planned_runs import PlannedRun

SEAL = "agent.sha256"  # of the manifest, which has the checksums of the other files


def cache_folder() -> Path:
    chosen = os.environ.get("PACLITAXEL_CACHE")
    return Path(chosen).expanduser() if chosen else user_cache_path("paclitaxel-env")


def trained(planned: PlannedRun, bar: Bar, folder: Path | None = None) -> Trained:
    """Load the agent, or train it. It keeps its checkpoints in `folder`, and goes on from them."""
    checkpoint = _usable(planned, folder, bar) if folder else None
    if checkpoint and checkpoint.manifest.finished:
        return checkpoint
    others = functools.partial(prerequisite, planned, bar)
    train = functools.partial(run_training, planned, bar, others, folder, checkpoint)
    if not planned.loaded.in_zoo:
        return train()
    entry = _entry(planned)
    try:
        check_folder(entry.parent)
    except InputError as error:
        bar.say(f"Training without the cache. {error}")
        return train()
    with _holding(entry, planned.loaded.name, bar):
        if found := _usable(planned, entry, bar, sealed=True):
            return found
        new = train()
        if not new.manifest.resumed:
            _store(new, entry, bar)
        return new


def is_cached(planned: PlannedRun) -> bool:
    with suppress(OSError):
        return planned.loaded.in_zoo and (_entry(planned) / SEAL).is_file()
    return False


def is_finished(planned: PlannedRun, folder: Path | None) -> bool:
    """Whether the agent is already trained, in `folder` or in the cache."""
    with suppress(InputError, OSError):
        if folder and read_manifest(folder).finished:
            return True
    return is_cached(planned)


def holds(planned: PlannedRun, agent: Trained) -> bool:
    return is_cached(planned) and not agent.manifest.resumed


def add(planned: PlannedRun, new: Trained, bar: Bar) -> None:
    """Keep what another machine has trained, if it belongs in the cache."""
    if planned.loaded.in_zoo and not new.manifest.resumed:
        with _holding(_entry(planned), planned.loaded.name, bar):
            _store(new, _entry(planned), bar)


def prerequisite(planned: PlannedRun, bar: Bar, spec: str) -> Trained:
    """Load or train the agent that a learner asks for with `training.agent(spec)`."""
    other = _run_of(planned, spec)
    if other.learns:
        return trained(other, bar)
    raise InputError(f"training.agent gives agents that learn, and {spec} does not.")


def prerequisites_hold(planned: PlannedRun, manifest: Manifest) -> bool:
    return all(_run_of(planned, spec).key == key for spec, key in manifest.prerequisites.items())


def _run_of(planned: PlannedRun, spec: str) -> PlannedRun:
    return replace(planned, loaded=replace(load(spec, quick=planned.quick), true_patients=False))


def _entry(planned: PlannedRun) -> Path:
    return cache_folder() / "agents" / f"{planned.loaded.target}-{planned.key}"


@contextmanager
def _holding(entry: Path, name: str, bar: Bar) -> Iterator[None]:
    """Keep other runs from training the same agent meanwhile, if a lock can be had."""
    with ExitStack() as held:
        with suppress(OSError):
            entry.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(entry.with_name(entry.name + ".lock"))
            try:
                held.enter_context(lock.acquire(blocking=False))
            except Timeout:
                bar.start(f"Waiting for another run that trains {name}")
                held.enter_context(lock.acquire())
        yield


def _store(new: Trained, entry: Path, bar: Bar) -> None:
    try:
        save_agent(new.agent, new.manifest, entry)
        (entry / SEAL).write_text(file_hash(entry / MANIFEST))
    except (OSError, InputError) as error:
        bar.say(f"Going on without the cache. {error}")
        _remove(entry)


def _usable(planned: PlannedRun, folder: Path, bar: Bar, sealed: bool = False) -> Trained | None:
    """Load the agent in the folder. If it is damaged or outdated, remove it and return None."""
    try:
        if (folder / MANIFEST).exists():
            if sealed and (folder / SEAL).read_text() != file_hash(folder / MANIFEST):
                raise InputError(f"{folder / MANIFEST} is damaged.")
            found = read_checkpoint(planned, folder)
            if found.manifest.key == planned.key and prerequisites_hold(planned, found.manifest):
                return found
    except Exception as error:
        bar.say(f"Training {planned.loaded.name} again. {describe(error)}")
    _remove(folder)
    return None


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()  # a file or a link in the folder's place
