import shlex
import sys
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from paclitaxel_env import InputError

from ..datasets.named import DATASETS
from ..progress import say
from ..running import journal
from ..running.leaderboard import run_leaderboard
from ..running.options import LeaderboardOptions
from . import options


@click.command("leaderboard", context_settings={"allow_extra_args": True})
@options.env
@click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="SPEC",
    help="An agent to score. Repeat it for several agents.",
)
@click.option(
    "--published",
    is_flag=True,
    help="Rank the agents among the zoo's published results, without running the zoo.",
)
@click.option(
    "--patients",
    type=int,
    help="The number of patients whom each agent treats.  [default: 10,000, or those of 1,000 "
    "clinics, or the whole cohort]",
)
@click.option(
    "--split",
    default=LeaderboardOptions.split,
    show_default=True,
    metavar="validation|test",
    help="The set of patients to score on. Tune on validation patients only.",
)
@click.option("--seed", default=0, show_default=True, help="Picks the patients within the split.")
@options.train_seed
@options.runs
@click.option(
    "--budget",
    type=int,
    multiple=True,
    help="Let each learner train on this many patients, and give no agent the model. Repeat it "
    "for a learning curve.",
)
@click.option(
    "--offline",
    metavar="NAME",
    help=f"Train learners only on records from this dataset: {', '.join(DATASETS)}. The number "
    "of records is --budget, or else 365.",
)
@click.option(
    "--cohort",
    type=Path,
    metavar="FILE",
    help="Score on the patients whose covariates are in this file.",
)
@click.option(
    "--columns",
    metavar="OURS=THEIRS,...",
    help="The cohort file's names for our columns, as in id=SUBJ,age=YRS.",
)
@options.quick
@options.workers
@options.scheduler
@click.option(
    "--timeout",
    type=float,
    help="Fail an agent that takes more than this many seconds for a decision. Agents then run "
    "in a worker process.",
)
@click.option(
    "--out",
    type=Path,
    default="results",
    show_default=True,
    metavar="DIR",
    help="The folder for the results and their report.",
)
@click.option("--resume", is_flag=True, help="Continue the unfinished leaderboard in --out.")
def command(agents: tuple[str, ...], **settings: Any) -> None:
    """Score agents on the same virtual patients, and rank them.

    Without --agent, it scores the whole zoo: the agents that `paclitaxel list` shows.

    A SPEC names an agent. It is a zoo name, file.py:name, module:name, a folder written by `train`,
    or a stable-baselines3 .zip. Options follow commas, as in fixed,dose=150. The files that match a
    pattern, such as 'runs/*.zip,name=mine', count as several runs of one method.

    An agent's file is code that runs with your rights.
    """
    from ..reports.tables import print_table

    if extra := click.get_current_context().args:
        raise InputError(
            f"Got an unexpected extra argument, {extra[0]}. Each agent needs its own --agent, and "
            "a pattern needs quotes, as in --agent 'runs/*.zip'."
        )
    try:
        results = run_leaderboard(
            list(agents) or None,
            LeaderboardOptions(**settings),
            progress=True,
            command=shlex.join(["paclitaxel", *sys.argv[1:]]),
            if_unsaved=lambda results: print_table(results, Console()),
            use_cores=True,
        )
    except KeyboardInterrupt as interrupt:
        if (settings["out"] / journal.FOLDER).exists():
            interrupt.add_note("To go on from here, repeat the command with --resume.")
        raise
    print_table(results, Console())
    if results.runs:
        say(f"Saved in {settings['out']}. Open {settings['out'] / 'report.html'}")
    if not results.runs or any(absence.status == "failed" for absence in results.absences):
        sys.exit(1)
