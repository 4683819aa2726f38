"""The end of a command that has both files to save and something to print."""

from collections.abc import Callable
from contextlib import suppress

from paclitaxel_env import InputError


def save_then_print(save: Callable[[], object], show: Callable[[], object]) -> None:
    """Save first, so that a failure to print loses no file. If saving fails, still print."""
    try:
        save()
    except InputError:
        with suppress(OSError):
            show()
        raise
    show()
