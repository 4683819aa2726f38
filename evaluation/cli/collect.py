from typing import Any

import click
from click.core import ParameterSource

from paclitaxel_env import InputError

from .. import collect, collect_named
from ..datasets.named import DATASETS
from ..progress import say
from . import options


@click.command("collect")
@click.argument("spec", required=False)
@click.option(
    "--named",
    metavar="NAME",
    help=f"Record a named dataset in place of an agent. The names are {', '.join(DATASETS)}.",
)
@options.env
@click.option(
    "--patients",
    default=10_000,
    show_default=True,
    help="The number of patients. Each is one episode.",
)
@click.option(
    "--epsilon",
    default=0.0,
    show_default=True,
    help="The chance that a uniformly random dose replaces the agent's.",
)
@click.option(
    "--dose-noise",
    default=0.0,
    show_default=True,
    metavar="SD",
    help="The standard deviation of normal noise on the agent's dose, in mg/m2.",
)
@click.option("--seed", default=0, show_default=True, help="Picks the training patients.")
@options.train_seed
@click.option(
    "--dataset-id",
    metavar="ID",
    help="The dataset's id in Minari.  [default: from the task and the agent, as in "
    "paclitaxel/standard-v0]",
)
@click.option("--overwrite", is_flag=True, help="Replace a dataset that has this id.")
def command(spec: str | None, named: str | None, **settings: Any) -> None:
    """Record treatments as a Minari dataset, for offline RL.

    Give either an agent, with a SPEC as for `leaderboard`, or --named. The dataset goes into
    Minari's folder: MINARI_DATASETS_PATH, or else ~/.minari/datasets.
    """
    if (spec is None) == (named is None):
        raise InputError("Give either an agent or a named dataset, as in --named random.")
    if named is None:
        dataset = collect(spec, progress=True, **settings)
    else:
        for name in "env", "epsilon", "dose_noise", "train_seed":
            if click.get_current_context().get_parameter_source(name) != ParameterSource.DEFAULT:
                raise InputError(f"A named dataset is fixed: drop --{name.replace('_', '-')}.")
            del settings[name]
        dataset = collect_named(named, progress=True, **settings)
    if dataset.storage.metadata["paclitaxel_env"]["stochastic_agent"]:
        say(
            f"{spec} is stochastic: the probabilities are conditional on its own random draws. "
            "For probabilities that depend on the chart alone, use a deterministic agent or "
            "--epsilon 1."
        )
    click.echo(f"Wrote {dataset.total_episodes:,} patients to {dataset.storage.data_path.parent}.")
    click.echo(f'Load them:  minari.load_dataset("{dataset.id}")')
