"""From SPECs and Python objects to estimators with names."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from paclitaxel_env.errors import InputError, check_flag, unknown_name

from ..loading.importing import describe, import_target
from ..loading.seeding import seeded
from ..loading.spec import Spec
from .estimators import ESTIMATORS, Estimator

MAX_ESTIMATORS = 20

Maker: TypeAlias = Callable[[], Estimator]


@seeded(0)
def load_estimators(things: Any) -> dict[str, Maker]:
    """Load one estimator, a list or a dict by name. None loads the built-in ones."""
    if things is None:
        things = list(ESTIMATORS)
    if not isinstance(things, Mapping | list | tuple):
        things = [things]
    if not 1 <= len(things) <= MAX_ESTIMATORS:
        raise InputError(f"Give 1 to {MAX_ESTIMATORS} estimators, not {len(things)}.")
    if isinstance(things, Mapping):
        named = [(str(name), _load(thing)[1]) for name, thing in things.items()]
    else:
        named = [_load(thing) for thing in things]
    names = [name for name, _ in named]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two estimators are called {twice[0]!r}. Add name=, or give a dict.")
    return dict(named)


def _load(thing: Any) -> tuple[str, Maker]:
    if not isinstance(thing, str):
        name = getattr(thing, "__name__", type(thing).__name__)
        return name, _maker(name, thing, {})
    spec = Spec.parse(thing)
    name = spec.options.pop("name", spec.text)
    if spec.target in ESTIMATORS:
        found = ESTIMATORS[spec.target]
        check_flag("weighted", spec.options.get("weighted", True))
    elif spec.target.endswith(".py"):
        raise InputError(f"Say which estimator of the file to use, as in {spec.target}:estimate.")
    elif ":" in spec.target:
        found, _ = import_target(spec.target)
    else:
        raise unknown_name("estimator", spec.target, ESTIMATORS)
    return name, _maker(spec.text, found, spec.options)


def _maker(name: str, found: Any, options: dict[str, Any]) -> Maker:
    make = functools.partial(_make, name, found, options)
    make()  # so that a mistake shows before the work
    return make


def _make(name: str, found: Any, options: dict[str, Any]) -> Estimator:
    """A class is made with the options, and anything else gets them as keywords."""
    if isinstance(found, type):
        try:
            found, options = found(**options), {}
        except (Exception, SystemExit) as error:
            raise InputError(f"Can't make {name}: {describe(error)}") from error
    if not callable(found):
        raise InputError(f"{name} is no estimator: it must be callable with (records, target).")
    try:
        inspect.signature(found).bind("records", "target", **options)
    except TypeError as error:
        keywords = "".join(f", {option}=..." for option in options)
        raise InputError(f"{name} must take (records, target{keywords}): {error}.") from error
    except (ValueError, NameError):  # its signature can't be read, so the first call will tell
        pass
    return functools.partial(found, **options)
