"""The command `paclitaxel`. Each subcommand is `command` in the module of its name."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from paclitaxel_env.errors import InputError, unknown_name

from ..interrupts import sure_interrupt
from ..output.console import never_fail_to_encode
from ..output.folders import WriteError, is_disk_full
from ..progress import say

COMMANDS = (
    *("leaderboard", "train", "compare", "ceiling", "explain"),
    *("collect", "ope", "forecast", "reproduce", "benchmark", "list"),
)


class _Commands(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return [*COMMANDS]  # here, `list` may be the module of that command

    def get_command(self, context: click.Context, name: str) -> click.Command:
        if name not in COMMANDS:
            raise _Mistake(str(unknown_name("command", name, COMMANDS)))
        command = importlib.import_module(f"{__name__}.{name}").command
        # Show the whole first paragraph. Left to itself, click cuts a summary off to fit the line.
        command.short_help = command.help.partition("\n\n")[0]
        return command

    def parse_args(self, context: click.Context, args: list[str]) -> list[str]:
        never_fail_to_encode()
        with _stopping_in_one_line():  # --help imports every command
            return super().parse_args(context, args)

    def invoke(self, context: click.Context) -> Any:
        try:
            with _stopping_in_one_line():
                return super().invoke(context)
        except click.UsageError as error:
            raise _Mistake(error.format_message()) from None
        except WriteError as error:
            raise click.ClickException(str(error)) from None
        except InputError as error:
            raise _Mistake(str(error)) from None


@contextmanager
def _stopping_in_one_line() -> Iterator[None]:
    """Report Ctrl-C or an `OSError` in one line. An interrupt's notes say what was kept."""
    report = threading.excepthook
    # TensorBoard's writer raises a full disk twice: in its own thread, and then in ours.
    threading.excepthook = lambda failure: is_disk_full(failure.exc_value) or report(failure)
    try:
        with sure_interrupt():
            yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise click.ClickException(str(error)) from None
    except KeyboardInterrupt as interrupt:
        say(" ".join(["Stopped.", *getattr(interrupt, "__notes__", ())]))
        raise click.exceptions.Exit(130) from None
    finally:
        threading.excepthook = report


class _Mistake(click.ClickException):
    """A mistake in the user's input, which ends the command with the exit status 2."""

    exit_code = 2


@click.group("paclitaxel", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="paclitaxel-env")
def main() -> None:
    """A benchmark for precision dosing of paclitaxel. For research, not for treating patients."""
