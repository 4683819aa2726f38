"""From a SPEC or a Python object to an agent that is made and checked, but not yet trained."""

import dataclasses
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from paclitaxel_env import Briefing, Learner, Task, Unavailable
from paclitaxel_env.agent import Clairvoyant
from paclitaxel_env.errors import InputError, unknown_name
from paclitaxel_env.source_hash import source_hash

from ..progress import say
from . import saved_agents, sb3_models
from .adapters import take
from .contract import as_agent, is_sb3_model
from .declarations import DECLARED, Declaration, declaration_of
from .importing import SourceFile, describe, file_hash, fingerprint, import_target, source_file
from .seeding import seeded
from .signatures import parameters_of
from .spec import Spec
from .zoo import ZOO


@dataclass(frozen=True)
class LoadedAgent:
    name: str  # in the table
    spec: str  # as typed
    target: str  # a zoo name, or where the agent is
    agent: Any  # under the batched contract
    options: dict[str, Any] = field(default_factory=dict)  # with the defaults
    fingerprint: str = ""  # a hash of its source or files
    make_learner: Callable[[], Learner] | None = None  # if the harness is to train it
    true_patients: bool = False  # trains on the true patients, not on the model that it is told
    saved: saved_agents.Manifest | None = None  # if it came from a run folder
    file: SourceFile | None = None  # if its code is in a file that a SPEC named
    declared: Declaration = field(default_factory=Declaration)

    @property
    def in_zoo(self) -> bool:
        return self.target in ZOO


@seeded(0)  # what a file or a constructor draws is the same in every worker
def load(thing: Any, *, quick: bool = False) -> LoadedAgent:
    """Make an agent from a SPEC, a path, a class or an object.

    A learner that is given as a SPEC or a class is trained later. An object is never trained.
    """
    if isinstance(thing, os.PathLike):
        return _from_path(Spec(str(thing), str(thing), {}), str(thing))
    if not isinstance(thing, str | Spec):
        return _from_object(thing, quick)
    spec = read_spec(thing) if isinstance(thing, str) else thing
    spec = dataclasses.replace(spec, options=dict(spec.options))
    name, path = spec.options.pop("name", spec.text), Path(spec.target)
    if spec.target in ZOO:
        if (path / saved_agents.MANIFEST).is_file():
            say(f"{spec.target} is the zoo's agent. For the saved one, write ./{spec.target}.")
        for option in take(dict(spec.options), ("given", "trained_on")):
            raise InputError(f"{option}= is for your own agents, and {spec.target} is the zoo's.")
        found, module = import_target(ZOO[spec.target].target)
        family = Path(str(module.__file__)).parent
        return from_code(spec, name, found, source_hash(family), quick)
    if spec.target.endswith(".zip") or path.is_dir():
        return _from_path(spec, name)
    if spec.target.endswith(".py"):
        raise InputError(f"Say which agent of the file to use, as in {spec.target}:policy.")
    if ":" not in spec.target:
        if Path(f"{spec.target}.zip").is_file():
            raise InputError(f"Unknown agent {spec.target!r}. Did you mean '{spec.target}.zip'?")
        if len(path.parts) > 1 or path.exists():
            raise InputError(f"{spec.target} is neither a saved agent's folder nor a .zip file.")
        raise unknown_name("agent", spec.target, ZOO)
    found, module = import_target(spec.target)
    if file := source_file(module):
        spec = dataclasses.replace(spec, target=f"{file.path}:{spec.target.rpartition(':')[2]}")
    return dataclasses.replace(from_code(spec, name, found, fingerprint(module), quick), file=file)


def read_spec(text: str) -> Spec:
    """Parse a SPEC, unless the whole text names a folder, whose name may contain commas."""
    return Spec(text, text, {}) if "," in text and Path(text).is_dir() else Spec.parse(text)


def check_suits(loaded: LoadedAgent, task: Task) -> None:
    """Refuse, before anything long has run, an agent whose files or options don't fit the task."""
    try:
        if loaded.saved:
            saved_agents.check_fits(loaded.saved, task)
        is_ours = loaded.in_zoo or is_sb3_model(loaded.agent)
        if is_ours and not isinstance(loaded.agent, Learner | Clairvoyant):
            loaded.agent.start(Briefing.of(task), np.zeros(1, np.uint64))
    except Unavailable:
        raise
    except InputError as error:
        raise InputError(f"{loaded.spec}: {error}") from error


def _from_object(thing: Any, quick: bool) -> LoadedAgent:
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    spec = Spec(named.__name__, f"{named.__module__}:{named.__qualname__}", {})
    return from_code(spec, spec.text, thing, fingerprint(sys.modules.get(named.__module__)), quick)


def from_code(
    spec: Spec, name: str, found: Any, source: str = "", quick: bool = False
) -> LoadedAgent:
    """Make an agent from `found`, the class, function or object that the SPEC names.

    `source` is the hash of its source code.
    """
    options, make_learner, learns = dict(spec.options), None, _learns(found)
    harness_options = ("name", *DECLARED, *(() if learns else ("wrapper",)))
    is_code = isinstance(found, type | functools.partial) or inspect.isroutine(found)
    own = parameters_of(found) if is_code else {}  # these outrank our options of the same names
    stated = take(
        options, (n for n in DECLARED if n not in own or (learns and n == "true_patients"))
    )
    for_adapter = [] if learns else _adapter_options(options, is_code)
    adapter_options = take(options, (name for name in for_adapter if name not in own))
    if isinstance(found, type):
        options = (getattr(found, "quick_options", {}) if quick else {}) | options
        _check_names(options, own.values(), harness_options)
        make = functools.partial(_instantiate, found, options)
        found, make_learner = make(), make if learns else None
        options = _options_of(found, options)
        if learns and not isinstance(found, Learner):
            raise InputError(f"{spec.text} has `train`, so it also needs `save` and `load`.")
        declared = declaration_of(found, stated)
    else:
        declared = declaration_of(_declarer(found), stated)
        if options:
            _check_names(options, list(own.values())[1:], harness_options)
            found = functools.partial(found, **options)
    agent, options = as_agent(found, **adapter_options), options | adapter_options
    loaded = LoadedAgent(name, spec.text, spec.target, agent, options, source, make_learner)
    true_patients = learns and stated.get("true_patients") is True
    return dataclasses.replace(loaded, true_patients=true_patients, declared=declared)


def _declarer(found: Any) -> Any:
    """The object from which to read declared attributes, such as `given`.

    That is `found` if it has any, and otherwise a partial's function or a bound method's object.
    """
    if any(hasattr(found, name) for name in DECLARED):
        return found
    if isinstance(found, functools.partial):
        return _declarer(found.func)
    return found.__self__ if inspect.ismethod(found) else found


def _learns(found: Any) -> bool:
    if not (isinstance(found, type) and hasattr(found, "start") and hasattr(found, "train")):
        return False
    return not str(found.train.__module__).startswith("torch.")  # which only switches a mode


def _from_path(spec: Spec, name: str) -> LoadedAgent:
    path, options = Path(spec.target), dict(spec.options)
    stated = take(options, DECLARED)
    if path.suffix == ".zip" and not path.is_dir():
        rest = dict(options)
        model = sb3_models.from_zip(path, take(rest, ["normalization"]))
        agent, source = as_agent(model, **rest), file_hash(path)
        loaded = LoadedAgent(name, spec.text, str(path.resolve()), agent, options, source)
        return dataclasses.replace(loaded, declared=declaration_of(model, stated))
    for option in options:
        raise InputError(
            f"A saved agent keeps its options, so it takes no {option}=. "
            f"It takes name=, {'=, '.join(DECLARED)}=."
        )
    manifest = saved_agents.read_manifest(path)
    found, module = _saved_class(path, manifest)
    options = {k: tuple(v) if isinstance(v, list) else v for k, v in manifest.options.items()}
    agent = _instantiate(found, options)
    saved_agents.load_weights(agent, manifest, path)
    source = file_hash(path / saved_agents.MANIFEST)[:8] + fingerprint(module)[:8]
    loaded = LoadedAgent(name, spec.text, str(path.resolve()), agent, options, source)
    declared = declaration_of(agent, stated)
    return dataclasses.replace(loaded, saved=manifest, file=source_file(module), declared=declared)


def _saved_class(folder: Path, manifest: saved_agents.Manifest) -> tuple[Any, ModuleType]:
    target = ZOO[manifest.target].target if manifest.target in ZOO else manifest.target
    place, _, name = target.rpartition(":")
    if place == "__main__" and not hasattr(sys.modules[place], name):
        raise InputError(
            f"The saved agent {folder} needs its class, {name}, which a script or notebook "
            f"defined. Load it there, or train it from a file, as file.py:{name}."
        )
    if place.endswith(".py") and not Path(place).is_file():  # the project may have moved
        target = manifest.spec.partition(",")[0].strip()
    try:
        return import_target(target)
    except InputError as error:
        raise InputError(f"The saved agent {folder} needs its code, {target}. {error}") from error


def _options_of(agent: Any, given: dict[str, Any]) -> dict[str, Any]:
    """`given`, and the defaults that a SPEC could have set, so that a saved agent keeps them."""
    parameters = parameters_of(type(agent)).values()
    return {p.name: p.default for p in parameters if _is_plain(p.default)} | given


def _is_plain(value: object) -> bool:
    if type(value) is tuple:
        return all(_is_plain(part) and type(part) is not tuple for part in value)
    return type(value) in (type(None), bool, int, float, str)


def _adapter_options(options: Iterable[str], is_code: bool) -> list[str]:
    """The names of the options that go to `as_agent`, and not to the agent's own code."""
    names = ["wrapper", "deterministic", *(() if is_code else ("normalization",))]
    return names + [name for name in options if name.startswith("belief_")]


def _check_names(
    options: Iterable[str], parameters: Iterable[inspect.Parameter], others: tuple[str, ...]
) -> None:
    kinds = {parameter.name: parameter.kind for parameter in parameters}
    for name in options:
        if name not in kinds and inspect.Parameter.VAR_KEYWORD not in kinds.values():
            raise unknown_name("option", name, (*kinds, *others))


def _instantiate(kind: type, options: dict[str, Any]) -> Any:
    try:
        return kind(**options)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Can't make {kind.__name__}: {describe(error)}") from error
