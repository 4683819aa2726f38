"""Importing users' code. An agent's file is code that runs with the user's rights."""

import functools
import hashlib
import importlib
import os
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from paclitaxel_env.errors import InputError, unknown_name

_FILE_PREFIX = "paclitaxel_agent_"

_users_folders: set[str] = set()  # all that we have put on the path


class SourceFile(NamedTuple):
    """A file as it was when it was run."""

    path: Path
    source: bytes


def import_target(target: str) -> tuple[Any, ModuleType]:
    """What `file.py:name` or `module:name` names, and its module."""
    place, _, name = target.rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"There is no file {place}.")
    if not place.startswith("paclitaxel_env."):
        make_importable(Path.cwd())
    try:
        if place.endswith(".py"):
            module = run_file(SourceFile(Path(place).resolve(), Path(place).read_bytes()))
        else:
            module = importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"Can't import {place}: {describe(error)}") from error
    if not hasattr(module, name):
        raise unknown_name(f"name in {place}:", name, (n for n in vars(module) if n[0] != "_"))
    return getattr(module, name), module


def run_file(file: SourceFile) -> ModuleType:
    """A file as a module, run anew each time so that an edit always counts."""
    module = ModuleType(module_name(file))
    vars(module).update(__file__=str(file.path), __source_file__=file)
    sys.modules[module.__name__] = module
    make_importable(file.path.parent)
    exec(compile(file.source, file.path, "exec", dont_inherit=True), vars(module))
    return module


def module_name(file: SourceFile) -> str:
    return _FILE_PREFIX + hashlib.sha256(bytes(file.path)).hexdigest()[:12]


def source_file(module: ModuleType) -> SourceFile | None:
    """The file from which `run_file` made this module, or None if it was imported as usual."""
    return vars(module).get("__source_file__")


def files_run() -> list[ModuleType]:
    return [module for name, module in list(sys.modules.items()) if name.startswith(_FILE_PREFIX)]


def make_importable(folder: Path) -> None:
    """Put a user's folder on the path: after the libraries, but before other users' folders."""
    name = str(folder)
    if name in _users_folders or name not in sys.path:
        _users_folders.add(name)
        sys.path[:] = (entry for entry in sys.path if entry != name)
        others = (index for index, entry in enumerate(sys.path) if entry in _users_folders)
        sys.path.insert(next(others, len(sys.path)), name)
    importlib.invalidate_caches()
    # Python imports a name once, but two agents' folders may each hold a utils.py.
    for imported, module in list(sys.modules.items()):
        top = imported.partition(".")[0]
        file = str(getattr(module, "__dict__", {}).get("__file__"))
        home = file.rpartition(os.sep + imported.replace(".", os.sep))[0]
        if home != name and home in _users_folders and PathFinder.find_spec(top, [name]):
            del sys.modules[imported]


@contextmanager
def restored_path() -> Iterator[None]:
    """At the end of the block, remove the folders that `make_importable` added to `sys.path`."""
    before = set(sys.path)
    try:
        yield
    finally:
        sys.path[:] = (e for e in sys.path if e in before or e not in _users_folders)


def fingerprint(module: ModuleType | None) -> str:
    """A hash of a module's own file, without those that it imports. Empty if it has no file."""
    file = getattr(module, "__file__", None)
    return file_hash(Path(file))[:16] if file and Path(file).is_file() else ""


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def describe(error: BaseException) -> str:
    """An error in one line, with the last place in a user's code that it passed."""
    if isinstance(error, InputError):
        return str(error)
    text = " ".join(f"{type(error).__name__}: {error}".split())
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        file, module = frame.f_code.co_filename, frame.f_globals.get("__name__", "")
        is_library = file.startswith(("<frozen", *_libraries(*sys.path)))
        if not (is_library or module.startswith("paclitaxel_env")):
            return f"{text} ({Path(file).name}, line {line})"
    return text


@functools.lru_cache
def _libraries(*path: str) -> tuple[str, ...]:
    """Python's own folder, and those on the path that packages were installed into."""
    installed = (folder for folder in path if folder and any(Path(folder).glob("*.dist-info")))
    return tuple(f"{Path(folder)}{os.sep}" for folder in (sysconfig.get_path("stdlib"), *installed))
