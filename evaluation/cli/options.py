"""Options that several commands share."""

import click

from ..loading.tasks import DEFAULT_ENV

env = click.option(
    "--env",
    default=DEFAULT_ENV,
    show_default=True,
    metavar="ID",
    help="The task: a registered id, module:Id or file.py:Id. Options follow commas, as in "
    "Paclitaxel-v0,sample_day=12.",
)
train_seed = click.option(
    "--train-seed",
    type=int,
    default=0,
    show_default=True,
    help="The seed from which a learner is trained.",
)
quick = click.option(
    "--quick",
    is_flag=True,
    help="Use few patients and short trainings, to check that it runs. Do not report the numbers.",
)
runs = click.option(
    "--runs",
    default=1,
    show_default=True,
    help="How many times to train each learner, with seeds from --train-seed upwards.",
)
workers = click.option("--workers", type=int, help="The number of local worker processes.")
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Work on the Dask cluster whose scheduler has this address.",
)
