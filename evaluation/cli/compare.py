from functools import partial
from pathlib import Path

import click
from rich.console import Console

from ..leaderboards import check_writable, compare
from ..progress import say
from .saving import save_then_print


@click.command("compare")
@click.argument("folders", nargs=-1, required=True, type=Path, metavar="DIR...")
@click.option(
    "--out",
    type=Path,
    metavar="DIR",
    help="Also save the merged results and their report in this folder.",
)
@click.option(
    "--latex",
    metavar="COLUMN,...",
    help="Print the table as LaTeX, with these columns, such as agent,score. The word 'all' gives "
    "every column.",
)
def command(folders: tuple[Path, ...], out: Path | None, latex: str | None) -> None:
    """Merge stored leaderboards into one, without running anything.

    Each DIR is a folder that `leaderboard` wrote. All must be of the same task and patients.
    """
    from ..reports.tables import print_table

    if out:
        check_writable(out)
    results = compare(folders)
    if latex is None:
        show = partial(print_table, results, Console())
    else:
        show = partial(click.echo, results.latex(latex), nl=False)
    if out is None:
        show()
    else:
        save_then_print(lambda: results.save(out), show)
        say(f"Saved in {out}. Open {out / 'report.html'}")
