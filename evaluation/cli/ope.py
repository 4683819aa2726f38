import sys
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from ..datasets.named import DATASETS
from ..progress import say
from .saving import save_then_print


@click.command("ope")
@click.option(
    "--estimator",
    "estimators",
    multiple=True,
    metavar="SPEC",
    help="An estimator to score. Repeat it for several estimators.",
)
@click.option(
    "--dataset",
    "datasets",
    multiple=True,
    metavar="NAME",
    help=f"A dataset to estimate from: {', '.join(DATASETS)}. Repeat it for several.",
)
@click.option(
    "--patients",
    type=int,
    help="The number of patients in each dataset.  [default: 3,650; quick: 365]",
)
@click.option(
    "--runs", type=int, help="How many times to draw each dataset.  [default: 5; quick: 2]"
)
@click.option(
    "--seed",
    default=0,
    show_default=True,
    help="The seed of the first run's datasets. Each later run adds 1.",
)
@click.option(
    "--quick",
    is_flag=True,
    help="Use small datasets and rough true scores, to check that it runs. Do not report the "
    "numbers.",
)
@click.option(
    "--out", type=Path, required=True, metavar="DIR", help="The folder for the tables and the page."
)
def command(
    estimators: tuple[str, ...], datasets: tuple[str, ...], out: Path, **settings: Any
) -> None:
    """Score off-policy estimators against policies' true scores.

    Each estimator estimates the scores of ten target policies from recorded treatments. By default,
    our four estimators are run on every dataset.

    A SPEC names an estimator. It is wis, fqe, doubly-robust, behaviour, file.py:name or
    module:name. Options follow commas, as in wis,weighted=false.

    An estimator's file is code that runs with your rights.
    """
    from ..ope import ope
    from ..ope.report import print_table
    from ..ope.results import OPE, PAGE

    OPE.check_writable(out)
    results = ope(estimators or None, datasets or None, progress=True, **settings)
    save_then_print(lambda: results.save(out), lambda: print_table(results, Console()))
    say(f"Saved in {out}. Open {out / PAGE}")
    statuses = {trial.status for trial in results.trials}
    if "failed" in statuses or "done" not in statuses:
        sys.exit(1)
