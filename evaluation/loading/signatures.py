"""The parameters of users' functions and classes."""

import inspect
import sys
from collections.abc import Mapping
from typing import Any

_UNEVALUATED: dict[str, Any] = {}
if sys.version_info >= (3, 14):  # which would evaluate names that only type checkers import
    import annotationlib

    _UNEVALUATED["annotation_format"] = annotationlib.Format.STRING


def parameters_of(function: Any) -> Mapping[str, inspect.Parameter]:
    """The parameters by name. Empty if there is no signature, as for some compiled functions."""
    try:
        return inspect.signature(function, **_UNEVALUATED).parameters
    except (TypeError, ValueError):
        return {}


def takes_keyword(function: Any, name: str) -> bool:
    kinds = {one.name: one.kind for one in parameters_of(function).values()}
    return name in kinds or inspect.Parameter.VAR_KEYWORD in kinds.values()
