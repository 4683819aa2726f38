from pathlib import Path

import click

from ..loading.tasks import read_env
from ..progress import progress_bar, say
from . import options
from .saving import save_then_print


@click.command("ceiling")
@options.env
@click.option(
    "--draws",
    type=int,
    help="How many sets of covariates to draw: an even number.  [default: 80; quick: 4]",
)
@click.option(
    "--patients",
    type=int,
    help="How many patients to simulate for each draw.  [default: 500; quick: 40]",
)
@click.option("--seed", default=0, show_default=True, help="The seed of the random draws.")
@click.option("--quick", is_flag=True, help="Use few draws and patients, for a far looser bound.")
@click.option("--out", type=Path, metavar="DIR", help="Also write ceiling.csv into this folder.")
def command(
    env: str, draws: int | None, patients: int | None, seed: int, quick: bool, out: Path | None
) -> None:
    """Compute an upper bound on the score of any ranked agent.

    The bound holds for agents that see only the chart, and needs a task whose rewards are by grade.
    More patients for each draw lower it, and more draws narrow its interval.
    """
    from ..references.ceiling import CEILING, DRAWS, PATIENTS, ceiling_of

    task = read_env(env)
    draws = (4 if quick else DRAWS) if draws is None else draws
    patients = (40 if quick else PATIENTS) if patients is None else patients
    if out:
        CEILING.check_writable(out)
    with progress_bar(True) as bar:
        found = ceiling_of(task, draws, patients, seed, bar)
    text = (
        f"No agent that sees only the chart can expect a score above {found.ceiling:.2f} on {env} "
        f"(95% interval {found.ceiling_low:.2f} to {found.ceiling_high:.2f}).\n"
        "This assumes that a nadir falls with every earlier dose, and includes "
        f"{found.allowance:.3f} for the exceptions that a random search found."
    )
    if out is None:
        click.echo(text)
    else:
        save_then_print(lambda: found.save(out, env), lambda: click.echo(text))
        say(f"Saved in {out}.")
