"""Seeding the generators that an agent may draw from, so that no result depends on the workers."""

import dataclasses
import functools
import inspect
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np


@contextmanager
def seeded(seed: int, agent: object = None) -> Iterator[None]:
    """Seed the global generators and those that `agent` holds, and restore them afterwards."""
    with ExitStack() as restore:
        for offset, generator in enumerate([random, np.random, *_generators_of(agent)]):
            _seed(generator, (seed + offset) % 2**32, restore)
        if torch := sys.modules.get("torch"):
            restore.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(seed)
        yield


def _seed(generator: Any, seed: int, restore: ExitStack) -> None:
    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        restore.callback(setattr, bits, "state", bits.state)
        bits.state = type(bits)(seed).state
        return
    if hasattr(generator, "getstate"):
        restore.callback(generator.setstate, generator.getstate())
    else:
        restore.callback(generator.set_state, generator.get_state())
    generator.seed(seed)


def _generators_of(thing: Any, depth: int = 4) -> Iterator[Any]:
    """Among an agent's attributes, or the variables that a function uses."""
    if (
        isinstance(thing, np.random.Generator | np.random.RandomState)
        or type(thing) is random.Random
    ):
        yield thing
    elif depth:
        for part in _parts_of(thing):
            yield from _generators_of(part, depth - 1)


def _parts_of(thing: Any) -> list[Any]:
    if isinstance(thing, functools.partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    if inspect.ismethod(thing):
        return [thing.__self__]
    if inspect.isfunction(thing):
        variables = inspect.getclosurevars(thing)
        named = variables.nonlocals | variables.globals  # type: ignore[operator]
        return [*(named[name] for name in sorted(named)), *(thing.__defaults__ or ())]
    is_agent = callable(thing) or hasattr(thing, "start") or hasattr(thing, "predict")
    if (is_agent or dataclasses.is_dataclass(thing)) and not isinstance(thing, type):
        return list(getattr(thing, "__dict__", {}).values())
    return []
