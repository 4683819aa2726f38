"""Errors that are the user's to fix. The command line prints them without a traceback."""

import difflib
import importlib.util
import math
import numbers
from collections.abc import Iterable
from importlib import metadata

from packaging.requirements import Requirement

MAX_VALUES = 10**9  # of four bytes each, in one batch of patients


class InputError(ValueError):
    """A wrong value, name or file. The message names it and says what is allowed."""


class Unavailable(InputError):
    """An agent or feature can't run on this task or install. A whole-zoo run skips it."""


class UnknownKeyword(InputError, TypeError):
    """An env got a keyword that it does not take.

    It is also a `TypeError`, because TorchRL and others try a keyword and drop it on that error.
    """


def unknown_keyword(name: str, allowed: Iterable[str]) -> UnknownKeyword:
    return UnknownKeyword(
        f"The env got an unexpected keyword argument {name!r}. {_hint(name, allowed)}"
    )


def unknown_name(kind: str, name: object, allowed: Iterable[str]) -> InputError:
    """The error for a name that is not among `allowed`, with the closest match."""
    return InputError(f"Unknown {kind} {name!r}. {_hint(name, allowed)}")


def _hint(name: object, allowed: Iterable[str]) -> str:
    allowed = list(allowed)
    close = difflib.get_close_matches(str(name), allowed, n=1)
    guess = f"Did you mean {close[0]!r}? " if close else ""
    return f"{guess}Allowed: {', '.join(allowed) or 'none'}."


def check_number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    whole: bool = False,
) -> None:
    """Refuse anything but a finite number from `low` to `high`, both included."""
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, kind) and not isinstance(value, bool):
        number: float = value  # type: ignore[assignment]
        if low <= number <= high and abs(number) != math.inf:
            return
    if high < math.inf:
        limits = f" from {low:,} to {high:,}"
    else:
        limits = f" of at least {low:,}" if low > -math.inf else ""
    raise InputError(
        f"{name} must be a {'whole' if whole else 'finite'} number{limits}, not {value!r}."
    )


def check_size(what: str, values: int) -> None:
    """Refuse a request, described by `what`, that would hold more than `MAX_VALUES` numbers."""
    if values > MAX_VALUES:
        raise InputError(
            f"{what} would take {values * 4e-9:,.1f} GB, and the limit is {MAX_VALUES * 4e-9:g} GB."
        )


def check_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")


def require_extra(extra: str, module: str) -> None:
    """Raise `Unavailable` if `module`, or a library of our `extra`, is missing or too old."""
    requirements = _requirements_of(extra)
    lacking = [lack for requirement in requirements if (lack := _lack_of(requirement))]
    if lacking or importlib.util.find_spec(module) is None:
        libraries = " ".join(f'"{requirement}"' for requirement in requirements) or module
        cause = " and ".join(lacking) or f"{module} is missing"
        raise Unavailable(
            f'This needs the extra {extra!r}, but {cause}. Run pip install ".[{extra}]" in the '
            f"paclitaxel-env checkout, or anywhere: pip install {libraries}"
        )


def _requirements_of(extra: str) -> list[Requirement]:
    """What an extra adds, as pyproject.toml declared it when the package was installed."""
    try:
        declared = metadata.requires("paclitaxel-env") or []
    except metadata.PackageNotFoundError:
        return []
    lines = (line.partition(";") for line in declared)
    return [Requirement(text) for text, _, marker in lines if f'extra == "{extra}"' in marker]


def _lack_of(requirement: Requirement) -> str | None:
    try:
        version = metadata.version(requirement.name)
    except metadata.PackageNotFoundError:
        return f"{requirement.name} is missing"
    suits = requirement.specifier.contains(version, prereleases=True)
    return None if suits else f"{requirement.name} {version} is too old"
