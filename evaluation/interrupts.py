"""Reliable Ctrl-C, and a way to delay it during work that must not be left half done.

Python drops a KeyboardInterrupt that is raised in a finalizer or a callback from C. Libraries and
agents catch it, or turn it into errors of their own.
"""

import _thread
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

RETRY = 0.02  # s


class _Interrupt(KeyboardInterrupt):
    """A KeyboardInterrupt that calls `when_dropped` once it is discarded, to be raised again."""

    def __init__(self, when_dropped: Callable[[], None]) -> None:
        self._when_dropped = when_dropped

    def __del__(self) -> None:
        self._when_dropped()


@contextmanager
def sure_interrupt() -> Iterator[None]:
    """After Ctrl-C, the block ends soon, and with a KeyboardInterrupt."""
    before, report = _handler(), sys.unraisablehook
    if before is None:
        yield
        return
    pressed = over = False

    def press_again() -> None:
        if not over:
            threading.Timer(RETRY, lambda: None if over else _thread.interrupt_main()).start()

    def interrupt(_: int, frame: FrameType | None) -> None:
        nonlocal pressed
        pressed = True
        if _is_loading_machine_code(frame):
            press_again()
        elif not over:
            raise _Interrupt(press_again)

    # What an interrupt leaves half made may fail in its finalizer, too.
    sys.unraisablehook = lambda unraisable: pressed or report(unraisable)
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except (Exception, SystemExit):
        if not pressed:
            raise
    finally:
        over, sys.unraisablehook = True, report
        signal.signal(signal.SIGINT, before)
    if pressed:
        raise KeyboardInterrupt


@contextmanager
def deferred_interrupt(notify: Callable[[], object] | None = None) -> Iterator[list[Any]]:
    """A Ctrl-C during the block takes effect at its end. The list is empty until one comes.

    For a long block, `notify` is called at the first Ctrl-C, and a second one does not wait.
    """
    before, presses = _handler(), list[Any]()
    if before is None:
        yield presses
        return

    def defer(*arguments: Any) -> None:
        presses.append(arguments)
        if notify:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            notify()

    signal.signal(signal.SIGINT, defer)
    try:
        yield presses
    finally:
        signal.signal(signal.SIGINT, before)
        if presses and not isinstance(sys.exception(), KeyboardInterrupt):
            before(*presses[0])


def _handler() -> Callable[..., Any] | None:
    """The current handler of Ctrl-C. None if Ctrl-C is ignored or this is not the main thread."""
    handler = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    return handler if is_main and callable(handler) else None


def _is_loading_machine_code(frame: FrameType | None) -> bool:
    """Whether LLVM is calling back into Python. An interrupt there would make it crash later."""
    modules = (caller.f_globals.get("__name__") for caller, _ in traceback.walk_stack(frame))
    return "llvmlite.binding.executionengine" in modules
