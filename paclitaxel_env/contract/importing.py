"""Finding users' code and models. An agent's file is code that runs with the user's rights."""

import hashlib
import importlib
import sys
import sysconfig
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from paclitaxel_env.errors import InputError, require_extra, unknown_name

_FILE_PREFIX = "paclitaxel_agent_"
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def import_target(target: str) -> tuple[Any, ModuleType]:
    """What `file.py:name` or `module:name` names, and its module."""
    place, _, name = target.rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"There is no file {place}.")
    make_importable(Path.cwd())
    try:
        is_file = place.endswith(".py")
        module = run_file(Path(place).resolve()) if is_file else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"Can't import {place}: {describe(error)}") from error
    if not hasattr(module, name):
        raise unknown_name(f"name in {place}:", name, (n for n in vars(module) if n[0] != "_"))
    return getattr(module, name), module


def run_file(path: Path, source: bytes | None = None) -> ModuleType:
    """A file as a module, run anew each time so that an edit always counts."""
    module = ModuleType(_FILE_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    make_importable(path.parent)
    code = compile(path.read_bytes() if source is None else source, path, "exec", dont_inherit=True)
    exec(code, vars(module))
    return module


def make_importable(folder: Path) -> None:
    """Last on the path, so that a user's file never hides a library."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def fingerprint(module: ModuleType) -> str:
    """A hash of a user's module and of the user's modules that it takes names from."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        current = waiting.pop()
        file = getattr(current, "__file__", None)
        if not file or file in sources or not Path(file).is_file():
            continue
        is_library = file.startswith(_LIBRARIES) or current.__name__.startswith("paclitaxel_env")
        if current is module or not is_library:
            sources[file] = Path(file).read_bytes()
            for value in list(vars(current).values()):
                home = sys.modules.get(str(getattr(value, "__module__", None)))
                waiting += [m for m in (value, home) if isinstance(m, ModuleType)]
    return hashlib.sha256(b"".join(sources[file] for file in sorted(sources))).hexdigest()[:16]


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def load_sb3_policy(path: Path) -> Any:
    """The policy in a stable-baselines3 zip, of any algorithm. Reading one unpickles it."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    require_extra("sb3", "stable_baselines3")
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data: Any
        weights: Any
        data, weights, _ = load_from_zip_file(path, device="cpu")
        spaces = data["observation_space"], data["action_space"]
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        policy = data["policy_class"](*spaces, lambda _: 0.0, **options)
        policy.load_state_dict(weights["policy"])
    except Exception as error:
        raise InputError(f"{path} is not a whole stable-baselines3 model: {error}") from error
    return policy


def describe(error: BaseException) -> str:
    """An error in one line, with the last place in a user's code that it passed."""
    if isinstance(error, InputError):
        return str(error)
    text = " ".join(f"{type(error).__name__}: {error}".split())
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        file, module = frame.f_code.co_filename, frame.f_globals.get("__name__", "")
        if not (file.startswith(("<frozen", *_LIBRARIES)) or module.startswith("paclitaxel_env")):
            return f"{text} ({Path(file).name}, line {line})"
    return text
