"""Messages and progress bars, on stderr."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from .output.console import encodable

LINE_INTERVAL = 30  # s between lines, where there is no terminal to draw a bar on


def say(text: str) -> None:
    with suppress(OSError):  # a closed pipe or a full log is no reason to lose the work
        print(encodable(text, sys.stderr), file=sys.stderr, flush=True)


class Bar:
    """Shows one step of a job at a time."""

    def __init__(self, show: bool, display: Progress | None = None) -> None:
        self.show, self._display = show, display
        self._text, self._total, self._done, self._last_line = "", 1.0, 0.0, 0.0

    def say(self, text: str) -> None:
        if self.show:
            say(text)

    def start(self, text: str, total: float | None = None) -> None:
        is_new = text != self._text
        self._text, self._total, self._done = text, total or 0, 0
        self._last_line = time.monotonic()
        if self._display:
            for earlier in self._display.task_ids:
                self._display.remove_task(earlier)
            self._display.add_task(text, total=total)
        elif is_new:
            self.say(text)

    def advance(self, amount: float = 1) -> None:
        self.reach(self._done + amount)

    def reach(self, done: float) -> None:
        self._done = done
        if self._display:
            self._display.update(self._display.task_ids[0], completed=done)
        elif self._total and time.monotonic() > self._last_line + LINE_INTERVAL:
            self._last_line = time.monotonic()
            self.say(f"{self._text}: {done / self._total:.0%}")


@contextmanager
def progress_bar(show: bool) -> Iterator[Bar]:
    console = Console(stderr=True)
    if not (show and console.is_terminal):
        yield Bar(show)
        return
    text = TextColumn("{task.description}", markup=False)
    columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False
    ) as display:
        yield Bar(show, display)
