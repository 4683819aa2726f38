from pathlib import Path

import click

from paclitaxel_env import InputError

from ..progress import say
from . import options
from .saving import save_then_print


@click.command("reproduce")
@click.option(
    "--out",
    type=Path,
    default="reproduction",
    show_default=True,
    metavar="DIR",
    help="The folder for the page and its data.",
)
@click.option("--supplement", is_flag=True, help="Add the analyses of the paper's supplement.")
@options.quick
@click.option(
    "--redraw",
    is_flag=True,
    help="Make the page again from the data in --out, without running the study.",
)
def command(out: Path, supplement: bool, quick: bool, redraw: bool) -> None:
    """Repeat the study of Maier et al., and check its findings.

    It writes one page with the figures and a verdict on each finding. Trained agents are cached, so
    after an interruption the finished ones are not trained again.
    """
    from ..paper import claims, files, page, run

    def draw() -> None:
        say("Drawing the figures")
        page.write_report(study, out)

    def show() -> None:
        judged = page.claims_of(study)
        for claim in judged:
            click.echo(f"{claim.verdict:<10} {claim.finding}")
        click.echo(claims.tally(judged))

    if redraw and (supplement or quick):
        raise InputError("--redraw shows what was stored, so it takes no --supplement or --quick.")
    if redraw:
        with files.STUDY.reading(out):
            study = files.load(out)
            with files.STUDY.reporting(out):
                draw()
        show()
    else:
        files.STUDY.check_writable(out)
        study = run.measure(supplement, quick)
        save_then_print(lambda: files.save(study, out, draw), show)
    say(f"Saved in {out}. Open {out / page.PAGE}")
