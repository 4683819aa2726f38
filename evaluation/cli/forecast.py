from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from ..progress import say

PATIENTS_SHOWN = 20


@click.command("forecast")
@click.argument("file", type=Path)
@click.option(
    "--out", type=Path, required=True, metavar="DIR", help="The folder for the tables and pictures."
)
@click.option(
    "--columns",
    metavar="OURS=THEIRS,...",
    help="Your file's names for our columns, as in dv=CONC,id=SUBJ.",
)
@click.option(
    "--particles",
    type=int,
    default=1000,
    show_default=True,
    help="The particle filter's particles for each patient, from 1,000 to 10,000.",
)
@click.option("--no-pictures", is_flag=True, help="Skip the pictures, which take most of the time.")
def command(file: Path, out: Path, columns: str | None, particles: int, no_pictures: bool) -> None:
    """Forecast each patient's next cycle from a treatment history.

    FILE is a NONMEM-style table of doses and measurements. It has the columns ID, TIME (h), AMT
    (mg), DV, DVID (1 for a drug level, 2 for a neutrophil count), sex, age, bsa and bilirubin.

    For research, not for treating patients. G-CSF and carboplatin are not modelled.
    """
    from ..forecast import forecast
    from ..forecast.files import PAGE
    from ..forecast.summary import HEADINGS, summary_row
    from ..forecast.tables import ASSUMED, GRADES, NOTICE

    each = forecast(
        file,
        columns=columns,
        out=out,
        particles=particles,
        pictures=not no_pictures,
        notify=say,
        progress=True,
    ).each
    heads = [Column("\n".join(cell), justify="right", overflow="fold") for cell in HEADINGS]
    heads[0].justify = "left"
    table = Table(*heads, box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for one in each[:PATIENTS_SHOWN]:
        table.add_row(*(Text(cell.value) for cell in summary_row(one)))
    Console().print(table)
    if len(each) > PATIENTS_SHOWN:
        click.echo(f"and {len(each) - PATIENTS_SHOWN:,} more in patients.csv.")
    click.echo("The next dose is the one that DA-guided dosing would choose.")
    Console().print("\n".join([GRADES, ASSUMED, NOTICE]), soft_wrap=True, highlight=False)
    say(f"Saved in {out}. Open {out / PAGE}")
