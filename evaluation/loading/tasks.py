"""The task that `--env` names."""

import importlib.util
from pathlib import Path

from paclitaxel_env.errors import InputError, unknown_name
from paclitaxel_env.model.kernels.jit import require_compiler
from paclitaxel_env.problem.task import TASK_OPTIONS, Task
from paclitaxel_env.tasks import registered_task

from .importing import describe, make_importable
from .spec import Spec

DEFAULT_ENV = "Paclitaxel-v0"


def read_env(env: str | Task) -> Task:
    """The task that an id, `module:Id` or `file.py:Id` names, with its options applied.

    A `Task` is returned as it is.
    """
    require_compiler()  # now, or else every agent would fail in turn
    if isinstance(env, Task):
        return env
    if not isinstance(env, str):
        raise InputError(f"env must be an id or a Task, such as env.unwrapped.task, not {env!r}.")
    spec = Spec.parse(env)
    for name in spec.options:
        if name not in TASK_OPTIONS:
            raise unknown_name("env option", name, TASK_OPTIONS)
    place, _, id = spec.target.rpartition(":")
    if place.endswith(".py"):
        place = _module_of(Path(place))
    elif place:
        make_importable(Path.cwd())
    try:
        return registered_task(f"{place}:{id}", **spec.options)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Can't import {place}: {describe(error)}") from error


def _module_of(file: Path) -> str:
    """The name under which a file is imported. A task's import string needs one."""
    if not file.is_file():
        raise InputError(f"There is no file {file}.")
    make_importable(file.resolve().parent)
    spec = None if "." in file.stem else importlib.util.find_spec(file.stem)
    if spec is None or Path(spec.origin or "").resolve() != file.resolve():
        raise InputError(f"Rename {file}: `import {file.stem}` does not lead to this file.")
    return file.stem
