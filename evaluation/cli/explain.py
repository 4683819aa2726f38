from pathlib import Path

import click
from rich.console import Console

from ..progress import say
from . import options
from .saving import save_then_print


@click.command("explain")
@click.argument("spec")
@options.env
@options.train_seed
@click.option(
    "--patient",
    default=0,
    show_default=True,
    help="The number of the validation patient whose treatment is shown.",
)
@options.quick
@click.option(
    "--out",
    type=Path,
    default="explanation",
    show_default=True,
    metavar="DIR",
    help="The folder for the page and the tables.",
)
def command(spec: str, env: str, train_seed: int, patient: int, quick: bool, out: Path) -> None:
    """Show how an agent doses, and why.

    It shows the agent's first and second dose by covariate class and grade, its action values if it
    has them, and one patient's treatment. SPEC names the agent, as for `leaderboard`.
    """
    from ..explain.explanation import EXPLANATION, PAGE, explain

    EXPLANATION.check_writable(out)
    explanation = explain(spec, env, train_seed, patient, quick)
    save_then_print(lambda: explanation.save(out), lambda: explanation.print(Console()))
    say(f"Saved in {out}. Open {out / PAGE}")
