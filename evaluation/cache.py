"""Trained zoo agents, kept between runs. A user's own agent is never cached."""

import functools
import os
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from paclitaxel_env.contract.storage import MANIFEST, Manifest, read_manifest
from paclitaxel_env.errors import InputError
from paclitaxel_env.evaluation.entrants import enter
from paclitaxel_env.evaluation.folders import check_folder
from paclitaxel_env.evaluation.progress import Bar
from paclitaxel_env.evaluation.training import Course, Trained, read_checkpoint, take_course


def cache_folder() -> Path:
    chosen = os.environ.get("PACLITAXEL_CACHE")
    return Path(chosen).expanduser() if chosen else user_cache_path("paclitaxel-env")


def trained(course: Course, bar: Bar, folder: Path | None = None) -> Trained:
    """Load the agent, or train it. One that is not of the zoo keeps its checkpoints in `folder`."""
    others = functools.partial(prerequisite, course, bar)
    if course.entrant.in_zoo:
        folder = _entry(course)
        try:
            check_folder(folder.parent)
        except InputError as error:
            bar.say(f"Training without the cache. {error}")
            folder = None
    if folder is None:
        return take_course(course, bar, others)

    folder.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder.with_name(folder.name + ".lock"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        bar.start(f"Waiting for another run that trains {course.entrant.name}")
        lock.acquire()
    try:
        found = _usable(course, folder, bar)
        if found and found.manifest.finished:
            return found
        return take_course(course, bar, others, folder, found)
    finally:
        lock.release()


def is_cached(course: Course) -> bool:
    with suppress(InputError):
        return read_manifest(_entry(course)).finished
    return False


def prerequisite(course: Course, bar: Bar, spec: str) -> Trained:
    """Another agent that a learner asks for."""
    other = _course_of(course, spec)
    if other.entrant.make_learner:
        return trained(other, bar)
    raise InputError(f"training.agent gives agents that learn, and {spec} does not.")


def prerequisites_hold(course: Course, manifest: Manifest) -> bool:
    return all(_course_of(course, spec).key == key for spec, key in manifest.prerequisites.items())


def _course_of(course: Course, spec: str) -> Course:
    entrant = replace(enter(spec, quick=course.quick), true_patients=course.entrant.true_patients)
    return replace(course, entrant=entrant)


def _entry(course: Course) -> Path:
    return cache_folder() / "agents" / f"{course.entrant.target}-{course.key}"


def _usable(course: Course, folder: Path, bar: Bar) -> Trained | None:
    """What the folder holds, unless it is damaged or outdated: then it is emptied."""
    if (folder / MANIFEST).exists():
        try:
            found = read_checkpoint(course, folder)
            if found.manifest.key == course.key and prerequisites_hold(course, found.manifest):
                return found
        except InputError as error:
            bar.say(f"Training {course.entrant.name} again. {error}")
    shutil.rmtree(folder, ignore_errors=True)
    return None
