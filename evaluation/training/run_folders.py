"""`train`: a learner's run folder, with its configuration, saved agent and TensorBoard events."""

import functools
import itertools
import re
import shutil
import warnings
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from paclitaxel_env import InputError, Learner, Task

from ..loading.saved_agents import FILES_PATTERN, MANIFEST, read_manifest
from ..loading.tasks import DEFAULT_ENV
from ..output.folders import check_folder
from ..progress import Bar, progress_bar
from . import cache
from .curves import LIBRARY
from .loop import Trained, read_checkpoint, run_training
from .planned_runs import PlannedRun

RUNS = Path("runs")
LOCK = ".training-lock"


def train(
    learner: str | type,
    env: str | Task = DEFAULT_ENV,
    *,
    train_seed: int = 0,
    quick: bool = False,
    out: str | Path | None = None,
    progress: bool = False,
) -> Any:
    """Train a learner, given as a SPEC or a class, and return it.

    The run folder `out`, by default a new one under runs/, is itself a SPEC. If the same run was
    stopped there, it goes on from its checkpoint.
    """
    planned = plan_training(learner, env, train_seed, quick)
    with progress_bar(progress) as bar:
        return train_into(Path(out) if out else default_folder(planned), planned, bar).agent


def plan_training(learner: str | type, env: str | Task, train_seed: int, quick: bool) -> PlannedRun:
    planned = PlannedRun.of(learner, env, train_seed, quick)
    if not planned.learns:
        loaded = planned.loaded
        if isinstance(loaded.agent, Learner):
            raise InputError(
                f"{loaded.spec} is an agent that is already made. To train one, give its class "
                "or that class's SPEC."
            )
        raise InputError(
            f"{loaded.spec} has nothing to train. A learner is a class with start, train, save "
            "and load."
        )
    return planned


def folder_name(planned: PlannedRun) -> str:
    name = re.sub(r"[^\w=+-]+", "-", planned.loaded.name).strip("-")[-80:]
    return f"{name}-seed{planned.train_seed}"


def default_folder(planned: PlannedRun, or_finished: bool = False) -> Path:
    """The first numbered folder under runs/ that is new or holds this same run, unfinished.

    With `or_finished`, one that holds this run finished will do too.
    """
    for number in itertools.count(1):
        folder = RUNS / (folder_name(planned) + f"-{number}" * (number > 1))
        if not folder.exists():
            break
        try:
            manifest = read_manifest(folder)
            with FileLock(folder / LOCK, timeout=0):
                if manifest.key == planned.key and (or_finished or not manifest.finished):
                    break
        except (InputError, OSError):
            continue
    return folder


def train_into(folder: Path, planned: PlannedRun, bar: Bar) -> Trained:
    check_folder(folder)
    is_new = not folder.exists()
    if not (folder / MANIFEST).exists() and not _holds_only_a_start(folder):
        raise InputError(f"{folder} holds other files. Choose a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder / LOCK, timeout=0):
            found = _earlier_run(folder, planned)
            if found and found.manifest.finished:
                bar.say(f"{folder} already holds this run, finished.")
                return found
            others = functools.partial(cache.prerequisite, planned, bar)
            return run_training(planned, bar, others, folder, found, with_curves=True)
    except Timeout:
        raise InputError(f"Another run is training into {folder}.") from None
    except (InputError, KeyboardInterrupt):
        if is_new and _holds_only_a_start(folder):
            shutil.rmtree(folder, ignore_errors=True)
        raise


def _holds_only_a_start(folder: Path) -> bool:
    """Whether the folder is empty, or has only what a run writes before its first checkpoint."""
    events = r"events\.out\.tfevents\..*"
    ours = rf"{re.escape(LOCK)}|{events}|{FILES_PATTERN}|{LIBRARY}"
    in_library = (path for path in (folder / LIBRARY).rglob("*") if path.is_file())
    return all(re.fullmatch(ours, path.name) for path in (*folder.glob("*"), *in_library))


def _earlier_run(folder: Path, planned: PlannedRun) -> Trained | None:
    if not (folder / MANIFEST).exists():
        return None
    manifest = read_manifest(folder)
    if manifest.key != planned.key or not cache.prerequisites_hold(planned, manifest):
        raise InputError(
            f"{folder} holds another run, {manifest.spec} from seed {manifest.train_seed}: the "
            "agent, its code, options, task or seed differ. Choose another folder."
        )
    if not planned.loaded.fingerprint:
        warnings.warn(
            f"{folder} holds an earlier run of {manifest.spec}, which is used. No file holds that "
            "class, so we can't tell whether it was edited. If it was, choose another folder.",
            stacklevel=4,
        )
    return read_checkpoint(planned, folder)
